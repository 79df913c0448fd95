//! Looks a request up in memory, on disk and in Redis, and calls the member if none has a fresh response.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use moka::policy::EvictionPolicy;
use prometheus::IntCounter;
use tokio::time::{Instant, timeout_at};
use zunion_schema::identifier::Identifier;

use super::clock::{age, from_milliseconds};
use super::disk::{Disk, RecordKey};
use super::encoding::StoredResponse;
use super::hidden::NumberKey;
use super::in_flight::{InFlight, MAX_FETCHES_PER_MEMBER};
use super::record::{CachedRecord, Holdings, HoldingsSource, RecordId, Registry};
use super::request::{MemberSearch, Purpose, RequestKey};
use super::response::Response;
use super::shared::SharedTier;
use crate::config::{self, Lifetimes};
use crate::record::MemberRecord;
use crate::targets::{Context, Failure, FailureKind, Member, Span};
use crate::telemetry::metrics::{METRICS, Tier};
use crate::turns::off_runtime_if;

/// Extra waiting time, so that a call that ends at the deadline reports its own error instead of a generic timeout.
const DEADLINE_MARGIN: Duration = Duration::from_millis(50);
/// Larger responses are parsed off the runtime, where they cannot hold up other clients.
const MAX_INLINE_RECORDS: usize = 200;
const MAX_INLINE_BYTES: usize = 256 << 10;

/// The outcome of a request. If both fields are set, the response is an expired one.
#[derive(Clone, Default)]
pub(crate) struct Reply {
    pub response: Option<Arc<Response>>,
    pub failure: Option<Failure>,
}

pub(crate) struct Cache {
    pub lifetimes: Lifetimes,
    memory: moka::sync::Cache<RequestKey, Arc<Response>>,
    memory_hits: IntCounter,
    registry: Arc<Registry>,
    in_flight: InFlight,
    disk: Option<Disk>,
    shared: Option<SharedTier>,
    purges: Arc<AtomicU64>,
}

impl Cache {
    /// A tier that cannot be opened is reported in the log and left out. `memory_limit` is in bytes.
    pub fn open(settings: &config::Cache, memory_limit: u64) -> Arc<Self> {
        let Lifetimes { search_ttl, holdings_ttl, circulation_ttl, serve_stale_for, .. } = settings.lifetimes;
        let retention = search_ttl.max(holdings_ttl).max(circulation_ttl).max(serve_stale_for);
        let memory = moka::sync::Cache::builder()
            .max_capacity(memory_limit)
            // moka's default would turn a new response away in favour of often used, expired ones.
            .eviction_policy(EvictionPolicy::lru())
            .weigher(|_, response: &Arc<Response>| response.weight.try_into().unwrap_or(u32::MAX))
            .build();
        let purges = Arc::new(AtomicU64::new(0));
        let on_purge = {
            let (memory, purges) = (memory.clone(), purges.clone());
            move || {
                memory.invalidate_all();
                purges.fetch_add(1, Ordering::Relaxed);
            }
        };
        let registry = Arc::new(Registry::default());
        Arc::new(Self {
            lifetimes: settings.lifetimes,
            memory,
            memory_hits: METRICS.cache_hits.with_label_values(&[Tier::Memory.label()]),
            in_flight: InFlight::default(),
            disk: settings.path.as_ref().and_then(|path| {
                Disk::open(path, settings.disk_limit, retention, &registry.hidden, on_purge)
            }),
            shared: settings.shared.as_ref().and_then(|url| SharedTier::open(url, retention)),
            registry,
            purges,
        })
    }

    /// The member's response, no older than `max_age` unless the member is down. The caller waits until `wait_until`,
    /// but the call to the member goes on to the context's deadline, to cache its response for the next caller.
    pub async fn get(
        self: &Arc<Self>,
        member: &Arc<Member>,
        request: &MemberSearch,
        max_age: Duration,
        wait_until: Instant,
        context: &Context,
    ) -> Reply {
        let key = request.key(member.key);
        if let Some(response) = self.fresh(key, max_age) {
            self.memory_hits.inc();
            return Reply { response: Some(response), failure: None };
        }
        Tier::Memory.count_read(false);
        let fetched =
            timeout_at(wait_until + DEADLINE_MARGIN, self.fetch(member, request, key, max_age, context));
        let failure = match fetched.await {
            Ok(Ok(response)) => return Reply { response: Some(response.as_shown_now()), failure: None },
            Ok(Err(failure)) => failure,
            Err(_) => Failure::new(FailureKind::Timeout, "no answer in time"),
        };
        if !failure.kind.is_outage() {
            return Reply { response: None, failure: Some(failure) };
        }
        let expired = match self.memory.get(&key) {
            None => Box::pin(self.load_from_earlier_release(member, request)).await,
            in_memory => in_memory,
        };
        let response = expired.filter(|response| age(response.fetched_at) < self.lifetimes.serve_stale_for);
        if let Some(response) = &response {
            member.metrics.stale_responses.inc();
            self.read_hidden(response).await;
        }
        Reply { response: response.map(Response::as_shown_now), failure: Some(failure) }
    }

