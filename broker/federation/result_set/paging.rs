//! Returns the entries at given positions of a result set, merging first if needed. [`super::positions`]
//! defines the kinds of entry: listed publications, hits of the *tail*, and *repeats*.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures::future::join_all;
use itertools::{Itertools, izip};
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::arrangement::{Arrangement, Occupant, block_of, occupant, ranked_run};
use super::harvested::HarvestedParts;
use super::listing::Listed;
use super::loading::{Loaded, Loader, deleted, why_missing};
use super::match_index::MatchIndex;
use super::merging::{Stop, two_thirds_to_deadline};
use super::positions::Place;
use super::view::ResultSet;
use crate::cache::Hit;
use crate::federation::limit::PlannedLimit;
use crate::federation::publication::{Depth, Part, Presented, Publication};
use crate::federation::state::Federation;
use crate::targets::{Context, Span};
use crate::turns::off_runtime;

/// The tail is fetched in aligned pages, so that a client that fetches one record at a time reuses each page.
const SMALL_PAGE: u64 = 10;
const LARGE_PAGE: u64 = 50;

impl Federation {
    /// The entries at these positions, which count from 0 and lie within the set. All must be fetched before
    /// the context's deadline, so a caller should ask for only a few dozen at a time.
    pub async fn entries(
        &self,
        set: &ResultSet,
        positions: Range<u64>,
        depth: Depth,
        context: &Context,
    ) -> Vec<Presented> {
        set.last_presented.store(positions.start, Ordering::Relaxed);
        let is_merged = set.positions.lock().listing_needed(&positions) <= set.search.listing().len();
        let stop =
            if is_merged { Stop::Done } else { Box::pin(self.merge_for(set, &positions, context)).await };
        let loader = self.loader(&set.search, context);
        let places = set.positions.lock().places(&loader.listing, positions);
        let listed = match loader.listed_at(set, &places).await {
            Ok(listed) => listed,
            Err(reason) => return places.iter().map(|_| Err(reason.clone())).collect(),
        };
        match listed.iter().copied().collect::<Option<Vec<Listed>>>() {
            Some(all) => loader.publications(&all, depth).await,
            None => Box::pin(loader.entries_past_listing(set, &places, listed, stop)).await,
        }
    }

    /// Merges as far as these positions, and returns the set with a new count. A client that searches anew
    /// for each page, as in SRU, then gets the most accurate count so far, and no repeats at the end.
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
        // The time that the search has already taken counts against the deadline.
        let context = context.within(set.scope.settings.deadline.saturating_sub(context.started.elapsed()));
        self.merge_until(&set, length, two_thirds_to_deadline(&context), &context).await;
        let recounted = set.recounted();
        // Hits that a member counted and did not deliver stay in the count, as surrogate diagnostics.
        if recounted.has_uncounted && !set.has_uncounted { set } else { Arc::new(recounted) }
    }

    /// The other listed publications on the same page of ten as `publication`, which the client has just asked for.
    /// Nothing more is merged for them, and they are only prefetched, so any that cannot be loaded are left out.
    pub(in crate::federation) async fn neighbours(
        &self,
        set: &ResultSet,
        publication: &Publication,
        context: &Context,
    ) -> Vec<Arc<Publication>> {
        let (loader, own) = (self.loader(&set.search, context), set.last_presented.load(Ordering::Relaxed));
        let merged = set.positions.lock().publications(&loader.listing);
        let page =
            (own - own % SMALL_PAGE..merged).take(SMALL_PAGE as usize).map(Place::Listed).collect_vec();
        let page = loader.listed_at(set, &page).await.unwrap_or_default();
        let others =
            page.iter().filter(|listed| page.contains(&publication.listed) && **listed != publication.listed);
        loader
            .publications(&others.flatten().copied().collect_vec(), Depth::All)
            .await
            .into_iter()
            .flatten()
            .collect()
    }

    async fn merge_for(&self, set: &ResultSet, positions: &Range<u64>, context: &Context) -> Stop {
        let length = set.positions.lock().listing_needed(positions);
        let is_jump = || positions.start > set.search.listing().len();
        // If the client jumps past what is merged, keep some time to fetch from the tail instead.
        let until = if is_jump() { two_thirds_to_deadline(context) } else { context.deadline };
        let stop = self.merge_until(set, length, until, context).await;
        // A retry may succeed, so keep merging after a member's failure, and after a timeout unless the client jumped.
        if matches!(stop, Stop::MergeLimit) || matches!(stop, Stop::OutOfTime) && is_jump() {
            set.positions.lock().stop_merging(&set.search.listing(), positions);
        }
        stop
    }
}

