//! Fetches and merges as many hits as paging needs. Each [`Round`] merges one batch of hits from each member.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures::future::{join, join_all};
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio::time::Instant;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::arrangement::FIRST_BLOCK;
use super::cursor::State;
use super::listing::{Listed, Listing};
use super::loading::{Loader, RECORDS_AT_A_TIME, unavailable};
use super::match_index::MatchIndex;
use super::merged_search::MergedSearch;
use super::round::{Batch, HarvestedHits, Round};
use super::view::ResultSet;
use crate::cache::Reply;
use crate::federation::state::Federation;
use crate::targets::{Context, Failure, FailureKind, Span};
use crate::telemetry::metrics::METRICS;
use crate::turns::off_runtime_if;
use crate::updates::UpdateStore;

/// More records than this are merged off the runtime, where they cannot hold up other clients.
const MAX_INLINE_RECORDS: usize = 500;

pub(super) enum Stop {
    /// The listing is long enough, or no member has more hits.
    Done,
    MergeLimit,
    OutOfTime,
    /// Every member that has more hits has failed, or a look-up that the limit needs. The diagnostic is the first failure's.
    Failed(Diagnostic),
}

impl Stop {
    /// The surrogate diagnostic for a position that merging has not reached.
    pub fn diagnostic(&self) -> Diagnostic {
        match self {
            Self::Failed(reason) => reason.clone(),
            _ => Condition::PRESENT_ERROR.with("the members did not deliver in time; ask again"),
        }
    }
}

pub(super) struct MemberReply {
    pub member: usize,
    span: Span,
    pub reply: Reply,
}

impl Federation {
    /// Merges until `length` publications are listed. No round starts after `until`.
    pub(super) async fn merge_until(
        &self,
        set: &ResultSet,
        length: u64,
        until: Instant,
        context: &Context,
    ) -> Stop {
        self.merge_while(set, |listing| listing.len() < length, until, context).await
    }

    pub(super) async fn merge_while(
        &self,
        set: &ResultSet,
        needs_more: impl Fn(&Listing) -> bool,
        until: Instant,
        context: &Context,
    ) -> Stop {
        let (search, members, settings) = (&set.search, &set.scope.members, &set.scope.settings);
        let mut failed: Vec<(usize, Diagnostic)> = Vec::new();
        loop {
            let listing = search.listing();
            let mut spans = listing.next_batches(settings.merge_limit);
            let has_undecided = !listing.withheld.undecided.is_empty();
            if !listing.has_unmerged() || !needs_more(&listing) {
                return Stop::Done;
            } else if spans.is_empty() && !has_undecided {
                return Stop::MergeLimit;
            } else if Instant::now() >= until {
                return Stop::OutOfTime;
            } else if has_undecided {
                let context = context.within(until.saturating_duration_since(Instant::now()));
                match Box::pin(self.decide_next(set, &context)).await {
                    Err(reason) if Instant::now() < until => return Stop::Failed(reason),
                    _ => continue,
                }
            }
            let has_failed = |member: &usize| failed.iter().any(|(failed, _)| failed == member);
            let first_failure = failed.iter().find(|(member, _)| spans.contains_key(member));
            spans.retain(|member, _| !has_failed(member));
            let open_members = spans.len();
            if let Some((_, reason)) = first_failure.filter(|_| open_members == 0) {
                return Stop::Failed(reason.clone());
            }
            for at in listing.unanswered() {
                if !has_failed(&at) && members.get(at).is_some_and(|member| set.was_down(member)) {
                    spans.insert(at, Span::Window(settings.merge_window));
                }
            }

            // A member that hangs must leave time for the others' next round, and one that has just timed out
            // gets only a short wait. If only one member has more hits, it may take all the remaining time.
            let round_deadline = until.min(two_thirds_to_deadline(context));
            let wait_until = |at: usize, span: Span| match (members.get(at), span) {
                (_, Span::Range { .. }) if open_members == 1 => until,
                (Some(member), _) => round_deadline.min(member.optional_call_deadline(context)),
                (None, _) => round_deadline,
            };
            let replies = match self.fetch_and_merge(search, spans, wait_until, context).await {
                Ok(replies) => replies,
                Err(reason) => return Stop::Failed(reason),
            };
            for MemberReply { member: at, reply, .. } in replies {
                if let Some((member, failure)) = members.get(at).zip(reply.failure)
                    && (reply.response.is_none() || search.listing().unanswered().any(|it| it == at))
                {
                    failed.push((at, unavailable(member, &failure)));
                }
            }
        }
    }

