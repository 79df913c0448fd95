//! The words that readers add or leave out without meaning another book.

use itertools::Itertools;
use zunion_schema::query::{AttributeType as Type, Term};

use super::attributes::{relation, structure};
use super::terms::{with_text, words};
use crate::text::{filing_key, with_sign};

/// Articles, conjunctions and prepositions. A query's language is unknown, so this lacks those that are nouns or
/// symbols in another, such as the Dutch "men" and the Spanish "y".
#[rustfmt::skip]
const STOP_WORDS: [&str; 53] = [
    "a", "an", "the", "and", "or", "of", "in", "on", "to", "for", "by", "with", "at", "from", "into", "about", "as",
    "le", "la", "les", "un", "une", "de", "du", "des", "et", "en", "au", "aux",
    "der", "die", "das", "dem", "ein", "eine", "und", "von", "zu", "im",
    "el", "los", "las", "una", "del", "il", "gli", "di", "della", "het", "een", "и", "в", "на",
];

/// `word` may have any case, accents and punctuation around it.
pub(crate) fn is_stop_word(word: &str) -> bool {
    STOP_WORDS.contains(&filing_key(word).as_str())
}

/// A list of words in any form (relation 101) without its stop words, unless it has no others. Ranking sees them all.
pub(super) fn without_stop_words(term: &Term) -> Option<Term> {
    if term.number(Type::RELATION) != Some(relation::STEM)
        || term.number(Type::STRUCTURE) != Some(structure::WORD_LIST)
    {
        return None;
    }
    // The first word of "A flat" is a note.
    let is_needed = |(word, next): &(&str, &str)| {
        !is_stop_word(word) || with_sign(&filing_key(word), &filing_key(next)).is_some()
    };
    let needed = words(&term.text).chain([""]).tuple_windows().filter(is_needed).map(|(word, _)| word);
    match needed.collect_vec().as_slice() {
        [] => None,
        [word] => Some(with_text(term, *word).without(Type::STRUCTURE)),
        several => Some(with_text(term, several.join(" "))),
    }
}
