//! The terms under which a record is counted in each facet.

use std::borrow::Cow;

use itertools::Itertools;
use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;
use zunion_schema::marc::{Field, Record};

use crate::matching::Medium;
use crate::text::filing_key;
use crate::translation::uses;

const CLOSING_PUNCTUATION: [char; 9] = [' ', '.', ',', ':', ';', '/', '=', '。', '،'];

/// Each format that the leader gives, with its types of record (leader/06).
const RECORD_TYPES: [(&str, &str); 12] = [
    ("book", "a"),
    ("manuscript", "t"),
    ("score", "cd"),
    ("map", "ef"),
    ("video", "g"),
    ("audiobook", "i"),
    ("music", "j"),
    ("image", "k"),
    ("software", "m"),
    ("kit", "o"),
    ("archive", "p"),
    ("object", "r"),
];
/// The formats of text that is not a book, with their bibliographic levels (leader/07).
const TEXT_LEVELS: [(&str, &str); 2] = [("serial", "si"), ("article", "ab")];
/// A record has these beside the format of its leader, so a DVD is a video too.
const MEDIA: [(&str, Medium); 5] = [
    ("dvd", Medium::Dvd),
    ("blu-ray", Medium::BluRay),
    ("cd", Medium::Cd),
    ("ebook", Medium::Ebook),
    ("large-print", Medium::LargePrint),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum FacetField {
    Institution,
    Author,
    Subject,
    Date,
    Language,
    Format,
}

impl FacetField {
    pub const ALL: [Self; 6] =
        [Self::Institution, Self::Author, Self::Subject, Self::Date, Self::Language, Self::Format];

    pub fn name(self) -> &'static str {
        match self {
            Self::Institution => "institution",
            Self::Author => "author",
            Self::Subject => "subject",
            Self::Date => "date",
            Self::Language => "language",
            Self::Format => "format",
        }
    }

    /// The use attribute that limits a search to one of the facet's terms.
    pub fn limit(self) -> i64 {
        match self {
            Self::Institution => uses::POSSESSING_INSTITUTION,
            Self::Author => uses::AUTHOR_FACET,
            Self::Subject => uses::SUBJECT_FACET,
            Self::Date => uses::DATE_FACET,
            Self::Language => uses::LANGUAGE_FACET,
            Self::Format => uses::MATERIAL_TYPE,
        }
    }

    /// The facet that this use attribute limits by.
    pub fn limited_by(use_attribute: i64) -> Option<Self> {
        let usual = if use_attribute == uses::RECORD_TYPE { uses::MATERIAL_TYPE } else { use_attribute };
        Self::ALL.into_iter().find(|facet| facet.limit() == usual)
    }
}

/// A facet's term as a number: the facet in the top three bits, and a year or a hash of the term in the rest. Numbers
/// are counted several times faster than texts. Spellings of a heading that file alike have one code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FacetCode(pub u64);

impl FacetCode {
    pub fn new(facet: FacetField, term: &str) -> Self {
        if facet == FacetField::Date
            && let Ok(year) = term.parse()
        {
            return Self::of_year(year);
        }
        let is_heading = matches!(facet, FacetField::Author | FacetField::Subject);
        let key = if is_heading { Cow::Owned(filing_key(term)) } else { Cow::Borrowed(term) };
        let hash = Sha256::digest(&*key).first_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes));
        Self((facet as u64) << 61 | hash >> 3)
    }

    pub fn of_year(year: u16) -> Self {
        Self((FacetField::Date as u64) << 61 | u64::from(year))
    }

    pub fn is_of(self, facet: FacetField) -> bool {
        self.0 >> 61 == facet as u64
    }
}

/// Passes the record's terms to `add`, perhaps twice. It has none for [`FacetField::Institution`]. A publication
/// is counted once under each term that any of its records has.
pub(crate) fn each_term(record: &Record, mut add: impl FnMut(FacetField, &str)) {
    record.fields.iter().for_each(|field| heading_term(field, &mut add));
    coded_terms(record, &Medium::all_of(record), add);
}

/// The term of a field that names an author or a subject.
pub(crate) fn heading_term(field: &Field, mut add: impl FnMut(FacetField, &str)) {
    let (facet, tag) = match field.tag().number() {
        Some(tag @ (100 | 110 | 111 | 700 | 710 | 711)) => (FacetField::Author, tag),
        Some(tag @ (600 | 610 | 611 | 630 | 650 | 651)) => (FacetField::Subject, tag),
        _ => return,
    };
    // The subordinate unit in $b is what tells one government body from another.
    let text = field.join(if tag % 100 == 10 { "ab" } else { "a" });
    Some(heading_form(&text)).filter(|term| !term.is_empty()).inspect(|term| add(facet, term));
}

