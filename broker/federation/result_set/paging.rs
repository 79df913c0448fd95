//! The entries at some positions of a result set, after merging as far as they need.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use futures::future::join_all;
use itertools::Itertools;
use tokio::time::Instant;
use zunion_schema::diagnostic::Diagnostic;

use super::listing::Listing;
use super::loading::{deleted, unavailable};
use super::merging::Stop;
use super::positions::Place;
use super::view::ResultSet;
use crate::cache::{Hit, Reply, off_runtime};
use crate::federation::publication::{Entry, Part, Publication};
use crate::federation::state::Federation;
use crate::targets::{Context, Span};

/// The tail is fetched in aligned pages, so that clients who fetch one record at a time share them.
const SMALL_PAGE: u64 = 10;
const LARGE_PAGE: u64 = 50;

/// The record to show at a place that is a repeat or in the tail.
type OwnRecord = Option<Result<Part, Diagnostic>>;

impl Federation {
    /// The entries at these positions, which count from 0 and lie within the set. They are fetched by
    /// the context's deadline, so a caller asks for some dozens at a time.
    pub async fn entries(&self, set: &ResultSet, positions: Range<u64>, context: &Context) -> Vec<Entry> {
        let is_merged = set.positions.lock().listing_needed(&positions) <= set.search.listing().len();
        let stop =
            if is_merged { Stop::Done } else { Box::pin(self.merge_for(set, &positions, context)).await };
        let listing = set.search.listing();
        let places = set.positions.lock().places(&listing, positions);
        let listed = |place: &Place| if let Place::Listed(index) = place { Some(*index) } else { None };
        match places.iter().map(listed).collect::<Option<Vec<u32>>>() {
            Some(indexes) => self.load_publications(&set.search, &listing, &indexes, context).await,
            None => Box::pin(self.mixed_entries(set, &listing, &places, stop, context)).await,
        }
    }

    /// The set counted again, once it is merged as far as these positions. A client that searches anew
    /// for each page, as in SRU, then gets the best count there is, and no repeats at the end.
    pub async fn recount(
        &self,
        set: Arc<ResultSet>,
        positions: Range<u64>,
        context: &Context,
    ) -> Arc<ResultSet> {
        let length = set.positions.lock().listing_needed(&positions);
        if length <= set.search.listing().len() || positions.is_empty() {
            return set;
        }
        // The search's own time counts against the deadline.
        let context = context.within(set.scope.settings.deadline.saturating_sub(context.started.elapsed()));
        self.merge_until(&set, length, time_for_a_jump(&context), &context).await;
        let recounted = set.recounted();
        // Hits that a member counted and did not deliver are reported as surrogates, not dropped unseen.
        if recounted.has_uncounted && !set.has_uncounted { set } else { Arc::new(recounted) }
    }

    /// The listed publications on the same page of ten as this one, which need no merging.
    pub(in crate::federation) async fn neighbours(
        &self,
        set: &ResultSet,
        publication: &Publication,
        context: &Context,
    ) -> Vec<Arc<Publication>> {
        let (listing, order) = (set.search.listing(), set.positions.lock().order().cloned());
        let Some(own) = publication.listed_at else { return Vec::new() };
        let page = SMALL_PAGE as u32;
        let mut indexes: Vec<u32> = match order {
            Some(order) => {
                order.chunks(page as usize).find(|it| it.contains(&own)).unwrap_or_default().to_vec()
            }
            None => (own - own % page..listing.len() as u32).take(page as usize).collect(),
        };
        indexes.retain(|index| *index != own);
        self.load_publications(&set.search, &listing, &indexes, context).await.into_iter().flatten().collect()
    }

    async fn merge_for(&self, set: &ResultSet, positions: &Range<u64>, context: &Context) -> Stop {
        let length = set.positions.lock().listing_needed(positions);
        let is_jump = || positions.start > set.search.listing().len();
        let until = if is_jump() { time_for_a_jump(context) } else { context.deadline };
        let stop = self.merge_until(set, length, until, context).await;
        // A member that fails, or is late for a client that pages in order, may do better next time.
        if matches!(stop, Stop::MergeLimit) || matches!(stop, Stop::OutOfTime) && is_jump() {
            set.positions.lock().stop_merging(&set.search.listing(), positions);
        }
        stop
    }

