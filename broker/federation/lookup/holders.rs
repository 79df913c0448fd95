//! For the publications on a page, finds the records that merging missed at one member because it has unfetched hits,
//! was down, or was not asked. The member gets one search by standard number, and at most one by title.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use tokio::time::Instant;

use super::batch::{KeyRequest, Lookups};
use super::key::Key;
use super::refresh::Refresh;
use crate::cache::CachedRecord;
use crate::federation::publication::{Part, Publication};
use crate::federation::scope::Scope;

/// How long a page waits for a member that already has a record in each publication, and could only add a second. The
/// search goes on after that, so that the next client finds its response in the cache.
const SECOND_RECORD_TIMEOUT: Duration = Duration::from_secs(2);

/// A publication whose holders are wanted, with the keys by which it can be looked up.
pub(super) struct WantedPublication {
    pub publication: Arc<Publication>,
    /// False for a neighbour of the presented publication, prefetched for clients that fetch one record at a time.
    pub is_presented: bool,
    identifiers: Vec<Key>,
    title: Option<Key>,
}

impl WantedPublication {
    pub fn new(publication: Arc<Publication>, is_presented: bool) -> Self {
        Self {
            identifiers: Key::identifiers(&publication),
            title: Key::title(&publication),
            publication,
            is_presented,
        }
    }

    /// The member's records that are already part of the publication.
    pub fn known_at(&self, member: usize) -> impl Iterator<Item = &Part> + Clone {
        self.publication.parts().filter(move |part| part.member == member)
    }
}

pub(super) struct HolderSearch<'a> {
    pub scope: &'a Scope,
    /// An index into the scope's members.
    pub member: usize,
    pub page: &'a [WantedPublication],
}

