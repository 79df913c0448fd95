//! The languages of a publication, from 008 and 041.

use std::fmt;

use itertools::Itertools;

use crate::matching::fields::{Fields, subfields};
use crate::matching::lexicon::Language;

const MAX_LANGUAGES: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Languages {
    /// The languages of the text or sound; then, for a film, the languages of the subtitles and of the original.
    codes: [Language; MAX_LANGUAGES],
    /// How many of `codes` are languages of the text or sound.
    own_len: u8,
    len: u8,
    pub(crate) is_translation: bool,
}

impl Languages {
    pub(crate) fn of(fields: &Fields, is_film: bool) -> Self {
        let mut languages = Self::default();
        languages.add(fields.fixed(35..38));
        for field in fields.tagged(&[41]) {
            let is_translation = field.indicators()[0] == '1';
            languages.is_translation |= is_translation || field.subfield('h').is_some();
            for codes in subfields(field, 'a').chain(subfields(field, 'd')) {
                // Older records run the codes together ("engfre"), and put a translation's original language last.
                let length = if is_translation { 3 } else { codes.len() };
                for code in (0..length).step_by(3).filter_map(|at| codes.get(at..at + 3)) {
                    languages.add(code);
                }
            }
        }
        languages.is_translation |= fields.has(&[765]) || fields.subfields(&[130, 240], 'l').next().is_some();
        languages.own_len = languages.len;
        if is_film {
            fields.texts(&[41], "jh").for_each(|code| languages.add(code));
        }
        languages
    }

    fn add(&mut self, code: &str) {
        let Ok(code) = Language::try_from(code.as_bytes()) else { return };
        let is_language =
            code.iter().all(u8::is_ascii_lowercase) && !matches!(&code, b"und" | b"mul" | b"zxx" | b"xxx");
        if is_language
            && !self.all().contains(&code)
            && let Some(slot) = self.codes.get_mut(usize::from(self.len))
        {
            *slot = code;
            self.len += 1;
        }
    }

    pub(crate) fn own(&self) -> &[Language] {
        self.codes.get(..usize::from(self.own_len)).unwrap_or_default()
    }

    fn all(&self) -> &[Language] {
        self.codes.get(..usize::from(self.len)).unwrap_or_default()
    }

    /// Whether each record has a language that the other lacks.
    pub(crate) fn diverges(&self, other: &Self) -> bool {
        self.adds_to(other) && other.adds_to(self)
    }

    /// Whether both records state languages, and not the same ones.
    pub(crate) fn differs(&self, other: &Self) -> bool {
        self.own_len.min(other.own_len) > 0 && (self.adds_to(other) || other.adds_to(self))
    }

    fn adds_to(&self, other: &Self) -> bool {
        self.own().iter().any(|code| !other.own().contains(code))
    }

    /// Whether both records state languages, and have none in common.
    pub(crate) fn contradicts(&self, other: &Self) -> bool {
        let overlap = |a: &Self, b: &Self| a.own().iter().any(|code| b.all().contains(code));
        self.own_len > 0 && other.own_len > 0 && !overlap(self, other) && !overlap(other, self)
    }
}

impl fmt::Display for Languages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.own().iter().map(|code| code.escape_ascii()).format(", ").fmt(f)
    }
}
