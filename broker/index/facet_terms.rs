//! The terms under which a record is counted in each facet.

use unicode_normalization::UnicodeNormalization;
use zunion_schema::marc::Record;

const CLOSING_PUNCTUATION: [char; 9] = [' ', '.', ',', ':', ';', '/', '=', '。', '،'];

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
}

/// The record's distinct terms for the facet. None for [`FacetField::Institution`], which a record does not state.
pub(crate) fn facet_terms(record: &Record, field: FacetField) -> Vec<String> {
    let headings = |tags: &[&str]| {
        let fields = record.fields.iter().filter(|field| tags.contains(&field.tag().as_str()));
        // The subordinate unit in $b is what tells one government body from another.
        fields
            .map(|field| field.join(if field.tag().as_str().ends_with("10") { "ab" } else { "a" }))
            .collect()
    };
    let texts: Vec<String> = match field {
        FacetField::Institution => Vec::new(),
        FacetField::Author => headings(&["100", "110", "111", "700", "710", "711"]),
        FacetField::Subject => headings(&["600", "610", "611", "630", "650", "651"]),
        FacetField::Date => Vec::from_iter(year(record).map(String::from)),
        FacetField::Language => Vec::from_iter(language(record).map(str::to_ascii_lowercase)),
        FacetField::Format => Vec::from_iter(format(record).map(String::from)),
    };
    let terms =
        texts.iter().map(|text| text.trim_end_matches(CLOSING_PUNCTUATION)).filter(|term| !term.is_empty());
    let mut terms: Vec<String> =
        terms.map(|term| if term.is_ascii() { term.into() } else { term.nfc().collect() }).collect();
    terms.sort_unstable();
    terms.dedup();
    terms
}

/// The year of publication, from 008 or else from the imprint.
pub(super) fn year(record: &Record) -> Option<&str> {
    let coded = record.control("008").and_then(|fixed| year_in(fixed.get(7..11)?));
    let imprint = || ["260", "264"].into_iter().find_map(|tag| year_in(record.subfield(tag, 'c')?));
    coded.filter(|year| !matches!(*year, "0000" | "9999")).or_else(imprint)
}

/// The first run of exactly four digits.
pub(super) fn year_in(text: &str) -> Option<&str> {
    text.split(|c: char| !c.is_ascii_digit()).find(|digits| digits.len() == 4)
}

fn language(record: &Record) -> Option<&str> {
    let codes = [
        record.control("008").and_then(|fixed| fixed.get(35..38)),
        record.subfield("041", 'a').and_then(|codes| codes.get(..3)),
    ];
    codes.into_iter().flatten().find(|code| code.bytes().all(|byte| byte.is_ascii_alphabetic()))
}

/// From the type of record and the bibliographic level, leader/06 and 07.
fn format(record: &Record) -> Option<&'static str> {
    Some(match (record.leader.at(6), record.leader.at(7)) {
        ('a', 's' | 'i') => "serial",
        ('a', 'a' | 'b') => "article",
        ('a', _) => "book",
        ('t', _) => "manuscript",
        ('c' | 'd', _) => "score",
        ('e' | 'f', _) => "map",
        ('g', _) => "video",
        ('i', _) => "audiobook",
        ('j', _) => "music",
        ('k', _) => "image",
        ('m', _) => "software",
        ('o', _) => "kit",
        ('p', _) => "archive",
        ('r', _) => "object",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use zunion_schema::marc::{Field, Leader};

    use super::*;

    #[test]
    fn terms_are_normalised_and_listed_once() {
        let field = |tag, code, text| Field::data(tag, [' ', ' ']).with(code, text);
        let record = Record {
            leader: Leader::new("00000nas a2200000   4500"),
            fields: vec![
                field("041", 'a', "freeng"),
                field("100", 'a', "Bronte\u{308}, Anne,").with('d', "1820-1849."),
                field("260", 'c', "c1987."),
                field("650", 'a', "Governesses").with('v', "Fiction."),
                field("650", 'a', "Governesses."),
                field("710", 'a', "Canada.").with('b', "Parliament."),
            ],
        };
        assert_eq!(
            FacetField::ALL.map(|field| facet_terms(&record, field).join("|")),
            ["", "Brontë, Anne|Canada. Parliament", "Governesses", "1987", "fre", "serial"]
        );
    }
}
