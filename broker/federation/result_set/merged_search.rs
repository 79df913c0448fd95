//! One query over one scope, and what has been merged for it. All clients that send the query share this state.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use zunion_schema::query::Query;

use super::cursor::{Cursor, State};
use super::harvested::Harvested;
use super::listing::{Listed, Listing};
use crate::cache::{MemberSearch, Purpose, age};
use crate::config::Order;
use crate::federation::plan::Plan;
use crate::federation::publication::{Depth, Presented, Publication};
use crate::federation::scope::Scope;
use crate::search::Ranker;
use crate::targets::{Member, Span};
use crate::telemetry::metrics::METRICS;

/// A search's serial number, the version of its listing, and the latest generations of the cache and the catalogue.
pub(super) type ListingKey = (u64, u32, u64, u64);
/// What a loaded publication depends on.
pub(super) type PageKey = (ListingKey, Depth);

/// Searches with equal keys share one [`MergedSearch`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SearchKey {
    pub scope: Arc<str>,
    /// The client's query, normalised.
    pub query: Arc<Query>,
    pub cache_generation: u64,
    /// `None` unless the scope has harvested members.
    pub catalogue_generation: Option<u64>,
    /// `None` unless the search is limited by library, and so depends on the holdings set by Update.
    pub holders_version: Option<u64>,
    /// The members that have refused their query, and get a filter in place of a part of it.
    pub refusing: Vec<usize>,
}

/// A number unique in this process.
pub(super) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

pub(super) struct MergedSearch {
    /// The number under which the `Store` keeps what is derived from the search.
    pub serial: u64,
    pub key: SearchKey,
    pub scope: Arc<Scope>,
    pub plan: Arc<Plan>,
    pub ranker: Arc<Ranker>,
    /// `None` unless the scope has harvested members.
    pub harvested: Option<Arc<Harvested>>,
    /// Held while batches of hits are merged and while the `MatchIndex` is in use, so that each batch is merged once.
    pub merge_lock: Arc<tokio::sync::Mutex<()>>,
    /// Each round of merging replaces the whole listing, so that a reader never waits for a round to end.
    listing: Mutex<Arc<Listing>>,
    /// The publications that were last presented, and how they were loaded. A repeated search usually asks for
    /// the same page, and gets it here faster than from the `Store`, which owns the publications.
    last_page: Mutex<Option<(PageKey, Vec<Weak<Publication>>)>>,
    created_at: SystemTime,
    /// How long after `created_at` a client that sends the same query may reuse this search.
    lifetime: Mutex<Duration>,
}

impl MergedSearch {
    pub fn new(
        key: SearchKey,
        scope: Arc<Scope>,
        (plan, ranker): (Arc<Plan>, Arc<Ranker>),
        harvested: Option<Arc<Harvested>>,
        lifetime: Duration,
    ) -> Self {
        let mut listing = Listing::default();
        for (member, query) in plan.queries.iter().enumerate() {
            let state = match query {
                _ if scope.is_harvested(member) => State::Harvested,
                Some(_) => State::Unanswered,
                None => State::Skipped,
            };
            listing.cursors.push(Cursor { state, spans: Vec::new() });
        }
        METRICS.result_set_bytes.add(listing.weight() as i64);
        Self {
            serial: next_serial(),
            ranker,
            key,
            scope,
            plan,
            harvested,
            merge_lock: Arc::default(),
            listing: Mutex::new(Arc::new(listing)),
            last_page: Mutex::default(),
            created_at: SystemTime::now(),
            lifetime: Mutex::new(lifetime),
        }
    }

    /// The scope's member at index `at`, and the request for a span of its hits. `None` if the member has no query.
    pub fn request(&self, at: usize, span: Span) -> Option<(&Arc<Member>, MemberSearch)> {
        let member = self.scope.members.get(at)?;
        let is_ranked = self.scope.settings.order == Order::Relevance && member.query_rules.rank;
        let purpose = if is_ranked { Purpose::RankedSearch } else { Purpose::Search };
        Some((member, MemberSearch { query: self.plan.queries.get(at)?.clone()?, span, purpose }))
    }

    pub fn listing(&self) -> Arc<Listing> {
        self.listing.lock().clone()
    }

    /// The caller must hold `merge_lock`.
    pub fn replace_listing(&self, mut listing: Listing) {
        listing.records.shrink_to_fit();
        listing.publications.shrink_to_fit();
        METRICS.result_set_bytes.add(listing.weight() as i64);
        let old = std::mem::replace(&mut *self.listing.lock(), Arc::new(listing));
        METRICS.result_set_bytes.sub(old.weight() as i64);
    }

    /// Whether the catalogue is yet to be searched.
    pub fn awaits_catalogue(&self, listing: &Listing) -> bool {
        self.harvested.is_some() && listing.version == 0
    }

    /// The last presented page, if it has these publications and they are still in memory.
    pub fn last_page(&self, key: PageKey, wanted: &[Listed]) -> Option<Vec<Presented>> {
        let last = self.last_page.lock();
        let (_, page) = last.as_ref().filter(|(own, page)| *own == key && page.len() == wanted.len())?;
        let publications = page.iter().map(Weak::upgrade).zip(wanted);
        publications.map(|(it, listed)| it.filter(|it| it.listed == Some(*listed)).map(Ok)).collect()
    }

    pub fn set_last_page(&self, key: PageKey, page: &[Arc<Publication>]) {
        *self.last_page.lock() = Some((key, page.iter().map(Arc::downgrade).collect()));
    }

    pub fn is_fresh(&self) -> bool {
        age(self.created_at) < *self.lifetime.lock()
    }

    /// Shortens the lifetime, so that a search does not outlive the responses that it was merged from.
    pub fn expire_within(&self, time: Duration) {
        let mut lifetime = self.lifetime.lock();
        *lifetime = age(self.created_at).saturating_add(time).min(*lifetime);
    }

    pub fn weight(&self) -> usize {
        const TERM_WEIGHT: usize = 300;
        let query: usize = self.key.query.terms().map(|term| TERM_WEIGHT + term.text.len()).sum();
        size_of::<Self>() + query + self.listing().weight()
    }
}

impl Drop for MergedSearch {
    fn drop(&mut self) {
        METRICS.result_set_bytes.sub(self.listing.get_mut().weight() as i64);
    }
}