    /// The response that any tier has, however old. The member is not asked.
    pub async fn get_stored(&self, member: &Arc<Member>, request: &MemberSearch) -> Option<Arc<Response>> {
        let key = request.key(member.key);
        if let Some(response) = self.memory.get(&key) {
            return Some(response.as_shown_now());
        }
        let stored = match self.load_stored(member, key, Duration::MAX).await {
            None => Box::pin(self.load_from_earlier_release(member, request)).await,
            stored => stored,
        };
        stored.map(Response::as_shown_now)
    }

    pub fn get_in_memory(
        &self,
        member: &Member,
        request: &MemberSearch,
        max_age: Duration,
    ) -> Option<Arc<Response>> {
        self.fresh(request.key(member.key), max_age)
    }

    /// Caches a response in memory only. It is derived from another response, which the disk and Redis already have.
    pub fn put_in_memory(&self, member: &Member, request: &MemberSearch, response: Arc<Response>) {
        self.memory.insert(request.key(member.key), response);
    }

    /// Makes a harvested record, which shares its holdings with the same record if the member's server sends it too.
    pub fn harvested(&self, member: &Member, parsed: MemberRecord, as_of: SystemTime) -> Arc<CachedRecord> {
        let holdings =
            |locations| Holdings { source: HoldingsSource::Harvest, ..Holdings::new(locations, as_of) };
        let record =
            self.registry.register(member.key, as_of, RecordId::of(member.key, &parsed), parsed, holdings);
        self.note_if_withdrawn(member, &record);
        record
    }

    /// A harvested record is *withdrawn* if the member's server has hidden it since the harvest.
    pub fn note_if_withdrawn(&self, member: &Member, harvested: &CachedRecord) {
        if let Some(number) = harvested.local_number.as_ref().filter(|_| harvested.is_hidden()) {
            self.registry.hidden.note_harvested(member.key, number);
        }
    }

    pub fn has_withdrawn(&self) -> bool {
        self.registry.hidden.has_harvested()
    }

    /// The local numbers of the member's records that were found to be withdrawn.
    pub fn withdrawn(&self, member: &Member) -> impl Iterator<Item = String> {
        self.registry.hidden.harvested(member.key).into_iter()
    }

    pub fn forget_withdrawn(&self, member: &Member, local_number: &str) {
        self.registry.hidden.forget_harvested(member.key, local_number);
    }

    /// The member's records in the disk cache that have one of these identifiers, whichever query found them.
    pub async fn find_on_disk(&self, member: &Arc<Member>, wanted: &[Identifier]) -> Vec<Arc<CachedRecord>> {
        let keys = wanted.iter().map(RecordKey::of_identifier).collect();
        let responses = self.responses_with(member, keys, SystemTime::UNIX_EPOCH).await;
        let mut found: Vec<(SystemTime, &Arc<CachedRecord>)> = Vec::new();
        let mut seen = HashSet::new();
        for response in &responses {
            for record in response.records() {
                let has_one = record.description().identifiers().iter().any(|own| wanted.contains(own));
                if has_one && !record.is_hidden() && seen.insert(record.id) {
                    found.push((response.fetched_at, record));
                }
            }
        }
        // Older responses may still have a record as it was before an edit.
        let is_latest = |(time, record): &&(SystemTime, &Arc<CachedRecord>)| {
            !found.iter().any(|(later, other)| later > time && other.has_numbers_of(record))
        };
        found.iter().filter(is_latest).map(|(_, record)| Arc::clone(record)).collect()
    }

