//! Splits a neighbourhood (records that matching pairs connect) into clusters in which no pair of records has a veto,
//! unless a witness (see `comparison::witness`) explains it.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use crate::matching::comparison::score_by_rules;
use crate::matching::comparison::witness::reconciles;
use crate::matching::decisions::{Candidate, Verdict};
use crate::matching::finding::POINTS_TO_MERGE;

/// The most distinct records in a cluster, limited because each is checked against every other. Also, a record
/// is scored for merging only against this many of the records that follow it in sorted order.
pub(super) const MAX_VARIANTS: usize = 100;

/// The score and the indexes of two records that score enough to merge. The best pair sorts first.
type Link = (Reverse<i32>, usize, usize);

/// Clusters `records`, which must be sorted and distinct. Each cluster is a list of indexes into `records`.
pub(super) fn partition(records: &[Candidate]) -> Vec<Vec<usize>> {
    let scores = Scores::of(records);
    let mut links = scores.links();
    let ambiguous = ambiguous(&scores, &links);
    links.retain(|(_, a, b)| !ambiguous.contains(a) && !ambiguous.contains(b));

    let mut group_of: Vec<usize> = (0..records.len()).collect();
    let mut groups: Vec<Vec<usize>> = (0..records.len()).map(|record| vec![record]).collect();
    let mut vetoed = HashSet::new();
    for &(_, a, b) in &links {
        let (Some(&x), Some(&y)) = (group_of.get(a), group_of.get(b)) else { continue };
        let (kept, emptied) = (x.min(y), x.max(y));
        // This fails if both records are in the same group already.
        let Ok([staying, moving]) = groups.get_disjoint_mut([kept, emptied]) else { continue };
        if staying.len() + moving.len() > MAX_VARIANTS || vetoed.contains(&(kept, emptied)) {
            continue;
        }
        if staying.iter().any(|p| moving.iter().any(|q| scores.get(*p, *q).is_none())) {
            vetoed.insert((kept, emptied));
            continue;
        }
        for record in moving.drain(..) {
            staying.push(record);
            if let Some(group) = group_of.get_mut(record) {
                *group = kept;
            }
        }
    }
    groups.retain(|group| !group.is_empty());
    remove_outliers(&scores, &mut groups);
    join_reconciled(&scores, &links, &mut groups);
    join_decided(records, &mut groups);
    groups.retain(|group| !group.is_empty());
    groups
}

/// Each record's score against the records after it; `None` for a veto. The consortium's decisions that two records
/// are "different" count as vetoes. Its "same" decisions are applied later, by [`join_decided`].
struct Scores<'a> {
    records: &'a [Candidate<'a>],
    following: Vec<Vec<Option<i32>>>,
}

impl<'a> Scores<'a> {
    fn of(records: &'a [Candidate<'a>]) -> Self {
        let mut scores = Self { records, following: Vec::new() };
        let row = |a: usize| (a + 1..records.len()).take(MAX_VARIANTS).map(|b| scores.get(a, b)).collect();
        scores.following = (0..records.len()).map(row).collect();
        scores
    }

    fn get(&self, a: usize, b: usize) -> Option<i32> {
        let known = self.following.get(a.min(b)).and_then(|row| row.get(a.abs_diff(b).checked_sub(1)?));
        known.copied().unwrap_or_else(|| {
            let (a, b) = (self.records.get(a)?, self.records.get(b)?);
            let is_allowed = a.verdict(*b) != Some(Verdict::Different);
            score_by_rules(a.description, b.description).filter(|_| is_allowed)
        })
    }

    /// The pairs that score enough to merge, best first.
    fn links(&self) -> Vec<Link> {
        let mut links = Vec::new();
        for (a, row) in self.following.iter().enumerate() {
            let passing = row.iter().zip(a + 1..).filter(|(points, _)| **points >= Some(POINTS_TO_MERGE));
            links.extend(passing.filter_map(|(points, b)| Some((Reverse((*points)?), a, b))));
        }
        // A record that a decision names must stay with the records of identical content, so those links come first.
        for (points, a, b) in &mut links {
            if let Some((a, b)) = self.records.get(*a).zip(self.records.get(*b))
                && a.constraint != b.constraint
                && a.description.compared_values() == b.description.compared_values()
            {
                *points = Reverse(i32::MAX);
            }
        }
        links.sort_unstable();
        links
    }
}

/// The undated records that match two different publications equally well, and so are merged with neither.
fn ambiguous(scores: &Scores, best_first: &[Link]) -> HashSet<usize> {
    let mut best_partners = HashMap::new();
    let mut ambiguous = HashSet::new();
    let both_ways = best_first.iter().flat_map(|&(points, a, b)| [(points, a, b), (points, b, a)]);
    for (points, own, partner) in both_ways {
        if scores.records.get(own).is_some_and(|record| record.description.dates.year.is_none()) {
            let (best, best_partner) = *best_partners.entry(own).or_insert((points, partner));
            if best == points && best_partner != partner && scores.get(best_partner, partner).is_none() {
                ambiguous.insert(own);
            }
        }
    }
    ambiguous
}