impl HolderSearch<'_> {
    /// Returns, for each publication, the member's matching records not yet part of it. The search by number also asks
    /// for known records whose holdings have expired, and [`Refresh::run`] later finds those in `lookups`.
    pub async fn run(&self, lookups: &mut Lookups<'_>, refresh: &Refresh) -> Vec<Vec<Part>> {
        let (max_age, deadline) = (lookups.cache.lifetimes.holdings_ttl, lookups.context.deadline);
        let mut found = self.matches(lookups);
        let (mut requests, mut optional) = (Vec::new(), Vec::new());
        let mut is_worth_waiting = false;
        for (wanted, found) in self.page.iter().zip(&found) {
            let is_required = wanted.is_presented;
            let parts = wanted.known_at(self.member).chain(found);
            for request in parts.clone().filter_map(|part| refresh.key_for(part)) {
                is_worth_waiting |= is_required;
                requests.push(KeyRequest { is_required, ..request });
            }
            // A title is looked up only after the standard numbers, so a title result means the numbers were tried.
            let has_title_result =
                wanted.title.as_ref().is_some_and(|key| lookups.result(key, max_age).is_some());
            if self.may_have_more(wanted, lookups) && found.is_empty() && !has_title_result {
                is_worth_waiting |= is_required && parts.count() == 0;
                let mut keys =
                    wanted.identifiers.iter().filter(|key| lookups.terms_for(key).is_some()).cloned();
                requests.extend(keys.next().map(|key| KeyRequest { key, max_age, is_required }));
                optional.extend(keys.enumerate());
            }
        }
        // Every publication's second standard number is sent before any publication's third.
        optional.sort_by_key(|(nth, _)| *nth);
        requests.extend(optional.into_iter().map(|(_, key)| KeyRequest { key, max_age, is_required: false }));
        let soon = Instant::now() + SECOND_RECORD_TIMEOUT;
        lookups.send(requests, if is_worth_waiting { deadline } else { soon }).await;
        if !is_worth_waiting {
            // Nothing that the page needs has failed, so the member must not be reported as down.
            lookups.failure = None;
        }

        // Search by title only if the member has no record yet: it is slow and broad, and duplicates are rare.
        found = self.matches(lookups);
        let (mut missing, mut by_title) = (Vec::new(), Vec::new());
        for (at, (wanted, found)) in self.page.iter().zip(&found).enumerate() {
            let has_none = found.is_empty() && wanted.known_at(self.member).count() == 0;
            if has_none && self.may_have_more(wanted, lookups) {
                missing.push(at);
                let is_required = wanted.is_presented;
                by_title.extend(wanted.title.clone().map(|key| KeyRequest { key, max_age, is_required }));
            }
        }
        let searches = lookups.searches;
        lookups.send(by_title, deadline).await;
        if lookups.searches > searches {
            found = self.matches(lookups);
        }
        if lookups.failure.as_ref().is_some_and(|failure| failure.kind.is_outage()) {
            self.find_on_disk(&missing, &mut found, lookups).await;
        }
        found
    }

    fn may_have_more(&self, wanted: &WantedPublication, lookups: &Lookups) -> bool {
        if self.scope.is_harvested(self.member) || wanted.publication.complete_members.contains(&self.member)
        {
            return false;
        }
        // A member may have catalogued a publication twice. That is rare, and not worth a request to a
        // member with a rate limit.
        let is_rate_limited = lookups.member.settings.profile.max_requests_per_second.is_some();
        !is_rate_limited || wanted.known_at(self.member).count() == 0
    }

    /// For each publication, the records in its keys' results that match it and are not yet part of it.
    fn matches(&self, lookups: &mut Lookups) -> Vec<Vec<Part>> {
        let max_age = lookups.cache.lifetimes.holdings_ttl;
        let of_one = |wanted: &WantedPublication| {
            let mut parts = Vec::new();
            if !self.may_have_more(wanted, lookups) {
                return parts;
            }
            for key in wanted.identifiers.iter().chain(&wanted.title) {
                if let Some(result) = lookups.result(key, max_age) {
                    parts.extend(result.records().zip(0..).map(|(record, at)| self.part(record, key, at)));
                }
            }
            self.new_records(wanted, parts)
        };
        self.page.iter().map(of_one).collect()
    }

    fn part(&self, record: &Arc<CachedRecord>, found_by: &Key, position: u64) -> Part {
        Part { member: self.member, cached: record.clone(), query: found_by.query.clone(), position }
    }

    /// The `parts` that match the publication, except versions of its known records: their copies would show twice.
    fn new_records(&self, wanted: &WantedPublication, parts: Vec<Part>) -> Vec<Part> {
        let mut parts: Vec<Part> = parts.into_iter().unique_by(|part| part.cached.id).collect();
        let ids: Vec<_> = parts.iter().map(|part| part.cached.id).collect();
        for known in wanted.known_at(self.member) {
            // If `known` was not found unchanged, any record with its local number and 001 may be its edited version.
            let is_edited = !ids.contains(&known.cached.id);
            parts.retain(|part| {
                part.cached.id != known.cached.id && !(is_edited && part.is_version_of(known))
            });
        }
        parts.retain(|part| wanted.publication.admits(part, self.scope));
        // Two keys' results may be from before and after an edit.
        let fetched_at = |part: &Part| part.cached.holdings().fetched_at;
        let is_latest = |part: &&Part| {
            !parts.iter().any(|other| other.is_version_of(part) && fetched_at(other) > fetched_at(part))
        };
        parts.iter().filter(is_latest).cloned().collect()
    }

    /// While the member is down, looks for its records in the disk cache's responses to other searches.
    async fn find_on_disk(&self, missing: &[usize], found: &mut [Vec<Part>], lookups: &Lookups<'_>) {
        let keys = missing.iter().filter_map(|at| self.page.get(*at)).flat_map(|wanted| &wanted.identifiers);
        let identifiers: Vec<_> = keys.filter_map(Key::identifier).cloned().collect();
        let stored = lookups.cache.find_on_disk(lookups.member, &identifiers).await;
        for (at, (wanted, found)) in self.page.iter().zip(found).enumerate() {
            if found.is_empty()
                && missing.contains(&at)
                && let Some(key) = wanted.identifiers.first()
            {
                let parts = stored.iter().map(|record| self.part(record, key, 0));
                *found = self.new_records(wanted, parts.collect());
            }
        }
    }
}
