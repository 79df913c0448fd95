//! Reads a listing's records back: from the index, from the cache in memory or on disk, or else from
//! the member.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::join_all;
use itertools::Itertools;
use tokio::time::Instant;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::cursor::{Cursor, State};
use super::listing::{Listed, Listing, RecordRef, Role, hash_numbers};
use super::merged_search::MergedSearch;
use crate::cache::{Reply, Response, off_runtime};
use crate::federation::publication::{Entry, Part, Publication};
use crate::federation::state::Federation;
use crate::index::PublicationId;
use crate::matching;
use crate::targets::{Context, Failure, Member, Span};

/// How far a member's hits may have shifted and still be found when they are fetched again.
const MAX_SHIFT: u64 = 10;
/// Bounds the records in memory while all of a listing is read.
pub(super) const RECORDS_AT_A_TIME: usize = 2000;

impl Federation {
    /// A member's hits for a search, as fresh as `search_ttl` asks.
    pub(super) async fn fetch(
        &self,
        search: &MergedSearch,
        member: usize,
        span: Span,
        wait_until: Instant,
        context: &Context,
    ) -> Reply {
        let Some((target, request)) = search.scope.members.get(member).zip(search.request(member, span))
        else {
            return Reply::default();
        };
        self.cache.get(target, &request, self.cache.lifetimes.search_ttl, wait_until, context).await
    }

    /// The listed publications at these indexes, with all the records merged into them so far.
    pub(super) async fn load_publications(
        &self,
        search: &MergedSearch,
        listing: &Listing,
        indexes: &[u32],
        context: &Context,
    ) -> Vec<Entry> {
        if let Some(page) = search.last_page(listing, indexes) {
            return page;
        }
        let key = |index: u32| ((search.serial, listing.version), index);
        let known: Vec<_> = indexes.iter().map(|index| self.store.publications.get(&key(*index))).collect();
        if known.iter().all(Option::is_some) {
            let page: Vec<_> = known.into_iter().flatten().collect();
            search.set_last_page(listing, &page);
            return page.into_iter().map(Ok).collect();
        }
        let wanted: Vec<u32> =
            indexes.iter().zip(&known).filter(|(_, it)| it.is_none()).map(|(at, _)| *at).collect();
        let records: Vec<_> =
            listing.records.iter().filter(|it| wanted.contains(&it.publication)).copied().collect();
        let loaded = Box::pin(self.load_records(search, listing, &records, context)).await;
        let ids = wanted
            .iter()
            .filter_map(|index| Some((*index, listing.publications.get(*index as usize)?.harvested()?)));
        let harvested = Box::pin(load_harvested(search, ids.collect())).await;
        let build = |index: u32| match listing.publications.get(index as usize) {
            Some(Listed::Unreadable(at)) => {
                Err(listing.diagnostics.get(*at as usize).cloned().unwrap_or_else(deleted))
            }
            _ => {
                let its_records =
                    records.iter().zip(&loaded).filter(|(record, _)| record.publication == index);
                let publication =
                    Arc::new(assemble(search, listing, index, its_records.collect(), harvested.get(&index))?);
                if !publication.lacks_records {
                    self.store.publications.insert(key(index), publication.clone());
                }
                Ok(publication)
            }
        };
        indexes.iter().zip(known).map(|(index, known)| known.map_or_else(|| build(*index), Ok)).collect()
    }

    /// The records, or their present forms if they were edited and had to be fetched again.
    pub(super) async fn load_records(
        &self,
        search: &MergedSearch,
        listing: &Listing,
        records: &[RecordRef],
        context: &Context,
    ) -> Vec<Result<Part, Diagnostic>> {
        let mut by_response: BTreeMap<(usize, u64), (Span, Vec<usize>)> = BTreeMap::new();
        for (at, record) in records.iter().enumerate() {
            let member = usize::from(record.member);
            if let Some(span) = listing.cursors.get(member).and_then(|it| it.span_of(record.position.into()))
            {
                by_response.entry((member, span.bounds().0)).or_insert((span, Vec::new())).1.push(at);
            }
        }
        let groups = by_response.iter().map(async |((member, _), (span, indexes))| {
            let wanted: Vec<&RecordRef> = indexes.iter().filter_map(|at| records.get(*at)).collect();
            indexes.iter().zip(self.load_from_response(search, *member, *span, &wanted, context).await)
        });
        let mut loaded: Vec<_> = records.iter().map(|_| None).collect();
        for (at, part) in join_all(groups).await.into_iter().flatten() {
            loaded.get_mut(*at).into_iter().for_each(|slot| *slot = Some(part.clone()));
        }
        loaded.into_iter().map(|part| part.unwrap_or_else(|| Err(deleted()))).collect()
    }

