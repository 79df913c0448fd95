//! Matches a live member's record against the harvested publications. A *variant* is a set of harvested
//! records that matching cannot tell apart (see [`super::clusters`]).

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;
use rusqlite::Connection;

use super::catalogue::Catalogue;
use super::clusters::{DescribedRecord, comparable_variants};
use super::error::IndexError;
use super::hits::PublicationId;
use super::store::changes::find_variant;
use super::store::ids;
use super::text::RecordId;
use crate::matching::{self, Candidate, POINTS_TO_MERGE};

/// How many variants a live member's record is compared with: those that share the most blocking keys with it.
const MAX_COMPARED: usize = 12;

/// A cluster that a live record could join.
struct Joinable {
    cluster: RecordId,
    /// The live record's best score against the cluster's records.
    score: Option<i32>,
    variants: Vec<DescribedRecord>,
}

impl Catalogue {
    /// The harvested publication that matches `records`, which are live members' records of one publication.
    pub fn find_matching(&self, records: &[Candidate]) -> Option<PublicationId> {
        let best =
            records.iter().find_map(|record| self.read(|store| self.best_cluster(store, *record)).ok()?)?;
        // The match is rejected if any of the live records contradicts any of the harvested ones.
        let harvested = best.variants.iter().map(|variant| self.snapshot.matcher.candidate(variant));
        let is_vetoed = records.len() > 1
            && harvested.cartesian_product(records).any(|(a, b)| matching::score(a, *b).is_none());
        (!is_vetoed).then_some(PublicationId(best.cluster))
    }

    /// The cluster that matches the record best. `None` if none matches, or two match equally well.
    fn best_cluster(&self, store: &Connection, record: Candidate) -> Result<Option<Joinable>, IndexError> {
        // Libraries copy each other's records, and a copied record belongs in the cluster of its original.
        let mut joinable = self.joinable_clusters(store, record, find_variant(store, record)?)?;
        if joinable.is_empty() {
            joinable = self.joinable_clusters(store, record, similar_variants(store, record)?)?;
        }
        Ok(joinable.into_iter().max_set_by_key(|cluster| cluster.score).into_iter().exactly_one().ok())
    }

    /// The clusters of these variants that the record could join, among those with a record in this catalogue.
    fn joinable_clusters(
        &self,
        store: &Connection,
        record: Candidate,
        variants: impl IntoIterator<Item = u32>,
    ) -> Result<Vec<Joinable>, IndexError> {
        let (matcher, placements) = (&self.snapshot.matcher, &self.snapshot.placements);
        let (mut tried, mut joinable) = (Vec::new(), Vec::new());
        for variant in variants {
            let records = ids(store, "SELECT id FROM records WHERE variant = ?", [variant])?;
            let placed = records.iter().find_map(|id| Some((*id, placements.get(*id)?.cluster)));
            let Some((representative, cluster)) = placed else { continue };
            if tried.contains(&cluster) || self.own_records(cluster).next().is_none() {
                continue;
            }
            let Some(representative) = DescribedRecord::read(store, representative)? else { continue };
            if matching::score(record, matcher.candidate(&representative)) < Some(POINTS_TO_MERGE) {
                continue;
            }
            tried.push(cluster);
            let mut variants = self.other_variants(store, cluster, &records)?;
            variants.push(representative);
            let candidates: Vec<_> = variants.iter().map(|variant| matcher.candidate(variant)).collect();
            if matching::joins(&candidates, record) {
                let score = candidates.iter().filter_map(|other| matching::score(record, *other)).max();
                joinable.push(Joinable { cluster, score, variants });
            }
        }
        Ok(joinable)
    }

    /// One record of each variant in the cluster, from any member, except the variant of the `known` records.
    fn other_variants(
        &self,
        store: &Connection,
        cluster: RecordId,
        known: &[RecordId],
    ) -> Result<Vec<DescribedRecord>, IndexError> {
        let mut representatives = BTreeMap::new();
        for (id, _) in self.snapshot.placements.cluster(cluster).filter(|(id, _)| !known.contains(id)) {
            representatives.insert(ids(store, "SELECT variant FROM records WHERE id = ?", [id])?, id);
        }
        representatives.into_values().filter_map(|id| DescribedRecord::read(store, id).transpose()).collect()
    }
}

/// The variants that share most blocking keys with the record, most first.
fn similar_variants(store: &Connection, record: Candidate) -> Result<Vec<u32>, IndexError> {
    let mut keys = Vec::new();
    matching::blocking_keys(record, |key| keys.push(key.cast_signed()));
    let mut sharing = Vec::new();
    for key in keys {
        sharing.extend(comparable_variants(store, key)?);
    }
    let counted = sharing.into_iter().sorted_unstable().dedup_with_count();
    let most_first = counted.sorted_by_key(|(shared_keys, _)| Reverse(*shared_keys));
    Ok(most_first.take(MAX_COMPARED).map(|(_, variant)| variant).collect())
}
