//! What each index holds. Item and local fields are in none: they carry staff notes.

use zunion_schema::identifier::{Isbn, Lccn, OclcNumber, oclc_numbers};
use zunion_schema::marc::{Field, Record};

use crate::translation::{filing_key, uses};

/// A set of indexes, a bit for each.
pub(super) type Indexes = u32;

/// The use attributes, in the order of their bits.
pub(super) const USES: [i64; 20] = [
    uses::ANY,
    uses::TITLE,
    uses::SERIES,
    uses::AUTHOR,
    uses::PERSONAL_NAME,
    uses::CORPORATE_NAME,
    uses::CONFERENCE_NAME,
    uses::SUBJECT,
    uses::PUBLISHER,
    uses::DEWEY,
    uses::LC_CALL_NUMBER,
    uses::ISBN,
    uses::ISSN,
    uses::LCCN,
    uses::OCLC_NUMBER,
    uses::MUSIC_NUMBER,
    uses::STANDARD_NUMBER,
    uses::LOCAL_NUMBER,
    uses::DATE,
    uses::LANGUAGE,
];

/// The bit of a use attribute; none if there is no such index.
pub(super) const fn index_of(use_attribute: i64) -> Indexes {
    let mut at = 0;
    while at < USES.len() && USES[at] != use_attribute {
        at += 1;
    }
    if at < USES.len() { 1 << at } else { 0 }
}

const ANY: Indexes = index_of(uses::ANY);
const TITLE: Indexes = index_of(uses::TITLE);
const SERIES: Indexes = index_of(uses::SERIES);
const AUTHOR: Indexes = index_of(uses::AUTHOR);
const SUBJECT: Indexes = index_of(uses::SUBJECT);
const STANDARD_NUMBER: Indexes = index_of(uses::STANDARD_NUMBER);

/// The indexes from ISBN on, which hold whole numbers and codes and not words.
pub(super) const KEYED: Indexes = !(index_of(uses::ISBN) - 1);

/// The tag that a field is indexed under: a field in another script has that of its twin.
fn tag_of(field: &Field) -> Option<u16> {
    match field.tag().as_str().parse().ok()? {
        880 => field.subfield('6')?.get(..3)?.parse().ok(),
        tag => Some(tag),
    }
}

/// The subfields whose words are indexed, each with its indexes.
pub(super) fn texts(field: &Field) -> impl Iterator<Item = (Indexes, &str)> {
    let tag = tag_of(field).unwrap_or(0);
    let mut in_title = false;
    field.subfields().filter_map(move |(code, text)| {
        in_title |= code == 't';
        let public = code.is_ascii_lowercase() && is_public(tag) && (tag, code) != (245, 'h');
        public.then(|| (ANY | named_indexes(tag, code, in_title), text))
    })
}

/// Notes on acquisition, ownership and actions are often private, and 59X and 84X are local.
fn is_public(tag: u16) -> bool {
    matches!(tag, 10..=830) && !matches!(tag, 541 | 542 | 561 | 583 | 590..=599)
}

fn named_indexes(tag: u16, code: char, in_title: bool) -> Indexes {
    let is_series = matches!(tag, 440 | 490 | 800..=830);
    let title = if is_series { TITLE | SERIES } else { TITLE };
    match (tag, code) {
        (50 | 90, 'a' | 'b') => index_of(uses::LC_CALL_NUMBER),
        (82 | 92, 'a') => index_of(uses::DEWEY),
        (260 | 264, 'b') => index_of(uses::PUBLISHER),
        (148..=155 | 448..=455 | 600..=699, _) => SUBJECT,
        (245, 'c') => AUTHOR,
        (_, 'i' | 'v' | 'w' | 'x') => 0,
        (130 | 210 | 222 | 240..=247 | 440 | 490 | 730 | 740 | 830, _) => title,
        (100..=111 | 400..=411 | 700..=711 | 800..=811, _) => match (tag % 100, code) {
            _ if in_title => title,
            (0 | 10, 'e') | (11, 'j') => 0,
            (0, _) => AUTHOR | index_of(uses::PERSONAL_NAME),
            (10, _) => AUTHOR | index_of(uses::CORPORATE_NAME),
            (11, _) => AUTHOR | index_of(uses::CONFERENCE_NAME),
            _ => 0,
        },
        _ => 0,
    }
}

/// Whether the field's text in these indexes is a heading. A statement of responsibility is not.
pub(super) fn is_heading(field: &Field, indexes: Indexes) -> bool {
    indexes != AUTHOR || tag_of(field) != Some(245)
}

