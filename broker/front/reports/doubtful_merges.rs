//! Finds *doubtful merges*: publications whose records hang together by a pair with few points.

use itertools::Itertools;

use super::decided::DecidedRecords;
use super::near_misses::{ScoredPair, describe};
use super::pace::{RECORDS_PER_JOB, ReportError};
use super::sources::Sources;
use crate::catalogue::Publications;
use crate::matching::{POINTS_TO_MERGE, Verdict, closeness};

/// A merge with more points than this is not doubted.
const MAX_DOUBTED_POINTS: i32 = POINTS_TO_MERGE + 3;
/// A publication has about this many records that matching can tell apart.
const USUAL_VARIANTS: usize = 3;

/// The weakest pair of each wanted publication that has a doubtful one.
pub(super) fn find(
    sources: &Sources,
    publications: &Publications,
    is_wanted: &[bool],
    decided: &DecidedRecords,
) -> Result<Vec<ScoredPair>, ReportError> {
    let is_open = |it: &u32| decided.between_publications(*it, *it) != Some(Verdict::Different);
    let merged =
        publications.all().filter(|it| is_wanted[*it as usize] && publications.positions(*it).len() > 1);
    let merged = merged.filter(is_open).collect_vec();
    let distinct = |publication: u32| {
        let (all, is_named) =
            (publications.positions(publication), |at| decided.about(publication, at).is_some());
        let variant = |at: &u32| (publications.record(*at).fingerprint, is_named(*at).then_some(*at));
        let distinct = all.clone().unique_by(variant).collect_vec();
        // Equal records may still say too little to be one publication.
        if distinct.len() > 1 { distinct } else { all.take(2).collect() }
    };
    let read = |some: &[u32]| sources.read(publications, some.iter().flat_map(|it| distinct(*it)));
    sources.pace.map("weighing merges", &merged, RECORDS_PER_JOB / USUAL_VARIANTS, read, |some, stored| {
        let described = describe(stored)?;
        let weakest = |&publication: &u32| {
            weakest_link(distinct(publication), |a, b| {
                let named = decided.about(publication, a).zip(decided.about(publication, b));
                match named.and_then(|(a, b)| a.verdict(b)) {
                    Some(_) => i32::MAX,
                    None => closeness(&described[&a], &described[&b]).unwrap_or(0),
                }
            })
        };
        Ok(some.iter().filter_map(weakest).collect())
    })
}

/// Joins the records one by one, each time by the best pair that adds one, as Prim's algorithm does. The worst of those
/// pairs is all that holds two parts of the publication together.
fn weakest_link(mut records: Vec<u32>, points: impl Fn(u32, u32) -> i32) -> Option<ScoredPair> {
    let mut last = records.pop()?;
    let unjoined = |record| ScoredPair { records: [record, last], closeness: i32::MIN };
    let (mut waiting, mut joins) = (records.into_iter().map(unjoined).collect_vec(), Vec::new());
    while !waiting.is_empty() {
        for best in waiting.iter_mut().filter(|best| best.closeness <= MAX_DOUBTED_POINTS) {
            let (record, closeness) = (best.records[0], points(best.records[0], last));
            if closeness > best.closeness {
                *best = ScoredPair { records: [record, last], closeness };
            }
        }
        let next = waiting.swap_remove(waiting.iter().position_max_by_key(|best| best.closeness)?);
        last = next.records[0];
        joins.push(next);
    }
    joins.into_iter().min_by_key(|pair| pair.closeness).filter(|pair| pair.closeness <= MAX_DOUBTED_POINTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weak_pair_counts_only_if_nothing_stronger_joins_its_records() {
        let weakest = |links: &[(u32, u32, i32)]| {
            let points = |a: u32, b: u32| {
                links.iter().find(|it| (it.0, it.1) == (a.min(b), a.max(b))).map_or(3, |it| it.2)
            };
            weakest_link(vec![0, 1, 2, 3], points)
                .map(|it| (it.records.into_iter().sorted().collect_vec(), it.closeness))
        };
        assert_eq!(weakest(&[(0, 1, 20), (2, 3, 20), (1, 2, 10), (0, 3, 11)]), Some((vec![0, 3], 11)));
        assert_eq!(weakest(&[(0, 1, 20), (2, 3, 20), (1, 2, 10), (0, 3, 15)]), None);
    }
}
