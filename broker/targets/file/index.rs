//! Records, and where every word occurs in them.
//!
//! The words of all records are numbered in one run. A word's entry lists its places in that run,
//! and each place has a mark saying which indexes it is in and which boundaries it lies on. So one
//! dictionary serves all the indexes, at eight bytes for each word of text.

use std::collections::HashMap;
use std::sync::OnceLock;

use zunion_schema::marc::{Field, Record};
use zunion_schema::opac::OpacRecord;

use super::fields::{self, Indexes, USES};
use super::pattern::each_word;
use super::scan::Heading;

/// The number of a word in the run.
pub(super) type Place = u32;

// The bits of a mark above those of the indexes.
pub(super) const FIELD_START: u32 = 1 << 31;
pub(super) const SUBFIELD_START: u32 = 1 << 30;
pub(super) const SUBFIELD_END: u32 = 1 << 29;
/// The first word after an article.
pub(super) const FILING_START: u32 = 1 << 28;

#[derive(Default)]
pub(super) struct Entry {
    /// Those that the word is in anywhere.
    pub indexes: Indexes,
    pub places: Vec<Place>,
}

/// In the order of its words.
pub(super) type Dictionary = Vec<(Box<str>, Entry)>;

pub(crate) struct Index {
    records: Vec<OpacRecord>,
    /// The first place of each record.
    starts: Vec<Place>,
    marks: Vec<u32>,
    pub(super) words: Dictionary,
    /// Two words run together across an apostrophe, at the place of the first: `angelas`.
    pub(super) contractions: Dictionary,
    /// For each index, made when it is first scanned.
    pub(super) headings: [OnceLock<Vec<Heading>>; USES.len()],
}

impl Index {
    pub fn new(records: Vec<OpacRecord>) -> Self {
        let mut builder = Builder::default();
        let mut starts = Vec::with_capacity(records.len());
        for record in &records {
            starts.push(builder.next_place());
            record.bibliographic.iter().for_each(|record| builder.add_record(record));
        }
        builder.marks.shrink_to_fit();
        Self {
            records,
            starts,
            marks: builder.marks,
            words: sorted(builder.words),
            contractions: sorted(builder.contractions),
            headings: Default::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// The record with a number that [`Index::search`] gave.
    pub fn record(&self, number: usize) -> Option<&OpacRecord> {
        self.records.get(number)
    }

    /// Past the last word, a field starts.
    pub(super) fn mark(&self, place: Place) -> u32 {
        self.marks.get(place as usize).copied().unwrap_or(FIELD_START)
    }

    pub(super) fn record_at(&self, place: Place) -> usize {
        self.starts.partition_point(|start| *start <= place).saturating_sub(1)
    }

    pub(super) fn field_start(&self, place: Place) -> Place {
        (0..=place).rev().find(|place| self.mark(*place) & FIELD_START != 0).unwrap_or(0)
    }
}

fn sorted(entries: HashMap<Box<str>, Entry>) -> Dictionary {
    let mut dictionary: Dictionary = entries.into_iter().collect();
    dictionary.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
    dictionary.iter_mut().for_each(|(_, entry)| entry.places.shrink_to_fit());
    dictionary
}

#[derive(Default)]
struct Builder {
    marks: Vec<u32>,
    words: HashMap<Box<str>, Entry>,
    contractions: HashMap<Box<str>, Entry>,
}

impl Builder {
    /// Memory runs out long before the places do.
    fn next_place(&self) -> Place {
        Place::try_from(self.marks.len()).unwrap_or(Place::MAX)
    }

    fn add_record(&mut self, record: &Record) {
        record.fields.iter().for_each(|field| self.add_field(field));
        fields::keys(record, |indexes, key| {
            if !key.is_empty() {
                self.add_word(key, indexes | FIELD_START | SUBFIELD_START | SUBFIELD_END);
            }
        });
    }

    fn add_field(&mut self, field: &Field) {
        let mut boundaries = FIELD_START;
        let mut previous = String::new();
        for (count, (indexes, text)) in fields::texts(field).enumerate() {
            let filed = if count == 0 { fields::filed_part(field, text) } else { text };
            let mut article_words = 0;
            each_word(text.strip_suffix(filed).unwrap_or_default(), &[], |_, _| article_words += 1);
            let filing_start = self.marks.len() + article_words;
            boundaries |= SUBFIELD_START;
            each_word(text, &[], |word, tied| {
                if article_words > 0 && self.marks.len() == filing_start {
                    boundaries |= FILING_START;
                }
                if tied {
                    let place = self.next_place().saturating_sub(1);
                    previous.push_str(word);
                    post(&mut self.contractions, &previous, indexes, place);
                }
                word.clone_into(&mut previous);
                self.add_word(word, indexes | std::mem::take(&mut boundaries));
            });
            if let Some(last) = self.marks.last_mut() {
                *last |= SUBFIELD_END;
            }
        }
    }

    fn add_word(&mut self, word: &str, mark: u32) {
        let place = self.next_place();
        post(&mut self.words, word, mark, place);
        self.marks.push(mark);
    }
}

fn post(entries: &mut HashMap<Box<str>, Entry>, word: &str, indexes: Indexes, place: Place) {
    match entries.get_mut(word) {
        Some(entry) => {
            entry.indexes |= indexes;
            entry.places.push(place);
        }
        None => drop(entries.insert(word.into(), Entry { indexes, places: vec![place] })),
    }
}
