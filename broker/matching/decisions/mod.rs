//! A consortium's decisions that two records are the same publication or different ones, whatever the rules say.
//!
//! `file` parses the decisions file, and `constraint` works out what its lines say of each record. A [`Candidate`]
//! carries that beside a description, not inside it, so that cached descriptions stay valid when decisions change.
//!
//! A decision names records by union number, `INSTITUTION:local number`, and a library may give a number to another
//! book. So the first record that is seen with each number is kept in `memory`, as a `summary`, and a record that
//! differs from it gets no constraint. Decisions still combine through the record that has gone.

mod constraint;
mod file;
mod memory;
mod summary;

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;
use parking_lot::Mutex;

use super::description::Description;
use super::hash::hash_of_value;
pub(crate) use constraint::Candidate;
use constraint::Constraint;
use file::Line;
pub(crate) use file::{DecisionsError, Verdict, decision_line};
pub(crate) use memory::{Lapse, LapseCause, Memory};
use memory::{NamedRecord, Standing};
use summary::Summary;
pub(crate) use summary::is_edit;

/// Each named record has a position, which is the same in `constraints`, `partners` and [`Seen::records`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Decisions {
    lines: Vec<Line>,
    /// The positions of each line's records.
    pairs: Vec<[usize; 2]>,
    /// Keyed by local number, with each institution and position, so that a look-up allocates nothing.
    positions: HashMap<String, Vec<(String, usize)>>,
    constraints: Vec<Constraint>,
    /// The records that a "same" decision pairs with each record.
    partners: Vec<Vec<usize>>,
    seen: Arc<Mutex<Seen>>,
    /// If false, the decisions apply to whatever records have the numbers.
    remembers: bool,
    fingerprint: u64,
}

#[derive(Debug, Default)]
struct Seen {
    records: Vec<NamedRecord>,
    /// Counts the changes to `records`.
    revision: u64,
}

impl Decisions {
    /// Parses a decisions file. `institutions` are the configured codes, if there is a configuration. The decisions
    /// apply to whatever records have their numbers, until they are given a memory by [`Self::remembering`].
    pub(crate) fn parse(bytes: &[u8], institutions: Option<&[&str]>) -> Result<Self, DecisionsError> {
        let decisions = Self::new(file::lines(bytes, institutions.unwrap_or_default())?, &Memory::default());
        for (line, pair) in decisions.lines.iter().zip(&decisions.pairs) {
            constraint::check(line, pair.map(|at| &decisions.constraints[at]))?;
        }
        Ok(decisions)
    }

    /// The same decisions, about the records in `memory` or, for a new decision, the first records that are seen.
    pub(crate) fn remembering(&self, memory: &Memory) -> Self {
        Self { remembers: true, ..Self::new(self.lines.clone(), memory) }
    }

    fn new(lines: Vec<Line>, memory: &Memory) -> Self {
        let mentions = memory.records_of(&lines);
        let mut records = mentions.iter().flatten().cloned().collect_vec();
        records.sort_by(|a, b| a.identity().cmp(&b.identity()));
        records.dedup_by(|a, b| a.identity() == b.identity());
        let position = |record: &NamedRecord| records.partition_point(|it| it.identity() < record.identity());
        let pairs = mentions.iter().map(|both| both.each_ref().map(position)).collect_vec();

        let mut positions: HashMap<_, Vec<_>> = HashMap::new();
        let numbers = lines.iter().zip(&pairs).flat_map(|(line, pair)| line.numbers.iter().zip(*pair));
        for (number, at) in numbers.unique_by(|(_, at)| *at) {
            positions.entry(number.local_number.clone()).or_default().push((number.institution.clone(), at));
        }
        let mut partners = vec![Vec::new(); records.len()];
        for (_, &[a, b]) in lines.iter().zip(&pairs).filter(|(line, _)| line.verdict == Verdict::Same) {
            partners[a].push(b);
            partners[b].push(a);
        }
        // A record's name leaves out its summary, so that it is the same before and after the record is seen.
        let with_one_number = records.chunk_by(|a, b| a.number == b.number);
        let names = with_one_number.flat_map(|all| all.iter().map(|record| &record.number).enumerate());
        let constraints = constraint::constraints(&names.map(hash_of_value).collect_vec(), &lines, &pairs);
        let decided = records.iter().map(NamedRecord::identity).zip(&constraints);
        let fingerprint = decided.fold(0, |fingerprint: u64, record| hash_of_value((fingerprint, record)));
        let seen = Arc::new(Mutex::new(Seen { records, revision: 0 }));
        Self { lines, pairs, positions, constraints, partners, seen, remembers: false, fingerprint }
    }

