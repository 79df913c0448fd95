//! In-memory caches of merged searches and what is derived from them. An evicted entry is rebuilt.

use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use moka::ops::compute::Op;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use parking_lot::Mutex;

use super::arrangement::Arrangement;
use super::listing::Listed;
use super::match_index::MatchIndex;
use super::merged_search::{ListingKey, MergedSearch, PageKey, SearchKey};
use crate::catalogue::IndexedRecord;
use crate::federation::publication::Publication;
use crate::search::SortKey;

/// Each cache has its own share of the memory, so that large match indexes cannot evict the small listings,
/// on which a stable order depends.
pub(in crate::federation) struct Store {
    searches: Cache<SearchKey, Arc<MergedSearch>>,
    /// The latest generation of the catalogue that a search has used.
    catalogue_generation: AtomicU64,
    /// Presented publications, with their records and last encoding.
    pub(super) publications: Cache<(PageKey, Listed), Arc<Publication>>,
    /// Each search's match index, by the search's serial number.
    pub(super) match_indexes: Cache<u64, Arc<Mutex<MatchIndex>>>,
    /// Sorted listings.
    pub(super) arrangements: Cache<(ListingKey, Vec<SortKey>), Arc<Arrangement>>,
    /// The harvested records that servers have hidden, by a scope's key and the generations of catalogue and cache.
    pub withdrawn: Cache<(Arc<str>, u64, u64), Arc<[IndexedRecord]>>,
    /// Blocks of runs, by the serial number of their search or arrangement, and their first index.
    pub(super) blocks: Cache<(u64, u64), Arc<[Listed]>>,
}

impl Store {
    /// `limit` is in bytes.
    pub fn new(limit: u64) -> Self {
        Self {
            searches: lru(limit / 4, |search: &Arc<MergedSearch>| search.weight()),
            catalogue_generation: AtomicU64::new(0),
            publications: lru(limit / 4, |publication: &Arc<Publication>| publication.weight()),
            match_indexes: lru(limit * 6 / 16, |index: &Arc<Mutex<MatchIndex>>| index.lock().weight()),
            arrangements: lru(limit / 16, |arrangement: &Arc<Arrangement>| arrangement.weight()),
            withdrawn: lru(limit / 64, |records: &Arc<[IndexedRecord]>| size_of_val(&**records)),
            blocks: lru(limit * 3 / 64, |block: &Arc<[Listed]>| size_of_val(&**block)),
        }
    }

    pub(super) fn fresh_search(&self, key: &SearchKey) -> Option<Arc<MergedSearch>> {
        self.searches.get(key).filter(|search| search.is_fresh())
    }

    /// Stores a new search, unless another client has just stored the same one. Returns the one to use.
    pub(super) fn share(&self, new: MergedSearch) -> Arc<MergedSearch> {
        if let Some(generation) = new.key.catalogue_generation
            && self.catalogue_generation.fetch_max(generation, Ordering::Relaxed) < generation
        {
            // No client will get these searches again, and each keeps an old snapshot of the catalogue open.
            for (key, _) in &self.searches {
                if key.catalogue_generation.is_some_and(|it| it < generation) {
                    self.searches.invalidate(&*key);
                }
            }
        }
        let entry = self.searches.entry(new.key.clone());
        entry.or_insert_with_if(|| Arc::new(new), |known| !known.is_fresh()).into_value()
    }

    /// Updates the size of a stored search after merging has grown it.
    pub(super) fn reweigh(&self, search: &Arc<MergedSearch>) {
        self.searches.entry_by_ref(&search.key).and_compute_with(|stored| match stored {
            Some(stored) if Arc::ptr_eq(stored.value(), search) => Op::Put(search.clone()),
            _ => Op::Nop,
        });
    }

    pub fn bytes(&self) -> u64 {
        size(&self.searches)
            + size(&self.publications)
            + size(&self.match_indexes)
            + size(&self.arrangements)
            + size(&self.withdrawn)
            + size(&self.blocks)
    }
}

fn lru<K, V>(limit: u64, weigh: fn(&V) -> usize) -> Cache<K, V>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    const ENTRY_WEIGHT: usize = 300;
    let weigher = move |_: &K, value: &V| (ENTRY_WEIGHT + weigh(value)).try_into().unwrap_or(u32::MAX);
    Cache::builder().max_capacity(limit).eviction_policy(EvictionPolicy::lru()).weigher(weigher).build()
}

fn size<K: Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(cache: &Cache<K, V>) -> u64 {
    cache.run_pending_tasks();
    cache.weighted_size()
}
