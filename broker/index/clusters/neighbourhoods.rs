//! Finds the neighbourhood of a variant, and stores its clusters. [The parent module](super) defines these terms.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use rusqlite::Connection;

use super::blocks::{comparable_variants, read_keys};
use super::matcher::{DescribedRecord, Matcher};
use crate::index::error::{IndexDamage, IndexError};
use crate::index::store::{execute, ids};
use crate::index::text::RecordId;
use crate::matching::{self, POINTS_TO_MERGE};

/// The size of each half of `Traversal::cache`. A variant takes about 2 kB.
const CACHED_VARIANTS: usize = 50_000;

struct Variant {
    id: u32,
    records: Vec<RecordId>,
    /// One of the records, which is compared in place of all.
    representative: DescribedRecord,
}

struct Traversal<'a> {
    store: &'a Connection,
    matcher: &'a Matcher,
    /// The variants of the neighbourhoods found so far, which no later neighbourhood can link to.
    assigned: HashSet<u32>,
    /// The recently read variants, and older ones. When the first map is full it replaces the second.
    cache: [HashMap<u32, Rc<Variant>>; 2],
}

/// Clusters the neighbourhoods of the `affected` variants, which are sorted. Returns the number of records clustered.
pub(super) fn cluster(store: &Connection, matcher: &Matcher, affected: &[u32]) -> Result<u64, IndexError> {
    let mut traversal = Traversal { store, matcher, assigned: HashSet::new(), cache: Default::default() };
    let mut waiting: Vec<u32> = affected.iter().rev().copied().collect();
    let mut clustered = 0;
    while let Some(start) = waiting.pop() {
        if traversal.assigned.contains(&start) {
            continue;
        }
        let (neighbourhood, compared) = traversal.neighbourhood(start)?;
        clustered += traversal.store_clusters(&neighbourhood)?;
        // The variants just compared come next, while their descriptions are still in the cache.
        waiting.extend(compared.into_iter().filter(|variant| affected.binary_search(variant).is_ok()));
    }
    Ok(clustered)
}

impl Traversal<'_> {
    /// The variants in the neighbourhood of `start`, and the ids of those outside it that were read to find it.
    fn neighbourhood(&mut self, start: u32) -> Result<(Vec<Rc<Variant>>, Vec<u32>), IndexError> {
        self.assigned.insert(start);
        let (mut found, mut newly_read) = (vec![self.variant(start, &mut Vec::new())?], Vec::new());
        let mut blocks: HashMap<i64, Vec<u32>> = HashMap::new();
        let mut next = 0;
        while let Some(variant) = found.get(next).cloned() {
            next += 1;
            let mut statement = self.store.prepare_cached("SELECT keys FROM variants WHERE id = ?")?;
            let keys: Vec<i64> = statement
                .query_row([variant.id], |row| Ok(read_keys(row.get_ref(0)?.as_blob()?).collect()))?;
            let mut others = Vec::new();
            for key in keys {
                let block = match blocks.entry(key) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(comparable_variants(self.store, key)?),
                };
                block.retain(|other| !self.assigned.contains(other));
                others.extend_from_slice(block);
            }
            others.sort_unstable();
            others.dedup();
            let candidate = self.matcher.candidate(&variant.representative);
            for other in others {
                let other = self.variant(other, &mut newly_read)?;
                let score = matching::score(candidate, self.matcher.candidate(&other.representative));
                if score >= Some(POINTS_TO_MERGE) {
                    self.assigned.insert(other.id);
                    found.push(other);
                }
            }
        }
        newly_read.retain(|variant| !self.assigned.contains(variant));
        Ok((found, newly_read))
    }

    fn variant(&mut self, id: u32, newly_read: &mut Vec<u32>) -> Result<Rc<Variant>, IndexError> {
        let [recent, older] = &mut self.cache;
        if let Some(variant) = recent.get(&id) {
            return Ok(variant.clone());
        }
        let variant = match older.remove(&id) {
            Some(variant) => variant,
            None => {
                let sql = "SELECT id FROM records WHERE variant = ? AND identifier IS NOT NULL";
                let records = ids(self.store, sql, [id])?;
                let damage = || IndexDamage::Store(format!("variant {id} has no record"));
                let first = *records.first().ok_or_else(damage)?;
                let representative = DescribedRecord::read(self.store, first)?.ok_or_else(damage)?;
                newly_read.push(id);
                Rc::new(Variant { id, records, representative })
            }
        };
        if recent.len() >= CACHED_VARIANTS {
            *older = std::mem::take(recent);
        }
        recent.insert(id, variant.clone());
        Ok(variant)
    }

    fn store_clusters(&mut self, neighbourhood: &[Rc<Variant>]) -> Result<u64, IndexError> {
        let label = neighbourhood.iter().map(|variant| variant.id).min();
        let (mut records, mut candidates) = (Vec::new(), Vec::new());
        for variant in neighbourhood {
            let sql = "UPDATE variants SET neighbourhood = ?1 WHERE id = ?2 AND neighbourhood IS NOT ?1";
            execute(self.store, sql, [label, Some(variant.id)])?;
            records.extend(&variant.records);
            candidates.resize(records.len(), self.matcher.candidate(&variant.representative));
            self.cache.iter_mut().for_each(|cache| drop(cache.remove(&variant.id)));
        }
        for cluster in matching::cluster(&candidates) {
            let mut cluster = cluster.iter().filter_map(|at| records.get(*at).copied());
            let label: Option<RecordId> = cluster.clone().min();
            let sql = "UPDATE records SET cluster = ?1 WHERE id = ?2 AND cluster IS NOT ?1";
            cluster.try_for_each(|record| execute(self.store, sql, [label, Some(record)]))?;
        }
        Ok(records.len() as u64)
    }
}