    /// Updates those records whose holdings were read back from storage: a later response on disk may have newer ones.
    pub async fn update_from_disk(&self, member: &Arc<Member>, records: &[&CachedRecord]) {
        let restored = || records.iter().filter(|record| record.holdings().source == HoldingsSource::Storage);
        if let Some(oldest) = restored().map(|record| record.holdings().fetched_at).min() {
            let keys = restored().map(|record| RecordKey::of_id(record.id)).collect();
            // Reading a response updates the holdings that it shares with these records.
            self.responses_with(member, keys, oldest).await;
        }
    }

    /// A number that changes when the cache is purged or a cached record turns out to be hidden, so that what was
    /// derived from the cache can be dropped too.
    pub fn generation(&self) -> u64 {
        self.purges.load(Ordering::Relaxed) + self.registry.hidden.withdrawals()
    }

    /// Whether the member's server last sent the record with this local number as hidden.
    pub fn was_hidden(&self, member: &Member, local_number: &str) -> bool {
        self.registry.hidden.contains(NumberKey::of(member.key, local_number))
    }

    /// Counts memory hits for responses that were not looked up, because a search merged from them was reused.
    pub fn count_hits(&self, responses: usize) {
        self.memory_hits.inc_by(responses as u64);
    }

    pub fn memory_bytes(&self) -> u64 {
        self.memory.run_pending_tasks();
        self.memory.weighted_size()
    }

    /// Waits for the writes that are still queued.
    pub fn close(&self) {
        if let Some(disk) = &self.disk {
            disk.close();
        }
    }

    fn fresh(&self, key: RequestKey, max_age: Duration) -> Option<Arc<Response>> {
        self.memory.get(&key).filter(|response| response.is_younger_than(max_age)).map(Response::as_shown_now)
    }

    async fn read_hidden(&self, response: &Response) {
        if let Some(shared) = &self.shared {
            shared.read_hidden(response, &self.registry.hidden).await;
        }
    }

    /// Joins or starts the fetch for this request. A fetch that another caller started may time out sooner,
    /// or accept an older response, than this caller would. This caller then tries again.
    async fn fetch(
        self: &Arc<Self>,
        member: &Arc<Member>,
        request: &MemberSearch,
        key: RequestKey,
        max_age: Duration,
        context: &Context,
    ) -> Result<Arc<Response>, Failure> {
        // Holdings look-ups get half the limit, to leave room for searches.
        let limit = match request.purpose {
            Purpose::Lookup => MAX_FETCHES_PER_MEMBER / 2,
            _ => MAX_FETCHES_PER_MEMBER,
        };
        loop {
            let mut started_it = false;
            let fetch = self.in_flight.join_or_start((member.key, key), context.deadline, limit, || {
                started_it = true;
                self.clone().load(member.clone(), request.clone(), key, max_age, context.clone())
            })?;
            let outcome = fetch.outcome.await;
            let is_acceptable = match &outcome {
                Ok(response) => response.fetched_at >= fetch.started_at || response.is_younger_than(max_age),
                Err(failure) => {
                    // Try again only if more time is left than the failed fetch took, or the retry would time out too.
                    let time_left = context.deadline.saturating_duration_since(Instant::now());
                    let has_longer = context.deadline > fetch.deadline
                        && time_left > age(fetch.started_at).max(DEADLINE_MARGIN);
                    !(has_longer && matches!(failure.kind, FailureKind::Timeout | FailureKind::Busy))
                }
            };
            if started_it || is_acceptable {
                return outcome;
            }
        }
    }

    async fn load(
        self: Arc<Self>,
        member: Arc<Member>,
        request: MemberSearch,
        key: RequestKey,
        max_age: Duration,
        context: Context,
    ) -> Result<Arc<Response>, Failure> {
        // An earlier fetch may have ended since the caller looked.
        if let Some(response) = self.fresh(key, max_age) {
            return Ok(response);
        } else if let Some(response) = self.load_stored(&member, key, max_age).await {
            return Ok(response);
        }
        // The response is dated from when it was requested, since a copy may be lent while it is on its way.
        let requested_at = SystemTime::now();
        let context = match request.purpose {
            Purpose::Search => context.unranked(),
            Purpose::RankedSearch => context,
            Purpose::Lookup => context.for_lookup(),
        };
        let page = member.fetch(&request.query, request.span, &context).await?;
        let is_large = page.records.len() > MAX_INLINE_RECORDS;
        let (registry, sender) = (self.registry.clone(), member.clone());
        let read = move || Arc::new(Response::read(page, &sender, requested_at, &registry));
        let response = off_runtime_if(is_large, read).await;
        if response.is_worth_keeping() {
            self.memory.insert(key, response.clone());
            if let Some(disk) = &self.disk {
                disk.store(member.key, key, response.clone());
            }
            if let Some(shared) = &self.shared {
                shared.store(member.key, key, response.clone());
            }
        }
        Ok(response)
    }

