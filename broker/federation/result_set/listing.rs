//! What has been merged for one search: the publications in order, and where their records are.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;

use zunion_schema::diagnostic::Diagnostic;

use super::cursor::{Cursor, MAX_COUNT, State};
use super::withheld::Withheld;
use crate::catalogue::Document;
pub(super) use crate::federation::publication::Listed;
use crate::federation::publication::Part;
use crate::targets::Span;

/// A 32-byte reference to a merged record. The record itself stays in the cached response that it came in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RecordRef {
    /// The short form of the record's `RecordId`.
    pub id: u64,
    /// A hash of the local number and 001, to find the record after an edit; 0 if the record has neither.
    pub numbers: u32,
    /// The position in the member's own result set.
    pub position: u32,
    pub publication: Listed,
    pub member: u16,
    pub is_holder: bool,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// The record that was chosen to be shown when the publication was listed.
    Shown,
    Other,
    /// An edited version of one of the publication's records. It replaces the earlier version.
    NewVersion,
}

impl RecordRef {
    pub fn new(part: &Part, publication: Listed, role: Role) -> Self {
        Self {
            id: part.cached.id.short(),
            numbers: hash_numbers(part.cached.numbers()),
            position: part.position as u32,
            publication,
            member: part.member as u16,
            is_holder: part.is_holder(),
            role,
        }
    }
}

pub(super) fn hash_numbers(numbers: Option<[Option<&str>; 2]>) -> u32 {
    numbers.map_or(0, |numbers| BuildHasherDefault::<DefaultHasher>::default().hash_one(numbers) as u32 | 1)
}

/// Publications, records and diagnostics are only appended, so a position never changes.
#[derive(Clone, Debug, Default)]
pub(super) struct Listing {
    /// One for each of the scope's members.
    pub cursors: Vec<Cursor>,
    /// The publications in order, apart from those of the run.
    pub publications: Vec<Listed>,
    /// The positions of the *run*: the harvested hits that were not ranked with live records, in their own order.
    pub run: Range<u64>,
    /// The harvested hits that are not in the run, ascending.
    pub outside_run: Vec<Document>,
    pub harvested_hits: u64,
    /// The further harvested publications that decisions join to a listed one.
    pub joined: Vec<(Listed, Document)>,
    /// The live members' records, in the order in which they were merged.
    pub records: Vec<RecordRef>,
    pub diagnostics: Vec<Diagnostic>,
    /// How many hits were fetched, including hidden and unreadable ones. `merge_limit` bounds this.
    pub hits_read: usize,
    /// How many more may be fetched, if the search can have no tail because its hits must be read to pass a limit.
    pub hits_left: Option<u64>,
    pub withheld: Withheld,
    /// How many rounds have been merged. A round appends one batch of hits from each member that answered, or
    /// the publications that look-ups have decided.
    pub version: u32,
}

impl Listing {
    pub fn len(&self) -> u64 {
        self.publications.len() as u64 + self.run.end - self.run.start
    }

    /// The harvested publications that are part of a listed one.
    pub fn documents(&self, listed: Listed) -> impl Iterator<Item = Document> {
        let own = if let Listed::Harvested(document) = listed { Some(document) } else { None };
        own.into_iter()
            .chain(self.joined.iter().filter(move |(it, _)| *it == listed).map(|(_, document)| *document))
    }

    /// The listed and undecided publications plus the hits not fetched yet: the final count if all pass the limit, and
    /// no unfetched hit is a duplicate.
    pub fn upper_bound(&self) -> u64 {
        let unfetched = self.unfetched(|_| true).min(self.hits_left.unwrap_or(u64::MAX));
        (self.len() + self.withheld.undecided.len() as u64 + unfetched).min(MAX_COUNT)
    }

    /// How many hits the members that `is_counted` accepts have counted and are yet to deliver.
    pub fn unfetched(&self, is_counted: impl Fn(usize) -> bool) -> u64 {
        let counted = self.cursors.iter().enumerate().filter(|(member, _)| is_counted(*member));
        counted.map(|(_, cursor)| cursor.unfetched()).map(|hits| hits.end - hits.start).sum()
    }

    /// Whether hits that may pass the limit will never be examined.
    pub fn is_incomplete(&self) -> bool {
        self.withheld.is_incomplete || self.hits_left.is_some_and(|left| left < self.unfetched(|_| true))
    }

    /// Whether the upper bound counts hits that are not merged yet.
    pub fn has_unmerged(&self) -> bool {
        self.upper_bound() > self.len()
    }

    /// The members whose first hits have not arrived.
    pub fn unanswered(&self) -> impl Iterator<Item = usize> {
        let cursors = self.cursors.iter().enumerate();
        cursors.filter(|(_, cursor)| cursor.state == State::Unanswered).map(|(member, _)| member)
    }

    /// The next span to fetch from each member that has more hits. The spans share the rest of `merge_limit` equally.
    pub fn next_batches(&self, merge_limit: usize) -> BTreeMap<usize, Span> {
        let mut room = merge_limit.saturating_sub(self.hits_read);
        let mut open =
            self.cursors.iter().filter(|cursor| matches!(cursor.state, State::Open { .. })).count();
        let mut spans = BTreeMap::new();
        for (member, cursor) in self.cursors.iter().enumerate() {
            let State::Open { unfetched: Range { start, end }, batch } = cursor.state else { continue };
            let count = batch.min(room.div_ceil(open)).min(end.saturating_sub(start) as usize);
            room -= count;
            open -= 1;
            if count > 0 {
                spans.insert(member, Span::Range { skip: start, count });
            }
        }
        spans
    }

    pub fn weight(&self) -> usize {
        let diagnostics = self.diagnostics.iter().map(|reason| size_of_val(reason) + reason.addinfo.len());
        size_of::<Self>()
            + self.cursors.iter().map(Cursor::weight).sum::<usize>()
            + size_of_val(self.publications.as_slice())
            + size_of_val(self.records.as_slice())
            + size_of_val(self.outside_run.as_slice())
            + self.withheld.weight()
            + diagnostics.sum::<usize>()
    }
}
