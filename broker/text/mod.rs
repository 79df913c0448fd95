//! The one way to fold and split text, for searching, sorting and matching. It does no I/O.
//!
//! `folding` makes the variants of a letter one, with the help of `scripts` and `han`. `words` splits folded text, and
//! keeps the `signs` that belong to a word. Equal folded words are the same word to every search. [`spelt`] keeps the
//! variants apart, so that ranking can put the form that was typed first.
//!
//! Three kinds of likeness are looser than folding. A word may have an [alias](Token::alias). It has other [`Forms`], each
//! of which counts only in records of some [`Languages`]. And "&" is each language's word for "and".
//!
//! A live member folds in its own way, so it is sent [`likely_spellings`] and [`likely_forms`].

mod folding;
mod forms;
mod han;
mod languages;
mod scripts;
mod signs;
mod spellings;
mod words;

pub(crate) use folding::{filing_key, fold, folded};
pub(crate) use forms::{Forms, has_forms, likely_forms};
pub(crate) use languages::{AMPERSAND, Languages, ampersand_equivalents};
pub(crate) use scripts::{as_ascii_digit, is_kana_or_han, is_unspaced};
pub(crate) use signs::{with_sign, with_sign_named};
pub(crate) use spellings::likely_spellings;
pub(crate) use words::{Token, each_token, each_word, may_be_alias, spelt};

/// Raise this whenever some text folds or splits differently, so that what is stored in folded form is rebuilt.
pub(crate) const VERSION: u32 = 2;
