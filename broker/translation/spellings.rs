//! Other spellings of a term's text, for members that do not normalise Unicode or ignore punctuation.

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;
use zunion_schema::query::{AttributeType as Type, Term};

use super::attributes::{structure, truncation, uses};

/// Accented letters that are one character in MARC-8. Only these stay composed when a record is converted to Unicode.
const PRECOMPOSED_IN_MARC8: &str = "ƠơƯưЀЁЃЇЌЍЎЙйѐёѓїќѝўآأؤإئ";

/// The other canonically equivalent forms of NFC text that catalogues hold.
pub(super) fn unicode_forms(composed: &str) -> Vec<String> {
    if composed.is_ascii() {
        return Vec::new();
    }
    let decomposed: String = composed.nfd().collect();
    // NFC leaves some Indic, Tibetan and Hebrew letters in two parts, although keyboards type them precomposed.
    let excluded = ('\u{958}'..='\u{fb9}').chain('\u{fb1d}'..='\u{fb4e}');
    let has_such_script =
        composed.chars().any(|c| matches!(c, '\u{590}'..='\u{5ff}' | '\u{900}'..='\u{fff}'));
    let precomposed = has_such_script.then(|| compose(composed, excluded));
    let as_from_marc8 = compose(&decomposed, PRECOMPOSED_IN_MARC8.chars());
    [decomposed, as_from_marc8]
        .into_iter()
        .chain(precomposed)
        .filter(|form| form != composed)
        .unique()
        .collect()
}

/// The text with each of these letters in place of its decomposition.
fn compose(text: &str, letters: impl Iterator<Item = char>) -> String {
    letters.fold(text.to_owned(), |text, letter| {
        if letter.nfd().nth(1).is_none() {
            return text;
        }
        text.replace(&letter.nfd().collect::<String>(), &letter.to_string())
    })
}

/// Guesses the term's text before the client removed its punctuation, as clients written for OCLC's server do.
pub(super) fn with_punctuation(term: &Term) -> Vec<String> {
    const MAX_POSSESSIVES: usize = 2;
    const MAX_MUSIC_NUMBER_LENGTH: usize = 12;
    let text = term.text.as_str();
    let plain = term.number(Type::RELATION).is_none()
        && matches!(term.number(Type::TRUNCATION), None | Some(truncation::RIGHT))
        && text.chars().all(|c| c.is_alphanumeric() || c == ' ');
    let insert = |mark, at| text.split_at_checked(at).map(|(before, after)| format!("{before}{mark}{after}"));
    match (term.number(Type::USE), term.number(Type::STRUCTURE)) {
        _ if !plain => Vec::new(),
        (Some(uses::MUSIC_NUMBER), _) if text.len() <= MAX_MUSIC_NUMBER_LENGTH && !text.contains(' ') => {
            (1..text.len()).filter_map(|at| insert('-', at)).collect()
        }
        // An apostrophe is tried only before another word, so that a plural at the end does not match a possessive.
        (Some(uses::TITLE), Some(structure::PHRASE)) => (text.to_ascii_lowercase().match_indices("s "))
            .filter(|(at, _)| {
                text.get(..*at).and_then(|head| head.rsplit(' ').next()).map_or(0, str::len) > 2
            })
            .filter_map(|(at, _)| insert('\'', at))
            .take(MAX_POSSESSIVES)
            .collect(),
        _ => Vec::new(),
    }
}
