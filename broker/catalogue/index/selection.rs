//! One state of the search index as one database sees it: only its own members' records.

use std::io;
use std::sync::Arc;

use tantivy::postings::Postings;
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, TERMINATED};
use zunion_schema::identifier::{OclcNumber, OclcNumbers};

use super::document::{IndexedOclcNumber, Position, RecordFacts};
use super::reader::{Document, Reader, Segment};

/// A record as its publication and its slot there.
pub(crate) type IndexedRecord = (Document, usize);

/// It never changes, and is cheap to clone. Callers know a member by its position in their database.
#[derive(Clone)]
pub(crate) struct Selection {
    pub(in crate::catalogue) reader: Arc<Reader>,
    /// Each member's position, by its id in the store.
    positions: Arc<[Option<u16>]>,
    /// Whether every member in the index is selected, which spares most checks.
    pub(super) has_all: bool,
    /// Single records that are left out, ascending.
    withdrawn: Arc<[IndexedRecord]>,
}

impl Selection {
    /// `positions` is indexed by member id. `stored` has the id of each member that has records.
    pub(in crate::catalogue) fn new(
        reader: Arc<Reader>,
        positions: Arc<[Option<u16>]>,
        mut stored: impl Iterator<Item = u16>,
    ) -> Self {
        let has_all = stored.all(|id| positions.get(usize::from(id)).is_some_and(Option::is_some));
        Self { reader, positions, has_all, withdrawn: Arc::default() }
    }

    /// Only the records of the members whose position `is_kept` accepts.
    pub fn only(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        let positions: Arc<[_]> =
            self.positions.iter().map(|it| it.filter(|it| is_kept((*it).into()))).collect();
        Self { has_all: self.has_all && positions == self.positions, positions, ..self.clone() }
    }

    /// Without these ascending records.
    pub fn without(self, withdrawn: Arc<[IndexedRecord]>) -> Self {
        Self { withdrawn, ..self }
    }

    /// Whether all the document's records are known to be selected.
    pub(super) fn has_all_of(&self, segment: &Segment, document: u32) -> bool {
        self.has_all
            && self.withdrawn.binary_search_by_key(&(segment.base + document), |(it, _)| it.0).is_err()
    }

    /// Whether all records are selected in each of the segment's documents that `is_wanted`.
    pub(super) fn has_all_where(&self, segment: &Segment, is_wanted: impl Fn(u32) -> bool) -> bool {
        let own = self.withdrawn.iter().filter_map(|(it, _)| it.0.checked_sub(segment.base));
        self.has_all && !own.filter(|document| *document < segment.documents).any(is_wanted)
    }

    /// The selected records that have the term, each with its member's position.
    pub(in crate::catalogue) fn records_with(&self, term: &str) -> io::Result<Vec<(IndexedRecord, usize)>> {
        let (mut found, mut positions) = (Vec::new(), Vec::new());
        for segment in &self.reader.segments {
            let Some(term) = segment.terms.terms().get(term)? else { continue };
            let mut postings =
                segment.terms.read_postings_from_terminfo(&term, IndexRecordOption::WithFreqsAndPositions)?;
            while postings.doc() != TERMINATED {
                let document = postings.doc();
                postings.positions(&mut positions);
                let first = segment.blocks.index.value_row_ids(document).start;
                let width = segment.records(document).len().div_ceil(64) as u32;
                let has_term = |slot: usize| {
                    let row = |at: &u32| first + Position(*at).block() * width + slot as u32 / 64;
                    positions.iter().any(|at| segment.blocks.values.get_val(row(at)) >> (slot % 64) & 1 == 1)
                };
                let slots =
                    self.slots(segment, document).filter(|it| segment.is_alive(document) && has_term(it.0));
                found.extend(
                    slots.map(|(slot, member, _)| ((Document(segment.base + document), slot), member)),
                );
                postings.advance();
            }
        }
        Ok(found)
    }

    pub(in crate::catalogue) fn position_of(&self, member: u16) -> Option<usize> {
        (*self.positions.get(usize::from(member))?).map(usize::from)
    }

    /// The publication's selected records, each with its member's position.
    pub fn records(&self, document: Document) -> impl Iterator<Item = (usize, RecordFacts)> {
        let located = self.reader.locate(document).into_iter();
        located
            .flat_map(|(segment, document)| self.slots(segment, document))
            .map(|(_, member, facts)| (member, facts))
    }

    /// The slot, the member's position and the facts of each selected record.
    pub(super) fn slots(
        &self,
        segment: &Segment,
        document: u32,
    ) -> impl Iterator<Item = (usize, usize, RecordFacts)> {
        let is_kept =
            move |slot| self.withdrawn.binary_search(&(Document(segment.base + document), slot)).is_err();
        let records = segment.records(document).enumerate().filter(move |(slot, _)| is_kept(*slot));
        records.filter_map(|(slot, facts)| Some((slot, self.position_of(facts.member)?, facts)))
    }

    /// Appends a bit for each slot, which is set if its record is selected, as the column of blocks has them.
    pub(super) fn push_slot_bits(&self, segment: &Segment, document: u32, bits: &mut Vec<u64>) {
        let (first, records) = (bits.len(), segment.records(document).len());
        let has_all = self.has_all_of(segment, document);
        bits.resize(first + records.div_ceil(64), if has_all { u64::MAX } else { 0 });
        if !has_all {
            for (slot, ..) in self.slots(segment, document) {
                bits.get_mut(first + slot / 64).into_iter().for_each(|bits| *bits |= 1 << (slot % 64));
            }
        }
    }

    /// The positions of the members that hold the publication, without duplicates.
    pub fn holders(&self, document: Document) -> impl Iterator<Item = usize> {
        // A member's records are in adjacent slots.
        itertools::Itertools::dedup(
            self.records(document).filter(|(_, facts)| facts.is_holder).map(|(member, _)| member),
        )
    }

    pub(super) fn count_holders(&self, segment: &Segment, document: u32) -> usize {
        match self.has_all {
            true => segment.holders.first(document).unwrap_or(0) as usize,
            false => self.holders(Document(segment.base + document)).count(),
        }
    }

    /// The OCLC numbers of each selected record that has any, under which cataloguers set holdings.
    pub fn oclc_numbers(&self, document: Document) -> Vec<OclcNumbers> {
        let Some((segment, document)) = self.reader.locate(document) else { return Vec::new() };
        let all: Vec<_> =
            segment.oclc_numbers.values_for_doc(document).map(IndexedOclcNumber::unpack).collect();
        let is_selected = |slot| {
            self.has_all_of(segment, document) || self.slots(segment, document).any(|(own, ..)| own == slot)
        };
        let of_record = |numbers: &[IndexedOclcNumber]| {
            let with = |is_former| {
                numbers
                    .iter()
                    .filter(move |it| it.is_former == is_former)
                    .filter_map(|it| OclcNumber::new(it.number))
            };
            OclcNumbers { own: with(false).collect(), former: with(true).collect() }
        };
        let by_record = all.chunk_by(|a, b| a.slot == b.slot);
        by_record
            .filter(|numbers| numbers.first().is_some_and(|it| is_selected(it.slot)))
            .map(of_record)
            .collect()
    }
}
