//! Finds *near misses*: two publications that matching keeps apart, though they may well be one.

use std::cmp::Reverse;

use itertools::Itertools;

use super::pace::{RECORDS_PER_JOB, ReportError};
use super::sources::{ByPosition, Sources};
use crate::catalogue::{CatalogueError, Publications, StoredRecord};
use crate::matching::{Description, closeness};

/// A pair with this [`closeness`] is a near miss. With one veto, the other findings must be enough to merge.
const MIN_CLOSENESS: i32 = 2;

/// Two records, by their positions, and their [`closeness`].
#[derive(Clone, Copy)]
pub(super) struct ScoredPair {
    pub records: [u32; 2],
    pub closeness: i32,
}

impl ScoredPair {
    pub fn publications(&self, all: &Publications) -> [u32; 2] {
        self.records.map(|at| all.record(at).publication)
    }
}

/// The closest two records of each near miss of the publications that are wanted, closest first.
pub(super) fn find(
    sources: &Sources,
    publications: &Publications,
    is_wanted: &[bool],
) -> Result<Vec<ScoredPair>, ReportError> {
    let mut pairs = sources.inventory.candidate_pairs(publications, is_wanted, sources.pace.check)?;
    put_related_together(&mut pairs, publications);
    let read = |pairs: &[[u32; 2]]| sources.read(publications, pairs.iter().flatten().copied());
    let mut found =
        sources.pace.map("looking for near misses", &pairs, RECORDS_PER_JOB, read, |pairs, stored| {
            let described = describe(stored)?;
            let scored = |&records: &[u32; 2]| {
                let closeness = closeness(&described[&records[0]], &described[&records[1]])?;
                (closeness >= MIN_CLOSENESS).then_some(ScoredPair { records, closeness })
            };
            Ok(pairs.iter().filter_map(scored).collect())
        })?;
    found.sort_unstable_by_key(|pair| (Reverse(pair.closeness), pair.records));
    Ok(found.into_iter().unique_by(|pair| pair.publications(publications)).collect())
}

pub(super) fn describe(stored: ByPosition<StoredRecord>) -> Result<ByPosition<Description>, CatalogueError> {
    stored.into_iter().map(|(at, record)| Ok((at, Description::of(&record.bibliographic()?.0)))).collect()
}

/// Describing a record costs far more than comparing it, so the pairs that need it should be in one job.
fn put_related_together(pairs: &mut [[u32; 2]], publications: &Publications) {
    let (mut first_partner, publication_of) =
        (publications.all().collect_vec(), |at| publications.record(at).publication as usize);
    // The pairs ascend, and so do the two records of each.
    for [a, b] in pairs.iter().map(|pair| pair.map(publication_of)) {
        first_partner[b] = first_partner[b].min(first_partner[a]);
    }
    pairs.sort_by_key(|pair| first_partner[publication_of(pair[1])]);
}
