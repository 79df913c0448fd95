//! Sorts a result set. Members are not asked to sort: few can, and their orders differ.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::arrangement::{Arrangement, block_of, ranked_run};
use super::cursor::Cursor;
use super::listing::{Listed, RecordRef};
use super::loading::{Loaded, Loader, RECORDS_AT_A_TIME};
use super::merged_search::next_serial;
use super::merging::Stop;
use super::view::ResultSet;
use crate::catalogue::SortValues;
use crate::federation::publication::Depth;
use crate::federation::state::Federation;
use crate::search::{SortKey, sort_key};
use crate::targets::Context;
use crate::turns::off_runtime;

/// Smaller than `RECORDS_AT_A_TIME`, since these publications are read with all their live records.
const HARVESTED_AT_A_TIME: usize = 200;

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
        let earlier = set.arrangement.as_ref().map_or(&[][..], |it| &it.keys);
        if earlier.is_empty() {
            self.merge_all(set, &context).await?;
        }
        let keys = keys.iter().chain(earlier).unique_by(|key| key.field).cloned().collect();
        Ok(Arc::new(set.arranged(self.loader(&set.search, &context).arrange(keys).await?, min_count)))
    }

    /// `sort_limit` bounds what live members are asked for. Harvested hits cost them nothing.
    async fn merge_all(&self, set: &ResultSet, context: &Context) -> Result<(), Diagnostic> {
        let (listing, limit) = (set.search.listing(), set.scope.settings.sort_limit as u64);
        let too_many = Err(Condition::TOO_MANY_SORT_INPUTS.with(limit));
        if !listing.has_unmerged() {
            return Ok(());
        } else if listing.cursors.iter().map(Cursor::unfetched).any(|hits| hits.end > limit)
            || listing.withheld.undecided.len() as u64 > limit
        {
            return too_many;
        }
        let limit = limit + listing.harvested_hits;
        match self.merge_until(set, limit + 1, context.deadline, context).await {
            Stop::Done if set.search.listing().len() <= limit => Ok(()),
            Stop::Done | Stop::MergeLimit => too_many,
            Stop::OutOfTime => Err(try_again("the members did not deliver all records in time")),
            Stop::Failed(reason) => Err(try_again(&reason.addinfo)),
        }
    }
}

impl Loader<'_> {
    /// It is cached, because an SRU client asks for the same sort with every page.
    async fn arrange(&self, keys: Vec<SortKey>) -> Result<Arc<Arrangement>, Diagnostic> {
        let Self { federation, search, listing, context } = self;
        let key = (self.listing_key(), keys.clone());
        if let Some(known) = federation.store.arrangements.get(&key) {
            return Ok(known);
        }
        let (listed, run) = (listing.publications.clone(), listing.run.end - listing.run.start);
        let mut arrangement = Arrangement { serial: next_serial(), keys, listed, values: Vec::new(), run };
        if !arrangement.listed.is_empty() {
            let values = self.sort_values(&arrangement.listed, &arrangement.keys).await?;
            let keeps_values = !listing.run.is_empty();
            arrangement = off_runtime(move || sorted(arrangement, values, keeps_values)).await;
        }
        if let Some(harvested) = search.harvested.clone().filter(|_| !listing.run.is_empty()) {
            let (listing, first) = (listing.clone(), block_of(0));
            let block;
            (arrangement, block) = context
                .in_turns(move |turn| {
                    let run = ranked_run(&harvested, &listing, turn)?;
                    arrangement.block(&harvested, &run, first, turn).map(|block| (arrangement, block))
                })
                .await?;
            federation.store.blocks.insert((arrangement.serial, 0), block);
        }
        let arrangement = Arc::new(arrangement);
        federation.store.arrangements.insert(key, arrangement.clone());
        Ok(arrangement)
    }

    /// The values of the record that each publication shows. Only a few of the records are in memory at once.
    async fn sort_values(
        &self,
        publications: &[Listed],
        keys: &[SortKey],
    ) -> Result<HashMap<Listed, SortValues>, Diagnostic> {
        let (mut live, mut harvested) = (Vec::<RecordRef>::new(), Vec::new());
        // In the order of merging, so that each response is read once.
        for listed in publications.iter().copied().sorted() {
            match listed {
                Listed::Live(record) => live.extend(self.listing.records.get(record as usize)),
                Listed::Harvested(_) => harvested.push(listed),
                Listed::Unreadable(_) => {}
            }
        }
        let read = async |shown: Vec<(Listed, Loaded)>| {
            let keys = keys.to_vec();
            let values_of = move |(listed, loaded): (Listed, Loaded)| match loaded {
                Ok(part) => Some(
                    keys.iter()
                        .map(|key| key.or_missing(key.field.value(&part.cached.record)))
                        .try_collect()
                        .map(|it| (listed, it)),
                ),
                Err(reason) if reason.condition == Condition::RECORD_DELETED => None,
                Err(reason) => Some(Err(try_again(&reason.addinfo))),
            };
            off_runtime(move || shown.into_iter().filter_map(values_of).collect::<Result<Vec<_>, _>>()).await
        };
        let mut values = HashMap::new();
        for records in live.chunks(RECORDS_AT_A_TIME) {
            values.extend(
                read(records.iter().map(|it| it.publication).zip(self.records(records).await).collect())
                    .await?,
            );
        }
        for listed in harvested.chunks(HARVESTED_AT_A_TIME) {
            let shown = self
                .publications(listed, Depth::Shown)
                .await
                .into_iter()
                .map(|entry| Ok(entry?.shown.clone()));
            values.extend(read(listed.iter().copied().zip(shown).collect()).await?);
        }
        Ok(values)
    }
}

/// A publication without `values` has no record left, and comes last.
fn sorted(
    mut arrangement: Arrangement,
    mut values: HashMap<Listed, SortValues>,
    keeps_values: bool,
) -> Arrangement {
    let keys = &arrangement.keys;
    let mut rows = arrangement.listed.iter().map(|listed| (*listed, values.remove(listed))).collect_vec();
    rows.sort_by(|(_, a), (_, b)| match (a, b) {
        (Some(a), Some(b)) => sort_key::compare(keys, a, b),
        _ => a.is_none().cmp(&b.is_none()),
    });
    arrangement.listed = rows.iter().map(|(listed, _)| *listed).collect();
    let values = rows
        .into_iter()
        .filter(|_| keeps_values)
        .map(|(_, values)| values.unwrap_or_else(|| vec![None; keys.len()]));
    arrangement.values = values.collect();
    arrangement
}

/// A temporary error: the hits fetched so far are cached, so another try gets further.
fn try_again(cause: &str) -> Diagnostic {
    Condition::TEMPORARY_ERROR.with(format!("{cause}; try again"))
}