/// A mistyped record (the outlier) that joins a cluster early can keep it from merging with a second cluster. If every
/// veto between the two involves the outlier, and the rest of its cluster matches the second cluster nearly as well
/// as it matches the outlier, the rest moves to the second cluster.
fn remove_outliers(scores: &Scores, groups: &mut [Vec<usize>]) {
    /// A record may move if it scores at most this many points less with the other cluster than with the outlier.
    const MARGIN: i32 = 2;
    let larger: Vec<usize> = groups.iter().positions(|group| group.len() > 1).take(MAX_VARIANTS).collect();
    for (&x, &y) in larger.iter().cartesian_product(&larger) {
        let Ok([own, other]) = groups.get_disjoint_mut([x, y]) else { continue };
        if own.len() < 3 || other.len() < 2 || own.len() + other.len() > MAX_VARIANTS {
            continue;
        }
        let vetoing = own.iter().filter(|p| other.iter().any(|q| scores.get(**p, *q).is_none()));
        let Ok(&outlier) = vetoing.exactly_one() else { continue };
        let fits_other = |p: &usize| {
            let best = other.iter().filter_map(|q| scores.get(*p, *q)).max();
            best >= Some(POINTS_TO_MERGE) && best.map(|best| best + MARGIN) >= scores.get(*p, outlier)
        };
        if own.iter().filter(|p| **p != outlier).all(fits_other) {
            other.extend(own.extract_if(.., |p| *p != outlier));
        }
    }
}

/// Joins linked clusters, best link first, if witnesses in them explain the vetoes between them.
fn join_reconciled(scores: &Scores, best_first: &[Link], groups: &mut [Vec<usize>]) {
    if groups.len() < 2 {
        return;
    }
    let members = groups.iter().enumerate().flat_map(|(at, group)| group.iter().map(move |it| (*it, at)));
    let mut group_of: HashMap<usize, usize> = members.collect();
    let mut tried = HashSet::new();
    for (_, a, b) in best_first {
        let (Some(&x), Some(&y)) = (group_of.get(a), group_of.get(b)) else { continue };
        let (kept, emptied) = (x.min(y), x.max(y));
        let Ok([staying, moving]) = groups.get_disjoint_mut([kept, emptied]) else { continue };
        if staying.len() + moving.len() <= MAX_VARIANTS
            && tried.insert((kept, emptied))
            && are_reconciled(
                [staying, moving],
                |at| scores.records.get(at).copied(),
                |p, q| scores.get(p, q),
            )
        {
            group_of.extend(moving.iter().map(|record| (*record, kept)));
            staying.append(moving);
        }
    }
}

/// Whether two linked clusters are one: each veto between them has a witness, and enough of their pairs merge that one
/// stray record cannot join two widely held publications. Records are given by an index that `record` resolves.
pub(super) fn are_reconciled<'a>(
    [ours, theirs]: [&[usize]; 2],
    record: impl Fn(usize) -> Option<Candidate<'a>>,
    score: impl Fn(usize, usize) -> Option<i32>,
) -> bool {
    const MAX_VETOES_PER_LINK: usize = 3;
    let pairs = || ours.iter().copied().cartesian_product(theirs.iter().copied());
    let merges = |p, q| p != q && score(p, q) >= Some(POINTS_TO_MERGE);
    let vetoed: Vec<_> = pairs().filter(|(p, q)| score(*p, *q).is_none()).collect();
    let is_explained = |&(p, q): &(usize, usize)| {
        let witnesses = ours.iter().chain(theirs).filter(|it| merges(**it, p) && merges(**it, q));
        let witnesses = witnesses.filter_map(|it| Some(record(*it)?.description));
        record(p).zip(record(q)).is_some_and(|(p, q)| {
            p.verdict(q) != Some(Verdict::Different) && reconciles(p.description, q.description, witnesses)
        })
    };
    let links = pairs().filter(|(p, q)| merges(*p, *q)).count();
    links * MAX_VETOES_PER_LINK >= vetoed.len().max(1) && vetoed.iter().all(is_explained)
}

/// Joins the clusters that contain the records of a "same" decision. If that would violate a "different"
/// decision, only the records that the "same" decision names are put together.
fn join_decided(records: &[Candidate], groups: &mut Vec<Vec<usize>>) {
    let decided = records.iter().enumerate().filter_map(|(at, record)| Some((record.group()?, at)));
    for (_, named) in decided.into_group_map().into_iter().sorted() {
        let has_named = |group: &mut Vec<usize>| group.iter().any(|record| named.contains(record));
        let mut affected: Vec<_> = groups.extract_if(.., has_named).collect();
        let all = || affected.iter().flatten().filter_map(|record| records.get(*record));
        let is_contradicted = all().any(|a| all().any(|b| a.verdict(*b) == Some(Verdict::Different)));
        if is_contradicted {
            affected.iter_mut().for_each(|group| group.retain(|record| !named.contains(record)));
            groups.extend(affected);
            groups.push(named);
        } else {
            groups.push(affected.concat());
        }
    }
}
