//! One query over one scope, and what has been merged for it. All clients that send the query share this state.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use zunion_schema::query::Query;

use super::cursor::{Cursor, State};
use super::harvested::Harvested;
use super::listing::Listing;
use super::rank::Ranker;
use crate::cache::{Purpose, Request, age};
use crate::config::Order;
use crate::federation::plan::Plan;
use crate::federation::publication::{Entry, Publication};
use crate::federation::scope::Scope;
use crate::targets::{Member, Span};
use crate::telemetry::metrics::METRICS;

/// Searches with equal keys share one [`MergedSearch`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SearchKey {
    pub scope: Arc<str>,
    /// The client's query, normalised.
    pub query: Arc<Query>,
    pub cache_generation: u64,
    /// `None` unless the scope has harvested members.
    pub index_generation: Option<u64>,
}

pub(super) struct MergedSearch {
    /// A number unique in this process, under which the `Store` keeps what is derived from the search.
    pub serial: u64,
    pub key: SearchKey,
    pub scope: Arc<Scope>,
    pub plan: Plan,
    pub ranker: Ranker,
    /// `None` unless the scope has harvested members.
    pub harvested: Option<Harvested>,
    /// Held while batches of hits are merged and while the `MatchIndex` is in use, so that each batch is merged once.
    pub merge_lock: Arc<tokio::sync::Mutex<()>>,
    /// Each round of merging replaces the whole listing, so that a reader never waits for a round to end.
    listing: Mutex<Arc<Listing>>,
    /// A listing's version, and the publications last presented from it. A repeated search usually asks for
    /// the same page, and gets it here faster than from the `Store`, which owns the publications.
    last_page: Mutex<(u32, Vec<Weak<Publication>>)>,
    created_at: SystemTime,
    /// How long after `created_at` a client that sends the same query may reuse this search.
    lifetime: Mutex<Duration>,
}

impl MergedSearch {
    pub fn new(
        key: SearchKey,
        scope: Arc<Scope>,
        plan: Plan,
        harvested: Option<Harvested>,
        lifetime: Duration,
    ) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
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
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
            ranker: Ranker::new(&key.query, scope.settings.order),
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
    pub fn request(&self, at: usize, span: Span) -> Option<(&Arc<Member>, Request)> {
        let member = self.scope.members.get(at)?;
        let is_ranked = self.scope.settings.order == Order::Relevance && member.query_rules.rank;
        let purpose = if is_ranked { Purpose::RankedSearch } else { Purpose::Search };
        Some((member, Request { query: self.plan.queries.get(at)?.clone()?, span, purpose }))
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

    /// Whether the harvested index is yet to be searched.
    pub fn awaits_index(&self, listing: &Listing) -> bool {
        self.harvested.is_some() && listing.version == 0
    }

    /// The last presented page, if it has the publications at these listing positions and they are still in memory.
    pub fn last_page(&self, listing: &Listing, indexes: &[u32]) -> Option<Vec<Entry>> {
        let (version, page) = &*self.last_page.lock();
        if *version != listing.version || page.len() != indexes.len() {
            return None;
        }
        let publications = page.iter().map(Weak::upgrade).zip(indexes);
        publications.map(|(it, index)| it.filter(|it| it.listed_at == Some(*index)).map(Ok)).collect()
    }

    pub fn set_last_page(&self, listing: &Listing, page: &[Arc<Publication>]) {
        *self.last_page.lock() = (listing.version, page.iter().map(Arc::downgrade).collect());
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