impl Loader<'_> {
    /// The publication at each of the `places` that is [`Place::Listed`].
    async fn listed_at(&self, set: &ResultSet, places: &[Place]) -> Result<Vec<Option<Listed>>, Diagnostic> {
        let (mut listed, mut last_block) = (Vec::with_capacity(places.len()), (0..0, Arc::default()));
        for place in places {
            let occupant = match (*place, &set.arrangement) {
                (Place::Listed(position), Some(arrangement)) => arrangement.occupant(position),
                (Place::Listed(position), None) => {
                    occupant(&self.listing.publications, &self.listing.run, position)
                }
                _ => Occupant::Nothing,
            };
            listed.push(match occupant {
                Occupant::Known(known) => Some(known),
                Occupant::InBlock(index) => {
                    if !last_block.0.contains(&index) {
                        last_block = (
                            block_of(index),
                            Box::pin(self.block(set.arrangement.clone(), block_of(index))).await?,
                        );
                    }
                    last_block.1.get((index - last_block.0.start) as usize).copied()
                }
                Occupant::Nothing => None,
            });
        }
        Ok(listed)
    }

    async fn block(
        &self,
        arrangement: Option<Arc<Arrangement>>,
        indexes: Range<u64>,
    ) -> Result<Arc<[Listed]>, Diagnostic> {
        let key = (arrangement.as_ref().map_or(self.search.serial, |it| it.serial), indexes.start);
        if let Some(known) = self.federation.store.blocks.get(&key) {
            return Ok(known);
        }
        let Some(harvested) = self.search.harvested.clone() else { return Ok(Arc::default()) };
        let (listing, arrangement) = (self.listing.clone(), arrangement.unwrap_or_default());
        let block = self.context.in_turns(move |turn| {
            arrangement.block(&harvested, &ranked_run(&harvested, &listing, turn)?, indexes, turn)
        });
        let block = block.await?;
        self.federation.store.blocks.insert(key, block.clone());
        Ok(block)
    }

    /// The entries at places that are not all listed publications. A repeat or a hit of the tail shows its
    /// own record, together with the other records of the publication that it belongs to.
    async fn entries_past_listing(
        &self,
        set: &ResultSet,
        places: &[Place],
        mut indexes: Vec<Option<Listed>>,
        stop: Stop,
    ) -> Vec<Presented> {
        let Self { federation, search, listing, context } = self;
        let own_records = self.own_records(set, places).await;
        for (place, index) in izip!(places, &mut indexes) {
            if let Place::Repeat(record) = place {
                *index = listing.records.get(*record as usize).map(|record| record.publication);
            }
        }
        // For each place, its record if that belongs to no listed publication.
        let mut unlisted: Vec<Option<Part>> = vec![None; places.len()];
        if places.iter().any(|place| matches!(place, Place::Unmerged { .. })) {
            let match_tail = |match_index: &MatchIndex| {
                for (index, own_record, unlisted) in izip!(&mut indexes, &own_records, &mut unlisted) {
                    if let (None, Some(Ok(part))) = (*index, own_record) {
                        *index = match_index.best_match(part, &set.scope);
                        *unlisted = index.is_none().then(|| part.clone());
                    }
                }
            };
            federation.with_match_index(set, context, match_tail).await;
        }
        let wanted: Vec<Listed> = indexes.iter().flatten().copied().unique().collect();
        // A new loader, since the match index may have publications that were merged after `listing` was read.
        let loaded = federation.loader(search, context).publications(&wanted, Depth::All).await;
        let listed: BTreeMap<Listed, Presented> = wanted.into_iter().zip(loaded).collect();
        let harvested = harvested_matches(set, unlisted).await;

        let mut entries = Vec::new();
        for (place, index, own_record, harvested) in izip!(places, indexes, own_records, harvested) {
            let own_record = own_record.map(|own| {
                own.and_then(|part| if part.cached.is_hidden() { Err(deleted()) } else { Ok(part) })
            });
            entries.push(match (own_record, index.and_then(|index| listed.get(&index))) {
                (Some(Ok(part)), Some(Ok(publication))) => Ok(Arc::new(publication.showing(part))),
                (Some(Ok(part)), _) => harvested.map(|HarvestedParts { identifier, parts, .. }| {
                    Arc::new(Publication::new(part, parts, None).harvested(identifier, Vec::new()))
                }),
                (Some(Err(reason)), _) => Err(reason),
                (None, Some(entry)) => entry.clone(),
                (None, None) if *place == Place::Pending => Err(stop.diagnostic()),
                (None, None) if search.plan.is_limited() => Err(outside_limit()),
                (None, None) => Err(deleted()),
            });
        }
        entries
    }

    /// For each place that is a repeat or in the tail, the record to show there.
    async fn own_records(&self, set: &ResultSet, places: &[Place]) -> Vec<Option<Loaded>> {
        let mut repeats = Vec::new();
        let mut unmerged: BTreeMap<usize, Range<u64>> = BTreeMap::new();
        for place in places {
            match *place {
                Place::Repeat(record) => repeats.extend(self.listing.records.get(record as usize)),
                Place::Unmerged { member, position } => {
                    unmerged.entry(member).or_insert(position..0).end = position + 1
                }
                _ => {}
            }
        }
        let fetch =
            async |(member, positions)| (member, self.tail_records(set, member, positions).await.into_iter());
        let mut tail: BTreeMap<_, _> = join_all(unmerged.into_iter().map(fetch)).await.into_iter().collect();
        let mut repeats = self.records(&repeats).await.into_iter();
        let record = |place: &Place| match place {
            Place::Repeat(_) => repeats.next(),
            Place::Unmerged { member, .. } => tail.get_mut(member)?.next(),
            _ => None,
        };
        places.iter().map(record).collect()
    }

    /// One member's hits at these positions of its own result set. Pages are fetched in turn, to use one association.
    async fn tail_records(&self, set: &ResultSet, at: usize, positions: Range<u64>) -> Vec<Loaded> {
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
            let reply = self.fetch(at, span, self.context.deadline).await;
            let Some(page) = &reply.response else {
                parts.extend((next..positions.end).map(|_| Err(why_missing(member, &reply))));
                break;
            };
            let end = positions.end.min(skip + page_size);
            parts.extend((next..end).map(|position| match page.hits.get((position - skip) as usize) {
                Some(Hit::Record(cached)) => {
                    let part = Part { member: at, cached: cached.clone(), query: query.clone(), position };
                    let passes =
                        |limit: &PlannedLimit| limit.passes(limit.marks_of_part(&part, None)) == Some(true);
                    if set.search.plan.limit.as_ref().is_none_or(passes) {
                        Ok(part)
                    } else {
                        Err(outside_limit())
                    }
                }
                Some(Hit::Unreadable(reason)) => Err(reason.clone()),
                Some(Hit::Hidden) | None => Err(deleted()),
            }));
            next = end;
        }
        parts
    }
}

fn outside_limit() -> Diagnostic {
    Condition::RECORD_DELETED.with("the hit that was counted here is outside the search's limit")
}

/// For each of the `hits`, the harvested records of its publication.
async fn harvested_matches(
    set: &ResultSet,
    hits: Vec<Option<Part>>,
) -> Vec<Result<HarvestedParts, Diagnostic>> {
    let Some(harvested) = set.search.harvested.clone() else {
        return vec![Ok(HarvestedParts::default()); hits.len()];
    };
    let find = move |hit: Option<Part>| {
        let documents = harvested.find_matching(hit.as_slice().chunks(1))?.concat();
        Ok(harvested.load(&documents, Depth::All)?.into_iter().next().unwrap_or_default())
    };
    off_runtime(move || hits.into_iter().map(find).collect()).await
}
