//! The keys that a title of music names. They are compared apart from the title, because only some records have
//! them, and "Es-Dur", "E flat major" and "mi bémol majeur" are one key.

use std::fmt;

use itertools::Itertools;

use crate::matching::fields::Fields;
use crate::text::folded;

const NOTES: [&str; 12] = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const MAJOR: u32 = 1;
const MINOR: u32 = 1 << NOTES.len();

/// A bit for each major key, by semitones above C, and then for each minor key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Keys(u32);

impl Keys {
    /// From the title, or else from the uniform title.
    pub(crate) fn of(fields: &Fields) -> Self {
        let all_in = |tags, codes| fields.texts(tags, codes).fold(0, |all, text| all | split(text).1.0);
        Self(Some(all_in(&[245], "abnp")).filter(|keys| *keys != 0).unwrap_or_else(|| all_in(&[240], "r")))
    }

    /// Whether each record names a key that the other does not.
    pub(crate) fn contradicts(self, other: Self) -> bool {
        self.0 & !other.0 != 0 && other.0 & !self.0 != 0
    }
}

/// Splits a title into its other text and its keys.
pub(crate) fn split(title: &str) -> (String, Keys) {
    let is_separator = |c: char| c.is_whitespace() || (c.is_ascii_punctuation() && c != '#');
    // Each word, folded, and as written with the separator after it.
    let mut kept: Vec<(String, &str)> = Vec::new();
    let mut keys = 0;
    let mut pieces = title.split_inclusive(is_separator).peekable();
    while let Some(piece) = pieces.next() {
        let written = piece.trim_end_matches(is_separator);
        let word = folded(written);
        let before = |back: usize| kept.iter().rev().nth(back).map_or("", |(word, _)| word.as_str());
        let (key, words_before) = if let Some((mode, is_german)) = mode(&word) {
            let shift = accidental(before(0));
            let at = usize::from(shift.is_some());
            let note = note(before(at), is_german).map(|note| (note + shift.unwrap_or(0)) % 12);
            (note.map(|note| mode << note), at + 1)
        } else {
            // "Sonata in D" has either mode, and its B may be the German one. "In a" and "in E flat" go on.
            let next = pieces.peek().map(|next| folded(next.trim_end_matches(is_separator)));
            let goes_on = next.is_some_and(|next| {
                mode(&next).is_some() || accidental(&next).is_some() || (word == "a" && piece.ends_with(' '))
            });
            let is_note = before(0) == "in" && word.len() == 1 && !goes_on;
            let notes = [false, true].into_iter().filter_map(|is_german| note(&word, is_german));
            (notes.filter(|_| is_note).map(|note| (MAJOR | MINOR) << note).reduce(|a, b| a | b), 0)
        };
        let Some(key) = key else {
            kept.push((word, piece));
            continue;
        };
        keys |= key;
        kept.truncate(kept.len().saturating_sub(words_before));
        kept.pop_if(|(word, _)| word == "in" || word == "en");
        kept.push((String::new(), piece.get(written.len()..).unwrap_or_default()));
    }
    (kept.into_iter().map(|(_, piece)| piece).collect(), Keys(keys))
}

/// The bit of C in the mode, and whether notes have their German names beside this word.
fn mode(word: &str) -> Option<(u32, bool)> {
    match word {
        "dur" => Some((MAJOR, true)),
        "moll" => Some((MINOR, true)),
        "major" | "majeur" | "maggiore" | "mayor" | "maj" | "magg" => Some((MAJOR, false)),
        "minor" | "mineur" | "minore" | "menor" | "min" => Some((MINOR, false)),
        _ => None,
    }
}

/// Semitones upwards, within the octave.
fn accidental(word: &str) -> Option<u32> {
    match word {
        "sharp" | "diese" | "diesis" | "sostenido" | "#" | "♯" => Some(1),
        "flat" | "bemol" | "bemolle" | "♭" => Some(11),
        _ => None,
    }
}

/// Semitones above C.
fn note(word: &str, is_german: bool) -> Option<u32> {
    let natural = |name: &str| match name {
        "c" | "do" | "ut" => Some(0),
        "d" | "re" => Some(2),
        "e" | "mi" => Some(4),
        "f" | "fa" => Some(5),
        "g" | "sol" => Some(7),
        "a" | "la" => Some(9),
        "b" if is_german => Some(10),
        "b" | "h" | "si" => Some(11),
        _ => None,
    };
    let shifted = |endings: &[&str], shift: u32| {
        endings.iter().find_map(|ending| natural(word.strip_suffix(ending)?)).map(|note| (note + shift) % 12)
    };
    natural(word).or_else(|| shifted(&["is", "#", "♯"], 1)).or_else(|| shifted(&["es", "s", "b", "♭"], 11))
}

impl fmt::Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = ["major", "minor"].into_iter().cartesian_product(NOTES).zip(0..);
        let named = all.filter(|(_, bit)| self.0 >> bit & 1 == 1);
        named.map(|((mode, note), _)| format!("{note} {mode}")).format(", ").fmt(f)
    }
}