/// A heading as a facet's term. It is spaced and composed as a query's term is, so that a client can send it back.
pub(crate) fn heading_form(text: &str) -> Cow<'_, str> {
    let is_blank = |c: char| c.is_whitespace() || c.is_ascii_control();
    let text = text.trim_start_matches(is_blank);
    let text = text.trim_end_matches(|c| is_blank(c) || CLOSING_PUNCTUATION.contains(&c));
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) && !text.contains("  ") {
        return text.into();
    }
    text.split(is_blank).filter(|word| !word.is_empty()).join(" ").nfc().collect()
}

/// The record's year, languages and formats. `media` is [`Medium::all_of`] the record.
pub(crate) fn coded_terms(record: &Record, media: &[Medium], mut add: impl FnMut(FacetField, &str)) {
    year(record).inspect(|year| add(FacetField::Date, year));
    languages(record).for_each(|code| add(FacetField::Language, &code.to_ascii_lowercase()));
    let media = MEDIA.into_iter().filter(|(_, medium)| media.contains(medium)).map(|(name, _)| name);
    format(record).into_iter().chain(media).for_each(|format| add(FacetField::Format, format));
}

/// The year of publication, from 008 or else from the imprint.
pub(crate) fn year(record: &Record) -> Option<&str> {
    let coded = record.control("008").and_then(|fixed| year_in(fixed.get(7..11)?));
    let imprint = || ["260", "264"].into_iter().find_map(|tag| year_in(record.subfield(tag, 'c')?));
    coded.filter(|year| !matches!(*year, "0000" | "9999")).or_else(imprint)
}

/// The first run of exactly four digits.
pub(crate) fn year_in(text: &str) -> Option<&str> {
    text.split(|c: char| !c.is_ascii_digit()).find(|digits| digits.len() == 4)
}

/// The codes of the languages of the text or sound, perhaps twice, from 008 and 041.
pub(crate) fn languages(record: &Record) -> impl Iterator<Item = &str> {
    let coded = record.control("008").and_then(|fixed| fixed.get(35..38));
    let listed =
        record.fields("041").flat_map(Field::subfields).filter(|(code, _)| matches!(code, 'a' | 'd'));
    let runs = coded.into_iter().chain(listed.map(|(_, text)| text));
    // Older records run several codes together, which a name such as "French" must not be taken for.
    let is_name =
        |run: &str| run.as_bytes().first_chunk().is_some_and(|[a, b, _, _]| a < &b'a' && b >= &b'a');
    let runs = runs.flat_map(|text| text.split(|c: char| !c.is_ascii_alphabetic()));
    runs.filter(move |run| run.len() % 3 == 0 && !is_name(run))
        .flat_map(|run| (0..run.len()).step_by(3).filter_map(|at| run.get(at..at + 3)))
}

fn format(record: &Record) -> Option<&'static str> {
    let with = |formats: &[(&'static str, &str)], position| {
        let code = record.leader.at(position);
        formats.iter().find(|(_, codes)| codes.contains(code)).map(|(name, _)| *name)
    };
    with(&TEXT_LEVELS, 7).filter(|_| record.leader.at(6) == 'a').or_else(|| with(&RECORD_TYPES, 6))
}

/// The format's term, however it is typed: `Blu-Ray`, `e-book`, `large print`.
pub(crate) fn format_named(typed: &str) -> Option<&'static str> {
    let letters = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    let by_leader = RECORD_TYPES.into_iter().chain(TEXT_LEVELS).map(|(name, _)| name);
    let typed = letters(typed);
    by_leader.chain(MEDIA.map(|(name, _)| name)).find(|name| letters(name) == typed)
}

#[cfg(test)]
mod tests {
    use zunion_schema::marc::Leader;

    use super::*;

    #[test]
    fn terms_are_normalised() {
        let field = |tag, code, text| Field::data(tag, [' ', ' ']).with(code, text);
        let record = Record {
            leader: Leader::new("00000nas a2200000   4500"),
            fields: vec![
                field("041", 'a', "freeng"),
                field("100", 'a', "Bronte\u{308},  Anne,").with('d', "1820-1849."),
                field("260", 'c', "c1987."),
                field("650", 'a', "Governesses").with('v', "Fiction."),
                field("650", 'a', "Governesses."),
                field("710", 'a', "Canada.").with('b', "Parliament."),
            ],
        };
        let mut terms = std::collections::BTreeSet::new();
        each_term(&record, |facet, term| terms.extend([(facet, term.to_owned())]));
        let of = |wanted| terms.iter().filter(|(facet, _)| *facet == wanted).map(|(_, term)| term).join("|");
        assert_eq!(
            FacetField::ALL.map(of),
            ["", "Brontë, Anne|Canada. Parliament", "Governesses", "1987", "eng|fre", "serial"]
        );
    }
}
