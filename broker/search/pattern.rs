//! Matches a query's words, which may be truncated or masked, against a record's words.

use zunion_schema::query::{AttributeType as Type, Term};

use crate::text::{Forms, Languages, each_word};
use crate::translation::{relation, truncation};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Pattern {
    Whole(String),
    Start(String),
    End(String),
    Inside(String),
    /// With the masks of Z39.58: `#` for one character, `?` for any number, `?2` for at most two.
    Masked(String),
    /// The word and its other forms, under relation 101.
    Forms(Forms),
}

impl Pattern {
    /// What every matching word starts with.
    pub fn prefix(&self) -> &str {
        match self {
            Self::Whole(text) | Self::Start(text) => text,
            Self::End(_) | Self::Inside(_) => "",
            Self::Masked(text) => text.split(['?', '#']).next().unwrap_or_default(),
            Self::Forms(forms) => forms.common_start(),
        }
    }

    /// Whether the folded word matches in a record of some language.
    pub fn matches(&self, word: &str) -> bool {
        match self {
            Self::Whole(text) => word == text,
            Self::Start(text) => word.starts_with(text),
            Self::End(text) => word.ends_with(text),
            Self::Inside(text) => word.contains(text),
            Self::Masked(text) => matches_masked(text, word),
            Self::Forms(forms) => forms.languages_of(word) != Languages::NONE,
        }
    }
}

/// Tracks all ways to match the masks at once, so that no pattern takes exponential time.
fn matches_masked(pattern: &str, word: &str) -> bool {
    let length = word.chars().count();
    if length >= u128::BITS as usize {
        return false;
    }
    let positions_of =
        |wanted| word.chars().enumerate().fold(0, |bits, (at, c)| bits | u128::from(c == wanted) << at);
    // Bit n says that the pattern so far can match the word's first n characters.
    let mut reached = 1_u128;
    let mut chars = pattern.chars().peekable();
    while reached != 0
        && let Some(c) = chars.next()
    {
        reached = match c {
            '#' => reached << 1,
            '?' => match chars.next_if(char::is_ascii_digit).and_then(|digit| digit.to_digit(10)) {
                Some(most) => (0..most).fold(reached, |reached, _| reached | reached << 1),
                None => u128::MAX << reached.trailing_zeros(),
            },
            _ => (reached & positions_of(c)) << 1,
        };
    }
    reached >> length & 1 == 1
}

/// Whether the term is truncated on the left, and on the right.
pub(crate) fn truncated_ends(term: &Term) -> (bool, bool) {
    match term.number(Type::TRUNCATION) {
        Some(truncation::LEFT) => (true, false),
        Some(truncation::RIGHT) => (false, true),
        Some(truncation::BOTH) => (true, true),
        Some(truncation::Z39_58) => (term.text.starts_with('?'), term.text.ends_with('?')),
        _ => (false, false),
    }
}

/// A pattern for each word of the term or, if `separator` is empty, one for all its words joined.
pub(crate) fn patterns(term: &Term, separator: &str) -> Vec<Pattern> {
    let masks: &[char] =
        if term.number(Type::TRUNCATION) == Some(truncation::Z39_58) { &['?', '#'] } else { &[] };
    let mut words = Vec::new();
    each_word(&term.text, masks, |word, _| words.push(word.to_owned()));
    truncated(term, words.join(separator).split_terminator(' ').map(String::from).collect())
}

/// Turns the term's words into patterns. Truncation applies only to the first and last word of a phrase.
pub(crate) fn truncated(term: &Term, words: Vec<String>) -> Vec<Pattern> {
    let (left, right) = truncated_ends(term);
    let is_masked = term.number(Type::TRUNCATION) == Some(truncation::Z39_58);
    let is_stemmed = term.number(Type::RELATION) == Some(relation::STEM);
    let last = words.len();
    let pattern = |(number, word): (usize, String)| match (left && number == 1, right && number == last) {
        _ if is_masked && word.contains(['?', '#']) => Pattern::Masked(word),
        _ if is_masked => Pattern::Whole(word),
        (false, false) if is_stemmed => Forms::of(&word).map_or(Pattern::Whole(word), Pattern::Forms),
        (false, false) => Pattern::Whole(word),
        (false, true) => Pattern::Start(word),
        (true, false) => Pattern::End(word),
        (true, true) => Pattern::Inside(word),
    };
    (1..).zip(words).map(pattern).collect()
}