    async fn load_from_response(
        &self,
        search: &MergedSearch,
        member: usize,
        span: Span,
        wanted: &[&RecordRef],
        context: &Context,
    ) -> Vec<Result<Part, Diagnostic>> {
        let Some((target, request)) = search.scope.members.get(member).zip(search.request(member, span))
        else {
            return Vec::new();
        };
        let find = |response: &Response, skip: u64, record: &RecordRef| {
            let offset = locate(response, u64::from(record.position).saturating_sub(skip) as usize, record)?;
            let cached = response.hits.get(offset)?.record()?.clone();
            Some(Part { member, cached, query: request.query.clone(), position: skip + offset as u64 })
        };
        let (skip, count) = span.bounds();
        let stored = self.cache.get_stored(target, &request).await;
        let found: Vec<_> = wanted.iter().map(|record| find(stored.as_deref()?, skip, record)).collect();
        if found.iter().all(Option::is_some) {
            return found.into_iter().flatten().map(Ok).collect();
        }
        // A window may have been shorter than was asked, and is fetched again only as far as is needed.
        let last = wanted.iter().map(|record| u64::from(record.position)).max().unwrap_or(skip);
        let end = (last + 1).next_multiple_of(5 * MAX_SHIFT).min(skip + count as u64) + MAX_SHIFT;
        let skip = skip.saturating_sub(MAX_SHIFT);
        let span = Span::Range { skip, count: end.saturating_sub(skip) as usize };
        let again = self.fetch(search, member, span, target.optional_deadline(context), context).await;
        let find_again = |record| {
            let part = again.response.as_deref().and_then(|response| find(response, skip, record));
            part.ok_or_else(|| {
                again.failure.as_ref().map_or_else(deleted, |failure| unavailable(target, failure))
            })
        };
        wanted.iter().zip(found).map(|(record, found)| found.map_or_else(|| find_again(record), Ok)).collect()
    }
}

/// The harvested records of each publication, by its index in the listing.
pub(super) async fn load_harvested(
    search: &MergedSearch,
    ids: Vec<(u32, PublicationId)>,
) -> BTreeMap<u32, Result<Vec<Part>, Diagnostic>> {
    let Some(harvested) = search.harvested.clone().filter(|_| !ids.is_empty()) else {
        return BTreeMap::new();
    };
    off_runtime(move || ids.into_iter().map(|(index, id)| (index, harvested.parts(id))).collect()).await
}

/// Where the response has the record: where it was, or elsewhere, or edited and alone with its numbers.
fn locate(response: &Response, expected: usize, record: &RecordRef) -> Option<usize> {
    let records = || response.hits.iter().enumerate().filter_map(|(at, hit)| Some((at, hit.record()?)));
    if response.hits.get(expected).and_then(|hit| hit.record()).is_some_and(|it| it.id.short() == record.id) {
        return Some(expected);
    }
    let moved = records().find(|(_, it)| it.id.short() == record.id);
    let edited = || {
        let same_numbers =
            records().filter(|(_, it)| record.numbers != 0 && hash_numbers(it.numbers()) == record.numbers);
        same_numbers.exactly_one().ok()
    };
    moved.or_else(edited).map(|(at, _)| at)
}

/// If the shown record is gone, another stands in. An edited record stays only if it still matches.
fn assemble(
    search: &MergedSearch,
    listing: &Listing,
    index: u32,
    records: Vec<(&RecordRef, &Result<Part, Diagnostic>)>,
    harvested: Option<&Result<Vec<Part>, Diagnostic>>,
) -> Result<Publication, Diagnostic> {
    let is_edited = |record: &RecordRef, part: &Part| record.id != part.cached.id.short();
    let loaded = || records.iter().filter_map(|(record, part)| Some((*record, part.as_ref().ok()?)));
    let unchanged: Vec<_> =
        loaded().filter(|(record, part)| !is_edited(record, part)).map(|(_, it)| it).collect();
    let (mut kept, mut lacks_records) = (Vec::<&Part>::new(), loaded().count() < records.len());
    for (record, part) in loaded() {
        let still_matches = || {
            let others = if unchanged.is_empty() { &kept } else { &unchanged };
            let others: Vec<_> = others.iter().map(|other| other.candidate(&search.scope)).collect();
            others.is_empty() || matching::joins(&others, part.candidate(&search.scope))
        };
        if is_edited(record, part) && !still_matches() {
            lacks_records = true;
            continue;
        }
        // Both forms of an edited record would show its copies twice.
        match kept.iter_mut().find(|old| record.role == Role::NewVersion && old.is_version_of(part)) {
            Some(old) => *old = part,
            None => kept.push(part),
        }
    }
    let mut parts: Vec<Part> = harvested.into_iter().flatten().flatten().cloned().collect();
    let mut live = kept.into_iter().cloned();
    if !parts.is_empty() {
        // A record that joined later is never shown, so that the position keeps its record.
        let was_listed_with_live = records.first().is_some_and(|(record, _)| record.role == Role::Shown);
        parts.extend(live.by_ref().take(was_listed_with_live.into()));
        parts.sort_by_key(|part| part.member);
        search.ranker.put_best_first(&mut parts, &search.scope);
    }
    let mut parts = parts.into_iter().chain(live);
    let failures = records.iter().filter_map(|(_, part)| part.as_ref().err());
    let first_failure = || failures.chain(harvested.and_then(|it| it.as_ref().err())).next().cloned();
    lacks_records |= harvested.is_some_and(Result::is_err);
    let shown = parts.next().ok_or_else(|| first_failure().unwrap_or_else(deleted))?;
    // A member that got another query than the others may have records that its query did not find.
    let is_exhausted = |cursor: &Cursor| cursor.state == State::Exhausted && !search.plan.differs_by_member;
    let exhausted_members = listing.cursors.iter().map(is_exhausted).collect();
    Ok(Publication::new(shown, parts.collect(), Some(index), lacks_records, exhausted_members))
}

pub(super) fn deleted() -> Diagnostic {
    Condition::RECORD_DELETED.with("the member no longer finds this record")
}

pub(super) fn unavailable(member: &Member, failure: &Failure) -> Diagnostic {
    Condition::PRESENT_ERROR.with(format!("{}: {failure}", member.name))
}
