//! The one way to fold and split text, for searching, sorting and matching. It does no I/O.
//!
//! `folding` makes the variants of a letter one, and `words` splits folded text. Equal folded words are the same word
//! to every search. [`spelt`] keeps the variants apart, so that ranking can put the form that was typed first.
//! [`Forms`] tells a word's other forms, each of which counts only in records of some [`Languages`].

mod folding;
mod forms;
mod languages;
mod words;

pub(crate) use folding::{filing_key, fold, folded};
pub(crate) use forms::{Forms, has_forms, likely_forms};
pub(crate) use languages::Languages;
#[allow(unused_imports)]
pub(crate) use words::spelt;
pub(crate) use words::{each_word, is_kana_or_han};

/// Raise this whenever some text folds or splits differently, so that what is stored in folded form is rebuilt.
pub(crate) const VERSION: u32 = 1;
