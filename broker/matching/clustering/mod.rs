//! Groups records by publication.
//!
//! Two records are linked if they share a blocking key (see `blocking`) and score enough to merge. A neighbourhood is a
//! set of records that links connect. `partition` splits each neighbourhood into clusters, in which no pair of records
//! has a veto that a witness does not explain. So a record's cluster depends only on its neighbourhood, and not on the order of the input.

pub(super) mod blocking;
mod partition;

use itertools::Itertools;

use super::comparison::score;
use super::decisions::{Candidate, Verdict};
use super::disjoint_sets::DisjointSets;
use super::finding::POINTS_TO_MERGE;
use partition::{MAX_VARIANTS, are_reconciled};

/// Whether `candidate` describes the same publication as the records of `cluster`.
pub(crate) fn joins<'a, C: Into<Candidate<'a>> + Copy>(cluster: &[C], candidate: C) -> bool {
    let candidate = candidate.into();
    let records = || cluster.iter().map(|record| (*record).into());
    let is_decided = |verdict| records().any(|record| record.verdict(candidate) == Some(verdict));
    if is_decided(Verdict::Different) || is_decided(Verdict::Same) {
        return !is_decided(Verdict::Different);
    }
    if records().all(|record| record.group().is_none()) {
        let best = records().try_fold(i32::MIN, |best, record| Some(best.max(score(record, candidate)?)));
        return best.map_or_else(|| is_reconciled(cluster, candidate), |best| best >= POINTS_TO_MERGE);
    }
    // The consortium's "same" decisions can put records that veto each other in one cluster. So a record's veto of
    // the candidate is ignored if that record also vetoes `partner`, the record that the candidate merges with.
    let vetoing: Vec<_> = records().filter(|record| score(*record, candidate).is_none()).collect();
    records()
        .filter(|record| merges(*record, candidate))
        .any(|partner| vetoing.iter().all(|record| score(record.description, partner.description).is_none()))
}

/// Whether witnesses in `cluster` explain its vetoes of `candidate`.
fn is_reconciled<'a, C: Into<Candidate<'a>> + Copy>(cluster: &[C], candidate: Candidate<'a>) -> bool {
    let records = || cluster.iter().map(|record| (*record).into());
    if cluster.len() < 2 || !records().any(|record| merges(record, candidate)) {
        return false;
    }
    // Copies of one record count once, as they do in `cluster`.
    let mut variants: Vec<Candidate> = records().unique_by(|record| record.fingerprint()).collect();
    let ours: Vec<usize> = (0..variants.len()).collect();
    variants.push(candidate);
    let record = |at: usize| variants.get(at).copied();
    ours.len() < MAX_VARIANTS
        && are_reconciled([&ours, &[ours.len()]], record, |a, b| score(record(a)?, record(b)?))
}

/// Groups records by publication, as indexes into `records`. Each cluster is sorted, and so is the list of clusters.
pub(crate) fn cluster<'a, C: Into<Candidate<'a>> + Copy>(records: &[C]) -> Vec<Vec<usize>> {
    // Sorting by content makes the result independent of the input's order. Records with equal content are then
    // clustered as a single record, called a variant.
    let mut sorted: Vec<(Candidate, usize)> =
        records.iter().map(|record| (*record).into()).zip(0..).collect();
    let order = |(a, _): &(Candidate, usize), (b, _): &(Candidate, usize)| {
        // Equal records mostly share one description, and comparing equal ones takes longest.
        let content = match std::ptr::eq(a.description, b.description) {
            true => std::cmp::Ordering::Equal,
            false => a.description.compared_values().cmp(&b.description.compared_values()),
        };
        content.then_with(|| a.constraint.cmp(&b.constraint))
    };
    sorted.sort_unstable_by(order);
    let copies: Vec<_> = sorted.chunk_by(|a, b| order(a, b).is_eq()).collect();
    let variants: Vec<Candidate> = copies.iter().filter_map(|copies| Some(copies.first()?.0)).collect();

    let mut clusters = Vec::new();
    for group in cluster_variants(&variants) {
        let records = || group.iter().filter_map(|variant| copies.get(*variant).copied()).flatten();
        let mut indexes: Vec<usize> = records().map(|(_, index)| *index).collect();
        // Two records that both say only "Annual report" are equal, but not known to be the same.
        let matches_itself = || records().next().is_some_and(|(record, _)| merges(*record, *record));
        if group.len() > 1 || indexes.len() == 1 || matches_itself() {
            indexes.sort_unstable();
            clusters.push(indexes);
        } else {
            clusters.extend(indexes.into_iter().map(|index| vec![index]));
        }
    }
    clusters.sort_unstable_by_key(|cluster| cluster.first().copied());
    clusters
}

fn merges(a: Candidate, b: Candidate) -> bool {
    score(a, b) >= Some(POINTS_TO_MERGE)
}

/// Clusters `variants`, which must be sorted and distinct. Each cluster is a list of indexes into `variants`.
fn cluster_variants(variants: &[Candidate]) -> Vec<Vec<usize>> {
    let mut neighbourhoods = DisjointSets::new(variants.len());
    blocking::for_each_pair(variants, |a, b| {
        let is_linked = || variants.get(a).zip(variants.get(b)).is_some_and(|(a, b)| merges(*a, *b));
        if neighbourhoods.root(a) != neighbourhoods.root(b) && is_linked() {
            neighbourhoods.join(a, b);
        }
    });
    let mut by_root: Vec<_> = (0..variants.len()).map(|at| (neighbourhoods.root(at), at)).collect();
    by_root.sort_unstable();
    let mut groups = Vec::new();
    for neighbourhood in by_root.chunk_by(|a, b| a.0 == b.0) {
        let positions: Vec<usize> = neighbourhood.iter().map(|(_, position)| *position).collect();
        if positions.len() <= 2 {
            groups.push(positions);
            continue;
        }
        let records: Vec<_> = positions.iter().filter_map(|at| variants.get(*at).copied()).collect();
        for group in partition::partition(&records) {
            groups.push(group.iter().filter_map(|at| positions.get(*at).copied()).collect());
        }
    }
    groups
}
