//! Matches a live member's record against the harvested publications.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;
use rusqlite::Connection;

use super::catalogue::Catalogue;
use super::clusters::{DescribedRecord, comparable_variants};
use super::error::IndexError;
use super::hits::PublicationId;
use super::store::ids;
use super::text::RecordId;
use crate::matching::{self, Candidate, POINTS_TO_MERGE};

/// How many variants a live member's record is compared with: those that share most keys with it.
const MAX_COMPARED: usize = 12;

impl Catalogue {
    /// The publication that a live member's record describes. `None` also if two fit equally well.
    pub fn find_matching<'a>(&self, record: impl Into<Candidate<'a>>) -> Option<PublicationId> {
        let record = record.into();
        let mut clusters = self.read(|store| self.joinable_clusters(store, record)).ok()?;
        clusters.sort_unstable();
        let (score, cluster) = clusters.pop()?;
        clusters.last().is_none_or(|(next_best, _)| *next_best < score).then_some(PublicationId(cluster))
    }

    /// The database's clusters that the record could join, each paired with the record's best score there.
    fn joinable_clusters(
        &self,
        store: &Connection,
        record: Candidate,
    ) -> Result<Vec<(Option<i32>, RecordId)>, IndexError> {
        let (matcher, placements) = (&self.snapshot.matcher, &self.snapshot.placements);
        let (mut tried, mut joinable) = (Vec::new(), Vec::new());
        for variant in similar_variants(store, record)? {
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
            let others = self.other_variants(store, cluster, &records)?;
            let variants: Vec<_> =
                others.iter().chain([&representative]).map(|it| matcher.candidate(it)).collect();
            if matching::joins(&variants, record) {
                let best_score =
                    variants.iter().filter_map(|variant| matching::score(record, *variant)).max();
                joinable.push((best_score, cluster));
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