    /// The record with what has been decided about it. Letter case does not matter in `institution`.
    pub(crate) fn candidate<'a>(
        &'a self,
        institution: &str,
        local_number: &str,
        description: &'a Description,
    ) -> Candidate<'a> {
        let mut named = self.positions_of(institution, local_number);
        let found = match named.clone().next() {
            Some(_) if self.remembers => {
                let (summary, mut seen) = (Summary::of(description), self.seen.lock());
                let found = named.clone().find(|at| self.recognises(&mut seen, *at, &summary));
                // The record may come from a cache, so finding it does not show that it has its number back.
                let is_found = |seen: &Seen, at| Some(at) == found && !seen.is_another_book(at);
                for at in named {
                    let standing = if is_found(&seen, at) { Standing::Found } else { Standing::AnotherBook };
                    seen.set_standing(at, standing);
                }
                found
            }
            _ => named.next(),
        };
        Candidate { description, constraint: found.and_then(|at| self.constraints.get(at)) }
    }

    /// Notes the records that a library has with this number now. There are none if the record is missing.
    pub(crate) fn note_current(&self, institution: &str, local_number: &str, records: &[&Description]) {
        let summaries = records.iter().map(|record| Summary::of(record)).collect_vec();
        let mut seen = self.seen.lock();
        for at in self.positions_of(institution, local_number) {
            let standing = if summaries.iter().any(|summary| self.recognises(&mut seen, at, summary)) {
                Standing::Found
            } else if summaries.is_empty() {
                Standing::Missing
            } else {
                Standing::AnotherBook
            };
            seen.set_standing(at, standing);
        }
    }

    /// Notes that the library's named records that have never been seen are missing.
    pub(crate) fn note_unseen_as_missing(&self, institution: &str) {
        let mut seen = self.seen.lock();
        for (code, at) in self.positions.values().flatten() {
            if code.eq_ignore_ascii_case(institution) && seen.records[*at].standing == Standing::Unchecked {
                seen.set_standing(*at, Standing::Missing);
            }
        }
    }

    fn positions_of(&self, institution: &str, local_number: &str) -> impl Iterator<Item = usize> + Clone {
        let named = self.positions.get(local_number.trim()).into_iter().flatten();
        named.filter(move |(code, _)| code.eq_ignore_ascii_case(institution)).map(|(_, at)| *at)
    }

    /// Whether `summary` is of the named record at `at`. The first record that is seen is remembered as that one.
    fn recognises(&self, seen: &mut Seen, at: usize, summary: &Summary) -> bool {
        if let Some(known) = &seen.records[at].summary {
            return known.is_same_book(summary);
        }
        // A record that was missing may be late. But its number may have been mistyped, and now given to a new book.
        let partners = self.partners[at].iter().filter_map(|partner| seen.records[*partner].summary.as_ref());
        let resembles_partner = partners.map(|partner| partner.resembles(summary)).max();
        if seen.records[at].was_missing && resembles_partner == Some(false) {
            return false;
        }
        let record = &mut seen.records[at];
        (record.summary, record.standing) = (Some(summary.clone()), Standing::Found);
        seen.revision += 1;
        true
    }

    /// The institution and local number of every record that a decision names, in no order.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.positions.iter().flat_map(|(local_number, named)| {
            named.iter().map(move |(institution, _)| (institution.as_str(), local_number.as_str())).unique()
        })
    }

    pub(crate) fn count(&self) -> usize {
        self.lines.len()
    }

    /// A hash of the decisions and of the memory that they were given. It does not depend on the order or layout of
    /// the lines, and does not change as records are seen. It is 0 if there are no decisions.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// A number that changes whenever [`Self::memory`] or [`Self::lapses`] does.
    pub(crate) fn revision(&self) -> u64 {
        self.seen.lock().revision
    }

    pub(crate) fn memory(&self) -> Memory {
        let seen = self.seen.lock();
        let records = |pair: &[usize; 2]| pair.map(|at| seen.records[at].clone());
        let decisions = self.lines.iter().zip(&self.pairs).map(|(line, pair)| (line.verdict, records(pair)));
        Memory { decisions: decisions.collect() }
    }

    /// Takes on what another broker remembers of the named records. Where that has two records for what is one here,
    /// the one whose number has gone to another book counts, so that the decisions lapse and merge nothing.
    pub(crate) fn learn(&self, memory: &Memory) {
        let theirs = self.pairs.iter().flatten().zip(memory.records_of(&self.lines).into_iter().flatten());
        let known = theirs.filter(|(_, record)| record.summary.is_some() || record.was_missing);
        let mut seen = self.seen.lock();
        for (at, record) in known.sorted_by_key(|(_, record)| record.standing == Standing::AnotherBook) {
            seen.revision += u64::from(seen.records[*at] != record);
            seen.records[*at] = record;
        }
    }

    /// The decisions that have no effect, in the order of the file, each with its gravest cause.
    pub(crate) fn lapses(&self) -> Vec<Lapse> {
        let seen = self.seen.lock();
        let lapse = |(line, pair): (&Line, &[usize; 2])| {
            let causes = line.numbers.iter().zip(pair).filter_map(|(number, at)| {
                let cause = match seen.records[*at].standing {
                    _ if !number.is_configured => LapseCause::MissingLibrary,
                    Standing::AnotherBook => LapseCause::AnotherBook,
                    Standing::Missing => LapseCause::MissingRecord,
                    Standing::Found | Standing::Unchecked => return None,
                };
                Some(Lapse { line: line.position, number: number.to_string(), cause })
            });
            causes.min_by_key(|lapse| lapse.cause)
        };
        self.lines.iter().zip(&self.pairs).filter_map(lapse).collect()
    }
}

impl Seen {
    fn is_another_book(&self, at: usize) -> bool {
        self.records[at].standing == Standing::AnotherBook
    }

    fn set_standing(&mut self, at: usize, standing: Standing) {
        let record = &mut self.records[at];
        self.revision += u64::from(record.standing != standing);
        record.was_missing |= standing == Standing::Missing && record.summary.is_none();
        record.standing = standing;
    }
}