    /// Asks these members for these spans, all at once, and merges their replies in one round. Fails if they
    /// cannot be compared with the harvested hits that are already in the listing.
    pub(super) async fn fetch_and_merge(
        &self,
        search: &Arc<MergedSearch>,
        spans: BTreeMap<usize, Span>,
        wait_until: impl Fn(usize, Span) -> Instant,
        context: &Context,
    ) -> Result<Vec<MemberReply>, Diagnostic> {
        let loader = self.loader(search, context);
        let fetch = async |(member, span)| {
            let reply = loader.fetch(member, span, wait_until(member, span)).await;
            MemberReply { member, span, reply }
        };
        let (replies, hits) = join(join_all(spans.into_iter().map(fetch)), loader.harvested_hits()).await;
        match hits {
            // Other clients may share the search, and must not get this one's failure.
            Err(reason) if reason.condition == Condition::CANCELLED => return Err(reason),
            hits => self.merge_round(search, &replies, hits, context).await?,
        }
        Ok(replies)
    }

    /// Appends the replies to the listing in the order of the members, except those that another client has merged.
    async fn merge_round(
        &self,
        search: &Arc<MergedSearch>,
        replies: &[MemberReply],
        hits: Result<HarvestedHits, Diagnostic>,
        context: &Context,
    ) -> Result<(), Diagnostic> {
        let lock = search.merge_lock.clone().lock_owned().await;
        let listing = search.listing();
        let (mut batches, mut refusals) = (Vec::new(), Vec::new());
        for &MemberReply { member, span, ref reply } in replies {
            let is_window = matches!(span, Span::Window(_));
            let is_expired = is_window && reply.failure.is_some();
            if !listing.cursors.get(member).is_some_and(|cursor| cursor.awaits(span, is_expired)) {
                continue;
            }
            match (&reply.response, &reply.failure) {
                (Some(response), _) => {
                    if !response.is_worth_keeping() {
                        search.expire_within(Duration::ZERO);
                    } else if is_window && !is_expired {
                        search.expire_within(response.time_to_live(self.cache.lifetimes.search_ttl));
                    }
                    batches.push(Batch { member, span, response: response.clone(), is_expired });
                }
                (None, Some(failure)) if is_window && failure.kind == FailureKind::Unsupported => {
                    refusals.push((member, failure.clone()));
                }
                _ => {}
            }
        }
        if batches.is_empty() && refusals.is_empty() && !search.awaits_catalogue(&listing) {
            return Ok(());
        }
        // A client that began before the first round ended has hits that another may not have got.
        let hits = match (hits, listing.harvested_hits) {
            (hits, _) if listing.version == 0 => hits,
            (_, 0) => Ok(HarvestedHits::default()),
            (hits, _) => Ok(hits?),
        };
        let first_block = hits.iter().flat_map(|hits| &hits.best).take(FIRST_BLOCK as usize);
        let first_block: Arc<[_]> = first_block.map(|document| Listed::Harvested(*document)).collect();
        let records: usize = batches.iter().map(|batch| batch.response.records().count()).sum();
        let match_index = match listing.records.is_empty() || records == 0 {
            true => None,
            false => Some(self.loader(search, context).match_index(&lock).await),
        };
        let merge = {
            let (search, match_index, update_store) =
                (search.clone(), match_index.clone(), self.update_store.clone());
            move || {
                // The closure owns the lock, because it runs on even if the client disconnects.
                let _lock = lock;
                let mut match_index = match_index.as_ref().map(|it| it.lock());
                append(
                    &search,
                    (&batches, hits),
                    refusals,
                    match_index.as_deref_mut(),
                    update_store.as_deref(),
                );
            }
        };
        off_runtime_if(records > MAX_INLINE_RECORDS || records > 0 && search.harvested.is_some(), merge)
            .await;
        if listing.version == 0 && !first_block.is_empty() && search.listing().outside_run.is_empty() {
            self.store.blocks.insert((search.serial, 0), first_block);
        }
        // The listing and the match index have grown, and the store weighs an entry only when it is inserted.
        self.store.reweigh(search);
        if let Some(match_index) = match_index {
            let _lock = search.merge_lock.lock().await;
            self.store.match_indexes.insert(search.serial, match_index);
        }
        Ok(())
    }

    /// Calls `read` with the match index of all that is merged so far.
    pub(in crate::federation) async fn with_match_index<T>(
        &self,
        set: &ResultSet,
        context: &Context,
        read: impl FnOnce(&MatchIndex) -> T,
    ) -> T {
        let lock = set.search.merge_lock.clone().lock_owned().await;
        let index = self.loader(&set.search, context).match_index(&lock).await;
        read(&index.lock())
    }
}