    async fn mixed_entries(
        &self,
        set: &ResultSet,
        listing: &Listing,
        places: &[Place],
        stop: Stop,
        context: &Context,
    ) -> Vec<Entry> {
        // Each place has a listed publication, a record of its own to show, or both.
        let shown = self.records_at(set, listing, places, context).await;
        let mut indexes: Vec<Option<u32>> = places
            .iter()
            .map(|place| match place {
                Place::Listed(index) => Some(*index),
                Place::Repeat(record) => {
                    listing.records.get(*record as usize).map(|record| record.publication)
                }
                _ => None,
            })
            .collect();
        if places.iter().any(|place| matches!(place, Place::Unmerged { .. })) {
            self.with_match_index(set, context, |match_index| {
                for (index, shown) in indexes.iter_mut().zip(&shown) {
                    if let (None, Some(Ok(part))) = (*index, shown) {
                        *index = match_index.best_match(part, &set.scope);
                    }
                }
            })
            .await;
        }
        let wanted: Vec<u32> = indexes.iter().flatten().copied().unique().collect();
        let loaded = self.load_publications(&set.search, &set.search.listing(), &wanted, context).await;
        let listed: BTreeMap<u32, Entry> = wanted.into_iter().zip(loaded).collect();

        let unlisted =
            shown.iter().zip(&indexes).map(|(shown, index)| shown.clone()?.ok().filter(|_| index.is_none()));
        let mut harvested = harvested_beside(set, unlisted.collect()).await.into_iter();
        let entry = |((place, index), shown): ((&Place, Option<u32>), OwnRecord)| {
            let (listed, harvested) =
                (index.and_then(|index| listed.get(&index)), harvested.next().unwrap_or_default());
            match (shown.transpose()?, listed) {
                (Some(part), Some(Ok(publication))) => Ok(Arc::new(publication.showing(part))),
                (Some(part), _) => Ok(Arc::new(Publication::new(part, harvested, None, true, Vec::new()))),
                (None, Some(entry)) => entry.clone(),
                (None, None) if *place == Place::Pending => Err(stop.diagnostic()),
                (None, None) => Err(deleted()),
            }
        };
        places.iter().zip(indexes).zip(shown).map(entry).collect()
    }

    async fn records_at(
        &self,
        set: &ResultSet,
        listing: &Listing,
        places: &[Place],
        context: &Context,
    ) -> Vec<OwnRecord> {
        let mut repeats = Vec::new();
        let mut unmerged: BTreeMap<usize, Range<u64>> = BTreeMap::new();
        for place in places {
            match *place {
                Place::Repeat(record) => repeats.extend(listing.records.get(record as usize)),
                Place::Unmerged { member, position } => {
                    unmerged.entry(member).or_insert(position..0).end = position + 1
                }
                _ => {}
            }
        }
        let fetch = async |(member, positions)| {
            (member, self.tail_records(set, member, positions, context).await.into_iter())
        };
        let mut unmerged: BTreeMap<_, _> =
            join_all(unmerged.into_iter().map(fetch)).await.into_iter().collect();
        let mut repeats = self.load_records(&set.search, listing, &repeats, context).await.into_iter();
        let record = |place: &Place| match place {
            Place::Repeat(_) => repeats.next(),
            Place::Unmerged { member, .. } => unmerged.get_mut(member)?.next(),
            _ => None,
        };
        places.iter().map(record).collect()
    }

    /// One member's hits at these positions of its own result set, page after page on one association.
    async fn tail_records(
        &self,
        set: &ResultSet,
        at: usize,
        positions: Range<u64>,
        context: &Context,
    ) -> Vec<Result<Part, Diagnostic>> {
        let (Some(member), Some(Some(query))) = (set.scope.members.get(at), set.search.plan.queries.get(at))
        else {
            return Vec::new();
        };
        let tail_start = set.positions.lock().tail_start(at);
        let page_size =
            if member.records_per_second() as u64 >= LARGE_PAGE { LARGE_PAGE } else { SMALL_PAGE };
        let mut parts = Vec::new();
        let mut next = positions.start;
        while next < positions.end {
            let skip = next - (next - tail_start) % page_size;
            let span = Span::Range { skip, count: page_size as usize };
            let reply = self.fetch(&set.search, at, span, context.deadline, context).await;
            let end =
                if reply.response.is_some() { positions.end.min(skip + page_size) } else { positions.end };
            parts.extend((next..end).map(|position| match &reply {
                Reply { response: Some(page), .. } => match page.hits.get((position - skip) as usize) {
                    Some(Hit::Record(cached)) => {
                        Ok(Part { member: at, cached: cached.clone(), query: query.clone(), position })
                    }
                    Some(Hit::Unreadable(reason)) => Err(reason.clone()),
                    Some(Hit::Hidden) | None => Err(deleted()),
                },
                Reply { failure, .. } => {
                    Err(failure.as_ref().map_or_else(deleted, |it| unavailable(member, it)))
                }
            }));
            next = end;
        }
        parts
    }
}

/// For each hit of the tail that matches no listed publication, the harvested records that it matches.
async fn harvested_beside(set: &ResultSet, hits: Vec<Option<Part>>) -> Vec<Vec<Part>> {
    let Some(harvested) = set.search.harvested.clone() else { return Vec::new() };
    let beside = move |hit: Option<Part>| harvested.parts(harvested.find_matching(&[hit?])?).ok();
    off_runtime(move || hits.into_iter().map(beside).map(Option::unwrap_or_default).collect()).await
}

/// When merging for a jump stops, so that there is time left to fetch from the tail instead.
fn time_for_a_jump(context: &Context) -> Instant {
    let now = Instant::now();
    now + context.deadline.saturating_duration_since(now) * 2 / 3
}