/// The field's first text without the article that its indicator says is not filed on.
pub(super) fn filed_part<'a>(field: &Field, text: &'a str) -> &'a str {
    let [first, second] = field.indicators();
    let indicator = match tag_of(field) {
        Some(130 | 630 | 730 | 740) => first,
        Some(222 | 240..=245 | 440 | 830) => second,
        _ => return text,
    };
    let mut chars = text.chars();
    let last_skipped = chars.by_ref().take(indicator.to_digit(10).unwrap_or(0) as usize).last();
    // A count that ends inside a word is a cataloguer's slip.
    if last_skipped.is_some_and(char::is_alphanumeric) { text } else { chars.as_str() }
}

/// A number without its punctuation, in lower case.
pub(super) fn compact(text: &str) -> String {
    filing_key(text).replace(' ', "")
}

/// Passes each whole number or code of the record to `add`, with its indexes.
pub(super) fn keys(record: &Record, mut add: impl FnMut(Indexes, &str)) {
    let standard = |use_attribute| index_of(use_attribute) | STANDARD_NUMBER | ANY;
    for field in &record.fields {
        let Ok(tag @ 10..=88) = field.tag().as_str().parse::<u16>() else { continue };
        for (code, text) in field.subfields() {
            let unqualified = || compact(text.split(" (").next().unwrap_or(text));
            match (tag, code) {
                (10, 'a' | 'z') => {
                    add(standard(uses::LCCN), &Lccn::parse(text).map_or_else(unqualified, |n| n.to_string()));
                }
                (20, 'a' | 'z') => match Isbn::parse(text) {
                    Some(isbn) => {
                        let forms = isbn.isbn10().into_iter().chain([isbn.isbn13()]);
                        forms.for_each(|form| add(standard(uses::ISBN), &compact(&form)));
                    }
                    None => {
                        add(standard(uses::ISBN), &compact(text.split_whitespace().next().unwrap_or(text)))
                    }
                },
                (22, 'a' | 'l' | 'y' | 'z') => add(standard(uses::ISSN), &unqualified()),
                (28, 'a') => add(standard(uses::MUSIC_NUMBER), &unqualified()),
                (15 | 16 | 24 | 27 | 30 | 35 | 86 | 88, 'a') => add(STANDARD_NUMBER, &unqualified()),
                // Older records run several codes together.
                (41, 'a' | 'd') => (text.as_bytes().chunks(3))
                    .for_each(|code| add(index_of(uses::LANGUAGE), &compact(&String::from_utf8_lossy(code)))),
                _ => {}
            }
        }
    }
    let oclc = oclc_numbers(record);
    for number in oclc.own.iter().chain(&oclc.former) {
        add(standard(uses::OCLC_NUMBER), &number.to_string());
    }
    if let Some(number) = record.control("001") {
        add(index_of(uses::LOCAL_NUMBER), &local_key(number));
    }
    let fixed = |range| record.control("008").and_then(|fixed| fixed.get(range));
    if let Some(language) = fixed(35..38) {
        add(index_of(uses::LANGUAGE), &compact(language));
    }
    let imprint = || ["260", "264"].into_iter().find_map(|tag| year_in(record.subfield(tag, 'c')?));
    if let Some(year) = fixed(7..11).and_then(year_in).or_else(imprint) {
        add(index_of(uses::DATE), year);
    }
}

/// The first run of exactly four digits.
pub(super) fn year_in(text: &str) -> Option<&str> {
    text.split(|c: char| !c.is_ascii_digit()).find(|digits| digits.len() == 4)
}

/// Punctuation tells local numbers apart, so it stays.
pub(super) fn local_key(number: &str) -> String {
    number.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The keys under which a whole number in a query may be indexed.
pub(super) fn keys_for(indexes: Indexes, text: &str) -> Vec<String> {
    if indexes == index_of(uses::LOCAL_NUMBER) {
        return vec![local_key(text)];
    }
    let mut keys = vec![compact(text)];
    let may_be = |use_attribute| indexes & (index_of(use_attribute) | STANDARD_NUMBER) != 0;
    keys.extend(Isbn::parse(text).filter(|_| may_be(uses::ISBN)).map(|isbn| isbn.isbn13()));
    keys.extend(Lccn::parse(text).filter(|_| may_be(uses::LCCN)).map(|lccn| lccn.to_string()));
    keys.extend(OclcNumber::parse(text).filter(|_| may_be(uses::OCLC_NUMBER)).map(|n| n.to_string()));
    keys
}
