//! Sorts a result set's merged publications. Members are not asked to sort: few can, and their orders differ.

use std::cmp::Ordering;
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::cursor::Cursor;
use super::loading::Loader;
use super::merging::Stop;
use super::sort_key::SortKey;
use super::view::ResultSet;
use crate::cache::off_runtime;
use crate::federation::publication::Part;
use crate::federation::state::Federation;
use crate::targets::Context;

impl Federation {
    /// Merges the whole set, and returns each publication once, sorted stably by `keys`. Duplicate records
    /// fill the set up to `min_count`, for a client that cannot be told a new count.
    pub async fn sort(
        &self,
        set: &ResultSet,
        keys: &[SortKey],
        min_count: u64,
        context: &Context,
    ) -> Result<Arc<ResultSet>, Diagnostic> {
        if let Some(field) = keys.iter().map(|key| key.field).duplicates().next() {
            return Err(Condition::DUPLICATE_SORT_KEYS.with(field.names()[0]));
        }
        let context = context.within(set.scope.settings.deadline);
        let earlier_order = set.positions.lock().order().cloned();
        if let Some(order) = earlier_order {
            let sorted = self.loader(&set.search, &context).sorted(order, keys).await?;
            return Ok(Arc::new(set.reordered(sorted, min_count)));
        }
        self.merge_all(set, &context).await?;
        let loader = self.loader(&set.search, &context);
        let key = (loader.listing_key(), keys.to_vec());
        let sorted = match self.store.sorted.get(&key) {
            Some(sorted) => sorted,
            None => loader.sorted((0..loader.listing.len() as u32).collect(), keys).await?,
        };
        self.store.sorted.insert(key, sorted.clone());
        Ok(Arc::new(set.reordered(sorted, min_count)))
    }

    async fn merge_all(&self, set: &ResultSet, context: &Context) -> Result<(), Diagnostic> {
        let (listing, limit) = (set.search.listing(), set.scope.settings.sort_limit as u64);
        let too_many = |limit: u64| Err(Condition::TOO_MANY_SORT_INPUTS.with(limit));
        if !listing.has_unmerged() {
            // No member need be asked, so the only cost to limit is that of reading harvested records.
            let limit = limit.max(set.scope.settings.merge_limit as u64);
            let harvested = listing.publications.iter().filter_map(|listed| listed.harvested()).count();
            return if harvested as u64 > limit { too_many(limit) } else { Ok(()) };
        } else if listing.cursors.iter().map(Cursor::unfetched).any(|hits| hits.end > limit) {
            return too_many(limit);
        }
        match self.merge_until(set, limit + 1, context.deadline, context).await {
            Stop::Done if set.search.listing().len() <= limit => Ok(()),
            Stop::Done | Stop::MergeLimit => too_many(limit),
            Stop::OutOfTime => Err(try_again("the members did not deliver all records in time")),
            Stop::Failed(reason) => Err(try_again(&reason.addinfo)),
        }
    }
}

impl Loader<'_> {
    async fn sorted(&self, publications: Arc<[u32]>, keys: &[SortKey]) -> Result<Arc<[u32]>, Diagnostic> {
        let keys: Arc<[SortKey]> = keys.into();
        let read_keys = keys.clone();
        let read = move |part: &Part| -> Result<Vec<_>, Diagnostic> {
            read_keys.iter().map(|key| key.value(&part.cached.record)).collect()
        };
        let shown = self.read_shown(&publications, read).await?;
        if let Some(reason) = shown.failure {
            return Err(try_again(&reason.addinfo));
        }
        let sort = move || {
            let mut rows: Vec<_> =
                publications.iter().map(|index| (shown.values.get(index), *index)).collect();
            rows.sort_by(|(a, _), (b, _)| match a.zip(*b) {
                Some((a, b)) => {
                    let mut orders = keys.iter().zip(a.iter().zip(b)).map(|(key, (a, b))| key.compare(a, b));
                    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
                }
                None => a.is_none().cmp(&b.is_none()),
            });
            rows.into_iter().map(|(_, index)| index).collect()
        };
        Ok(off_runtime(sort).await)
    }
}

/// A temporary error: the hits fetched so far are cached, so another try gets further.
fn try_again(cause: &str) -> Diagnostic {
    Condition::TEMPORARY_ERROR.with(format!("{cause}; try again"))
}
