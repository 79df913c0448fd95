//! The term lists of an [`Index`]: its words or, for completeness 3, its headings.

use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::marc::Field;
use zunion_schema::query::AttributeType;

use super::fields::{self, Indexes, KEYED};
use super::index::{Entry, Index};
use super::search::index_for;
use crate::targets::{Scan, ScanEntry, TermList};
use crate::translation::{filing_key, normalise_scan, uses};

/// How many of a field's subfields make headings.
const MAX_PARTS: usize = 8;

pub(super) struct Heading {
    key: Box<str>,
    /// As the first record with it has it.
    display: Box<str>,
    records: u64,
}

impl Index {
    /// The entries around the start term, which may be as a client sent it.
    pub fn scan(&self, wanted: Scan<'_>) -> Result<TermList, Diagnostic> {
        let start = normalise_scan(wanted.start.clone())?;
        let index = index_for(&start)?;
        // Numbers are indexed whole and without punctuation, so their words are their headings.
        let is_keyed = index & KEYED != 0;
        let key = if is_keyed { fields::compact(&start.text) } else { filing_key(&start.text) };
        if is_keyed || start.number(AttributeType::COMPLETENESS).is_none() {
            let at = self.words.partition_point(|(word, _)| **word < *key);
            return Ok(around(&self.words, at, wanted, |(word, entry)| self.word_entry(word, entry, index)));
        }
        let headings = self.headings.get(index.trailing_zeros() as usize);
        let headings = headings
            .filter(|_| index != fields::index_of(uses::ANY))
            .ok_or_else(|| Condition::UNSUPPORTED_COMBINATION.with("the any index has no headings"))?
            .get_or_init(|| self.list_headings(index));
        Ok(around(headings, headings.partition_point(|heading| *heading.key < *key), wanted, |heading| {
            let display = Some(heading.display.to_string());
            Some(ScanEntry { term: heading.key.nfc().collect(), display, records: Some(heading.records) })
        }))
    }

    fn word_entry(&self, word: &str, entry: &Entry, index: Indexes) -> Option<ScanEntry> {
        if entry.indexes & index == 0 {
            return None;
        }
        // A search for the word finds it with an apostrophe in it, too.
        let contraction = self.contractions.binary_search_by(|(other, _)| (**other).cmp(word)).ok();
        let contraction = contraction.and_then(|at| self.contractions.get(at));
        let places = entry.places.iter().chain(contraction.into_iter().flat_map(|(_, entry)| &entry.places));
        let places = places.filter(|place| self.mark(**place) & index != 0);
        let mut records: Vec<_> = places.map(|place| self.record_at(*place)).collect();
        records.sort();
        records.dedup();
        Some(ScanEntry { term: word.nfc().collect(), display: None, records: Some(records.len() as u64) })
    }

    fn list_headings(&self, index: Indexes) -> Vec<Heading> {
        let mut all = BTreeMap::new();
        for record in (0..self.len()).filter_map(|number| self.record(number)?.bibliographic.as_ref()) {
            let own = record.fields.iter().flat_map(|field| headings(field, index));
            let own: BTreeMap<_, _> = own.map(|heading| (filing_key(&heading), heading)).rev().collect();
            for (key, display) in own.into_iter().filter(|(key, _)| !key.is_empty()) {
                all.entry(key).or_insert((display, 0)).1 += 1;
            }
        }
        let heading = |(key, (display, records)): (String, (String, _))| Heading {
            key: key.into(),
            display: display.into(),
            records,
        };
        all.into_iter().map(heading).collect()
    }
}

/// Each text by which an exact search finds the field: from its start, with and without an article,
/// to the end of each subfield.
fn headings(field: &Field, index: Indexes) -> Vec<String> {
    let mut headings = Vec::new();
    let mut heading = String::new();
    let parts = fields::texts(field).filter(|(indexes, _)| indexes & index != 0);
    for (_, text) in parts.take(MAX_PARTS).filter(|_| fields::is_heading(field, index)) {
        heading.extend([if heading.is_empty() { "" } else { " " }, text.trim()]);
        let shown = heading.trim_end_matches([' ', ',', ':', ';', '/', '=']);
        headings.extend([shown, fields::filed_part(field, shown)].map(String::from));
    }
    headings
}

fn around<T>(list: &[T], at: usize, wanted: Scan<'_>, entry: impl Fn(&T) -> Option<ScanEntry>) -> TermList {
    let mut entries: Vec<_> = list.iter().take(at).rev().filter_map(&entry).take(wanted.before).collect();
    entries.reverse();
    entries.extend(list.iter().skip(at).filter_map(&entry).take(wanted.from));
    TermList { entries }
}