impl Loader<'_> {
    /// Only the first round needs the hits' order.
    async fn harvested_hits(&self) -> Result<HarvestedHits, Diagnostic> {
        let (is_first, has_live_members) =
            (self.listing.version == 0, self.listing.unanswered().next().is_some());
        let Some(harvested) =
            self.search.harvested.clone().filter(|_| is_first || self.listing.harvested_hits > 0)
        else {
            return Ok(HarvestedHits::default());
        };
        let window = if has_live_members { harvested.scope.settings.merge_window } else { 0 };
        let find = self.context.in_turns(move |turn| {
            if !is_first {
                return Ok(HarvestedHits { all: harvested.hits(turn)?, ..HarvestedHits::default() });
            }
            let hits = harvested.ranked_hits(turn)?;
            let (undecided, has_more_undecided) = harvested.undecided(turn)?;
            Ok(HarvestedHits {
                undecided,
                has_more_undecided,
                best: harvested.in_order(&hits, 0..window.max(FIRST_BLOCK as usize)),
                all: hits.documents,
            })
        });
        find.await
    }

    /// The stored match index, or a new one, after adding the listing's records that it lacks. The loader
    /// must have been made under `merge_lock`, so that its listing is the latest.
    async fn match_index(&self, _merge_lock: &OwnedMutexGuard<()>) -> Arc<Mutex<MatchIndex>> {
        let Self { federation, search, listing, .. } = self;
        let index = federation.store.match_indexes.get(&search.serial).unwrap_or_default();
        let lacking = listing.records.get(index.lock().record_count..).unwrap_or_default();
        for records in lacking.chunks(RECORDS_AT_A_TIME) {
            let loaded = self.records(records).await;
            let (index, scope, records) = (index.clone(), search.scope.clone(), records.to_vec());
            let is_large = records.len() > MAX_INLINE_RECORDS;
            let add = move || {
                let mut index = index.lock();
                for (record, part) in records.iter().zip(&loaded) {
                    if let Ok(part) = part {
                        index.add(record.publication, part, &scope);
                    }
                }
            };
            off_runtime_if(is_large, add).await;
        }
        if !lacking.is_empty() {
            index.lock().record_count = listing.records.len();
            federation.store.match_indexes.insert(search.serial, index.clone());
        }
        index
    }
}

/// Replaces the search's listing with one that also has the batches and, in the first round, the harvested hits.
/// `refusals` are the members that cannot run the query. The caller holds `merge_lock`.
fn append(
    search: &MergedSearch,
    (batches, hits): (&[Batch], Result<HarvestedHits, Diagnostic>),
    mut refusals: Vec<(usize, Failure)>,
    match_index: Option<&mut MatchIndex>,
    update_store: Option<&UpdateStore>,
) {
    let MergedSearch { scope, plan, ranker, .. } = search;
    let (old, harvested) = (search.listing(), search.harvested.as_deref());
    let mut listing = Listing::clone(&old);
    let mut refuse = |listing: &mut Listing, more: Vec<(usize, Failure)>| {
        for (member, failure) in refusals.drain(..).chain(more) {
            listing
                .cursors
                .get_mut(member)
                .into_iter()
                .for_each(|cursor| cursor.state = State::Unsupported(failure.clone()));
        }
    };
    refuse(&mut listing, Vec::new());
    let round = Round { scope, plan, ranker, harvested, update_store, listing: &mut listing, match_index };
    let merged = round.merge(batches, hits.as_ref().unwrap_or(&HarvestedHits::default()));
    if let Err(reason) = hits.and(merged) {
        // The cause may be passing, such as this client's deadline, so the next client searches anew.
        search.expire_within(Duration::ZERO);
        let members = (0..scope.members.len()).filter(|member| scope.is_harvested(*member));
        refuse(&mut listing, members.map(|member| (member, Failure::from(reason.clone()))).collect());
    }
    METRICS
        .merged_records
        .with_label_values(&[scope.label()])
        .inc_by(listing.harvested_hits - old.harvested_hits);
    count_merged(scope.label(), batches, listing.len() - old.len());
    search.replace_listing(listing);
}

pub(super) fn two_thirds_to_deadline(context: &Context) -> Instant {
    let now = Instant::now();
    now + context.deadline.saturating_duration_since(now) * 2 / 3
}

fn count_merged(database: &str, batches: &[Batch], publications: u64) {
    for Batch { span, response, .. } in batches {
        let records = response.hits.len() as u64;
        METRICS.merged_records.with_label_values(&[database]).inc_by(records);
        if !matches!(span, Span::Window(_)) {
            METRICS.merged_past_window.with_label_values(&[database]).inc_by(records);
        }
    }
    METRICS.merged_clusters.with_label_values(&[database]).inc_by(publications);
}
