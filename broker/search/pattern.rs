//! Matches a query's words, which may be truncated or masked, against a record's words.

use itertools::Itertools;
use zunion_schema::query::{AttributeType as Type, Term};

use crate::text::{AMPERSAND, Forms, Languages, each_token, each_word, with_sign, with_sign_named};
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
    let mut words = Vec::new();
    each_word(&term.text, masks(term), |word, _| words.push(word.to_owned()));
    truncated(term, words.join(separator).split_terminator(' ').map(String::from).collect())
}

fn masks(term: &Term) -> &'static [char] {
    if term.number(Type::TRUNCATION) == Some(truncation::Z39_58) { &['?', '#'] } else { &[] }
}

#[derive(Clone, Default, PartialEq)]
struct QueryWord {
    word: String,
    alias: Option<String>,
    after_apostrophe: bool,
}

/// Each run of words by which a record may spell the term. A word is given as the patterns of its spellings.
pub(crate) fn phrases(term: &Term) -> Vec<Vec<Vec<Pattern>>> {
    let mut typed = Vec::new();
    each_token(&term.text, masks(term), |token| {
        let (word, alias) = (token.word.to_owned(), token.alias.map(str::to_owned));
        typed.push(QueryWord { word, alias, after_apostrophe: token.after_apostrophe });
    });
    let mut phrases = vec![typed];
    for respell in [without_ampersands, without_apostrophes, with_signs, with_signs_named] {
        for phrase in phrases.iter().map(|phrase| respell(phrase)).collect_vec() {
            if !phrases.contains(&phrase) {
                phrases.push(phrase);
            }
        }
    }
    let patterns = |phrase: &Vec<QueryWord>| {
        let own = truncated(term, phrase.iter().map(|it| it.word.clone()).collect());
        if phrase.iter().all(|it| it.alias.is_none()) {
            return own.into_iter().map(|own| vec![own]).collect();
        }
        let aliases = phrase.iter().map(|it| it.alias.as_ref().unwrap_or(&it.word).clone());
        let both = own.into_iter().zip(truncated(term, aliases.collect()));
        both.map(|(own, alias)| [own, alias].into_iter().dedup().collect()).collect()
    };
    phrases.iter().filter(|phrase| !phrase.is_empty()).map(patterns).collect()
}

fn without_ampersands(words: &[QueryWord]) -> Vec<QueryWord> {
    words.iter().filter(|it| it.word != AMPERSAND).cloned().collect()
}

fn without_apostrophes(words: &[QueryWord]) -> Vec<QueryWord> {
    let join = |one: QueryWord, next: QueryWord| match next.after_apostrophe {
        true => Ok(QueryWord { word: one.word + &next.word, ..QueryWord::default() }),
        false => Err((one, next)),
    };
    words.iter().cloned().coalesce(join).collect()
}

fn with_signs(words: &[QueryWord]) -> Vec<QueryWord> {
    let join = |one: QueryWord, next: QueryWord| match with_sign(&one.word, &next.word) {
        Some((word, true)) => Ok(QueryWord { word, ..one }),
        Some((word, false)) => Err((QueryWord { word, ..one }, next)),
        None => Err((one, next)),
    };
    words.iter().cloned().coalesce(join).collect()
}

fn with_signs_named(words: &[QueryWord]) -> Vec<QueryWord> {
    let name = |typed: &QueryWord| match with_sign_named(&typed.word) {
        Some(two) => two.map(|word| QueryWord { word: word.into(), ..QueryWord::default() }).into(),
        None => vec![typed.clone()],
    };
    words.iter().flat_map(name).collect()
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