    /// Loads the response from the disk or Redis into memory, even if it has expired, since it may be needed
    /// if the member is down. Returns the response if it is no older than `max_age`.
    async fn load_stored(
        &self,
        member: &Arc<Member>,
        key: RequestKey,
        max_age: Duration,
    ) -> Option<Arc<Response>> {
        // When the response in memory was fetched. Another task may replace it at any await.
        let known_time = || self.memory.get(&key).map_or(SystemTime::UNIX_EPOCH, |known| known.fetched_at);
        let promote = |tier: Tier, stored: Option<Arc<Response>>| {
            let newer = stored.filter(|stored| stored.fetched_at > known_time());
            if let Some(response) = &newer {
                self.memory.insert(key, response.clone());
            }
            // Another caller may have read the response into memory meanwhile.
            let fresh = newer.filter(|new| new.is_younger_than(max_age)).or_else(|| self.fresh(key, max_age));
            tier.count_read(fresh.is_some());
            fresh
        };
        if let Some(disk) = &self.disk {
            let stored = match disk.queued(key) {
                Some(response) => Some(response),
                None => self.restore(member, disk.response(key, known_time()).await, known_time()).await,
            };
            if let Some(response) = promote(Tier::Disk, stored) {
                return Some(response);
            }
        }
        let bytes = self.shared.as_ref()?.response(member.key, key).await;
        promote(Tier::Shared, self.restore(member, bytes, known_time()).await)
    }

    /// The response that an earlier release stored, under the member's key of that time. It is served while the member
    /// is down, but never as fresh, since that release's profile may have read less from the records.
    async fn load_from_earlier_release(
        &self,
        member: &Arc<Member>,
        request: &MemberSearch,
    ) -> Option<Arc<Response>> {
        // Format 1 of the cache file has no ranked hits. Unranked ones can stand in for a window, but not for a later page.
        let is_ranked_window =
            request.purpose == Purpose::RankedSearch && matches!(request.span, Span::Window(_));
        let unranked = is_ranked_window.then(|| MemberSearch { purpose: Purpose::Search, ..request.clone() });
        for &old_key in &member.earlier_keys {
            for key in [Some(request.key(old_key)), unranked.as_ref().map(|it| it.key(old_key))]
                .into_iter()
                .flatten()
            {
                let mut bytes = None;
                if let Some(disk) = &self.disk {
                    bytes = disk.response(key, SystemTime::UNIX_EPOCH).await;
                }
                if let Some(shared) = self.shared.as_ref().filter(|_| bytes.is_none()) {
                    bytes = shared.response(old_key, key).await;
                }
                if bytes.is_some() {
                    return self.restore(member, bytes, SystemTime::UNIX_EPOCH).await;
                }
            }
        }
        None
    }

    /// For each record key, the latest response on disk that has it. The newest response comes first.
    async fn responses_with(
        &self,
        member: &Arc<Member>,
        keys: Vec<RecordKey>,
        newer_than: SystemTime,
    ) -> Vec<Arc<Response>> {
        let Some(disk) = &self.disk else { return Vec::new() };
        let mut responses = Vec::new();
        for bytes in disk.responses_with(member.key, keys, newer_than).await {
            responses.extend(self.restore(member, Some(bytes), newer_than).await);
        }
        responses
    }

    async fn restore(
        &self,
        member: &Arc<Member>,
        bytes: Option<Vec<u8>>,
        newer_than: SystemTime,
    ) -> Option<Arc<Response>> {
        let (bytes, registry, member) = (bytes?, self.registry.clone(), member.clone());
        let response = off_runtime_if(bytes.len() > MAX_INLINE_BYTES, move || {
            let newer = StoredResponse::from_bytes(&bytes)
                .filter(|stored| from_milliseconds(stored.fetched_at) > newer_than)?;
            newer.restore(member.key, &member.server_profile, &registry).map(Arc::new)
        })
        .await?;
        self.read_hidden(&response).await;
        Some(response)
    }
}
