//! Small operations on one term, which normalising and translating share.

use zunion_schema::query::{Attribute, AttributeType as Type, AttributeValue, Operator, Query, Term};

use super::attributes::{ALL_RECORDS, other_uses, relation, structure, truncation, uses};

pub(super) fn with_text(term: &Term, text: impl Into<String>) -> Term {
    Term { attributes: term.attributes.clone(), text: text.into() }
}

pub(super) fn with_named_use(term: &Term, name: &str) -> Term {
    let mut term = term.clone().without(Type::USE);
    term.attributes
        .insert(0, Attribute { set: None, kind: Type::USE, value: AttributeValue::Name(name.into()) });
    term
}

pub(crate) fn all_records() -> Query {
    with_named_use(&Term::new(""), ALL_RECORDS).with(Type::RELATION, relation::ALWAYS).into()
}

/// The words of `text`, without lone punctuation marks. No server indexes those, so ANDing one would find nothing.
pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split_whitespace().filter(|word| word.chars().any(char::is_alphanumeric))
}

/// One term for each word, if `term` is a word list with at least one word.
pub(super) fn split_word_list(term: &Term) -> Option<Vec<Term>> {
    term.number(Type::STRUCTURE).filter(|value| *value == structure::WORD_LIST)?;
    let words: Vec<_> =
        words(&term.text).map(|word| with_text(term, word).without(Type::STRUCTURE)).collect();
    (!words.is_empty()).then_some(words)
}

/// One term for each word, if `term` searches all kinds of field for several words and does not say that they are a phrase.
pub(super) fn keywords(term: &Term) -> Option<Vec<Term>> {
    let is_open = matches!(term.number(Type::USE), Some(uses::ANY | other_uses::AUTHOR_TITLE_SUBJECT))
        && matches!(term.number(Type::RELATION), None | Some(relation::STEM))
        && term.number(Type::STRUCTURE).is_none();
    let words: Vec<_> = words(&term.text).filter(|_| is_open).collect();
    let word = |(at, word): (usize, &&str)| {
        // Truncation belongs to the ends of the whole term.
        let truncation = match (term.number(Type::TRUNCATION), at == 0, at + 1 == words.len()) {
            (Some(truncation::LEFT | truncation::BOTH), true, _) => Some(truncation::LEFT),
            (Some(truncation::RIGHT | truncation::BOTH), _, true) => Some(truncation::RIGHT),
            (Some(truncation::Z39_58), ..) if word.contains(['?', '#']) => Some(truncation::Z39_58),
            _ => None,
        };
        let word = with_text(term, *word).without(Type::TRUNCATION);
        truncation.into_iter().fold(word, |word, value| word.with(Type::TRUNCATION, value))
    };
    (words.len() > 1).then(|| words.iter().enumerate().map(word).collect())
}

/// `from <= term <= to`, as two comparisons.
pub(super) fn between(term: &Term, from: &str, to: &str) -> Query {
    let bound = |text, relation| Query::from(with_text(term, text).with(Type::RELATION, relation));
    bound(from, relation::GREATER_OR_EQUAL).combine(Operator::And, bound(to, relation::LESS_OR_EQUAL))
}

/// Whether the text has a Z39.58 mask with a limit, such as `?2`, which matches at most two characters.
pub(super) fn has_counted_mask(text: &str) -> bool {
    text.split('?').skip(1).any(|after| after.starts_with(|c: char| c.is_ascii_digit()))
}
