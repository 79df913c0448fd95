//! What counts of a record in ranking whatever the query: how short its fields are, and its year.
//!
//! The search index keeps one length for each kind of field, and not one for each field. Finding the very field that
//! has a word means reading the word's positions, which would double the cost of a search for one word.

use zunion_schema::marc::Record;

use crate::search::facets::year;
use crate::search::fields::{self, Class};

const LENGTH_BITS: usize = 6;
/// Longer fields count as having this many words.
const MAX_LENGTH: u8 = (1 << LENGTH_BITS) - 1;
/// Every record has an imprint and an extent, so notes of up to this many words are all short.
const SHORT_NOTE: u8 = 12;

#[derive(Clone, Copy)]
enum Measured {
    /// Without its article and subtitle.
    TitleProper,
    WholeTitle,
    /// Here and below, the longest such field.
    OtherTitle,
    Subject,
    Note,
}

const MEASURES: usize = Measured::Note as usize + 1;

/// Of several records, it has the shortest lengths and the latest year.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Standing {
    /// For each [`Measured`], how many words it has fewer than [`MAX_LENGTH`]; 0 if there is no such field.
    brevities: [u8; MEASURES],
    pub(super) year: u16,
}

impl Standing {
    pub fn of(record: &Record) -> Self {
        let mut lengths = [0; MEASURES];
        for field in &record.fields {
            let mut own = [0; MEASURES];
            for (class, text) in fields::texts(field) {
                match Measured::by_weight(class.weight()) {
                    Some(Measured::WholeTitle) if own[Measured::WholeTitle as usize] == 0 => {
                        let words = count_words(field.without_nonfiling(text));
                        (own[Measured::TitleProper as usize], own[Measured::WholeTitle as usize]) =
                            (words, words);
                    }
                    Some(measured) => own[measured as usize] += count_words(text),
                    None => {}
                }
            }
            lengths = std::array::from_fn(|at| own[at].max(lengths[at]));
        }
        let brevity =
            |words| if words == 0 { 0 } else { usize::from(MAX_LENGTH).saturating_sub(words) as u8 };
        Self {
            brevities: lengths.map(brevity),
            year: year(record).and_then(|it| it.parse().ok()).unwrap_or(0),
        }
    }

    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        let brevities = std::array::from_fn(|at| self.brevities[at].max(other.brevities[at]));
        Self { brevities, year: self.year.max(other.year) }
    }

    pub fn pack(self) -> u64 {
        self.brevities
            .iter()
            .rfold(self.year.into(), |high, brevity| high << LENGTH_BITS | u64::from(*brevity))
    }

    pub fn unpack(value: u64) -> Self {
        let brevities = std::array::from_fn(|at| (value >> (at * LENGTH_BITS)) as u8 & MAX_LENGTH);
        Self { brevities, year: (value >> (MEASURES * LENGTH_BITS)) as u16 }
    }

    fn length(self, measured: Measured) -> u8 {
        MAX_LENGTH - self.brevities[measured as usize]
    }

    pub(super) fn words_of_title_proper(self) -> u8 {
        self.length(Measured::TitleProper)
    }

    /// The length of the kind of field that has this [`Class::weight`], from 0 to 15. The steps grow with the length,
    /// so that fields of about one length are equal.
    pub(super) fn length_step(self, weight: u8) -> u8 {
        let words = match Measured::by_weight(weight) {
            // A subtitle counts half.
            Some(Measured::WholeTitle) => {
                (self.length(Measured::TitleProper) + self.length(Measured::WholeTitle)).div_ceil(2)
            }
            Some(Measured::Note) => self.length(Measured::Note).max(SHORT_NOTE),
            Some(measured) => self.length(measured),
            None => 0,
        };
        match words {
            ..=4 => words,
            5..=6 => 5,
            7..=9 => 6,
            10..=14 => 7,
            15..=24 => 8,
            25..=44 => 9,
            _ => 10,
        }
    }
}

impl Measured {
    /// A name's length says nothing.
    fn by_weight(weight: u8) -> Option<Self> {
        match weight {
            _ if weight == Class::Title.weight() => Some(Self::WholeTitle),
            _ if weight >= Class::Series.weight() => Some(Self::OtherTitle),
            _ if weight == Class::Person.weight() => None,
            _ if weight == Class::Subject.weight() => Some(Self::Subject),
            _ => Some(Self::Note),
        }
    }
}

/// An estimate from the bytes, since splitting every field of every record is slow. A character of Chinese or
/// Japanese is a word, as it is in searches.
fn count_words(text: &str) -> usize {
    let starts_word = |(before, byte): &(u8, u8)| {
        *before == b' ' && !matches!(byte, b' ' | b':' | b';' | b'/' | b'=') || matches!(byte, 0xe3..=0xe9)
    };
    text.bytes().zip(text.bytes().skip(1)).filter(starts_word).count() + 1
}
