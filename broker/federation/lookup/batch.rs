//! Looks up many [`Key`]s at one member in batches (ORed searches), and caches each key's result, even an empty one.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use tokio::time::Instant;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{Attribute, AttributeType, AttributeValue, Operator, Query};

use super::index_support::{IndexSupport, Support};
use super::key::{Key, Value, title_words};
use crate::cache::{Cache, Hit, MemberSearch, Purpose, Reply, Response};
use crate::targets::{Context, Failure, FailureKind, Member, Span};
use crate::translation::uses;

/// The most hits that are read for a whole batch.
const MAX_HITS: usize = 300;
/// How long a page waits for a [`Reason::SecondRecord`]. The search goes on after that, so that the next client finds
/// its response in the cache.
const SECOND_RECORD_TIMEOUT: Duration = Duration::from_secs(2);
/// After this many failed searches for one page of a result set, no more are sent to the member.
const MAX_FAILURES: usize = 7;
/// A key's result is cached under the key's query and this span, which no real search uses.
const SINGLE_KEY_SPAN: Span = Span::Window(0);

/// Why a member is asked for a key, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reason {
    /// The holdings of one of its records are too old to be shown, or are on a host record.
    Holdings,
    /// It is not among the publication's holders so far.
    PossibleHolder,
    /// It is a holder, and may have a second record of the same publication, with more copies.
    SecondRecord,
    /// The key may save a later search. It is sent only in a batch that has room for it.
    Spare,
}

pub(super) struct KeyRequest {
    pub key: Key,
    pub max_age: Duration,
    pub reason: Reason,
}

struct Pending {
    request: KeyRequest,
    /// How many terms the key's query has after translation.
    terms: usize,
}

impl Pending {
    fn index(&self) -> i64 {
        self.request.key.index()
    }
}

/// The look-ups at one member for one page of a result set.
pub(super) struct Lookups<'a> {
    pub member: &'a Arc<Member>,
    pub cache: &'a Arc<Cache>,
    pub context: &'a Context,
    index_support: &'a IndexSupport,
    results: BTreeMap<Value, Arc<Response>>,
    /// The failure of the last search, if it failed.
    pub failure: Option<Failure>,
    pub searches: usize,
    failures: usize,
}

impl<'a> Lookups<'a> {
    pub fn new(
        member: &'a Arc<Member>,
        cache: &'a Arc<Cache>,
        index_support: &'a IndexSupport,
        context: &'a Context,
    ) -> Self {
        Self {
            member,
            cache,
            context,
            index_support,
            results: BTreeMap::new(),
            failure: None,
            searches: 0,
            failures: 0,
        }
    }

    /// What the key found, if it has been looked up for this page or is cached.
    pub fn result(&mut self, key: &Key, max_age: Duration) -> Option<Arc<Response>> {
        if !self.results.contains_key(&key.value) {
            let cached = self.cache.get_in_memory(
                self.member,
                &lookup(key.query.clone(), SINGLE_KEY_SPAN),
                max_age,
            )?;
            self.results.insert(key.value.clone(), cached);
        }
        self.results.get(&key.value).cloned()
    }

    /// Whether too many searches have failed, or the last one failed for a reason that would fail any other too.
    pub fn has_given_up(&self) -> bool {
        self.failures >= MAX_FAILURES
            || self.failure.as_ref().is_some_and(|failure| !may_be_about_the_query(failure))
    }

    /// The failure that has left keys untried, which a refusal of one key or index does not.
    pub fn why_incomplete(&self) -> Option<Diagnostic> {
        let failure = self.failure.as_ref().filter(|it| it.kind.is_outage() || self.has_given_up())?;
        Some(Condition::PRESENT_ERROR.with(format!("{}: {failure}", self.member.name)))
    }

    /// Sends one search to the member, unless the cache has the response.
    pub async fn search(
        &mut self,
        query: Arc<Query>,
        span: Span,
        max_age: Duration,
        wait_until: Instant,
    ) -> Reply {
        let wait_until = wait_until.min(self.member.optional_call_deadline(self.context));
        // If the member refuses its profile's index of OCLC numbers, the search is sent again with another.
        let may_fall_back = !self.member.query_rules.oclc_index.is_empty()
            && !self.member.has_refused_oclc_index()
            && query.terms().any(|term| term.number(AttributeType::USE) == Some(uses::OCLC_NUMBER));
        let reply =
            self.cache.get(self.member, &lookup(query, span), max_age, wait_until, self.context).await;
        let is_refused = reply.failure.as_ref().is_some_and(|failure| failure.kind == FailureKind::Refused);
        self.searches +=
            1 + usize::from(may_fall_back && (is_refused || self.member.has_refused_oclc_index()));
        self.failures += usize::from(reply.failure.is_some());
        self.failure.clone_from(&reply.failure);
        reply
    }

    /// Leaves at most one untried index among the keys that look for holders. One refusal then costs one more search,
    /// where several unknown indexes could cost one each.
    pub fn limit_untried_indexes(&self, requests: &mut Vec<KeyRequest>) {
        let is_risky = |request: &KeyRequest| {
            request.reason != Reason::Holdings && self.support(request.key.index()).is_none()
        };
        let risky = requests.iter().filter(|request| is_risky(request));
        let kept = risky.min_by_key(|request| request.reason).map(|request| request.key.index());
        requests.retain(|request| !is_risky(request) || Some(request.key.index()) == kept);
    }

    /// Looks up the keys that have no result yet. With `max_searches`, it stops when the page has cost that many.
    pub async fn send(&mut self, mut requests: Vec<KeyRequest>, max_searches: Option<usize>) {
        requests.retain(|request| self.result(&request.key, request.max_age).is_none());
        requests.sort_by_key(|request| request.reason);
        match requests.first().map(|request| request.reason) {
            None | Some(Reason::Spare) => {}
            Some(Reason::Holdings | Reason::PossibleHolder) => {
                self.send_in_batches(requests, self.context.deadline, max_searches).await;
            }
            Some(Reason::SecondRecord) => {
                self.send_in_batches(requests, Instant::now() + SECOND_RECORD_TIMEOUT, max_searches).await;
                // Nothing that the page needs has failed, so the member must not be reported as down.
                self.failure = None;
            }
        }
    }

    /// A refused batch is sent again without the keys whose search index (use attribute) may have caused the refusal,
    /// or else in halves. `requests` are sorted by their reason.
    async fn send_in_batches(
        &mut self,
        requests: Vec<KeyRequest>,
        wait_until: Instant,
        max_searches: Option<usize>,
    ) {
        let mut pending: Vec<Pending> = Vec::new();
        for request in requests {
            let is_new = pending.iter().all(|earlier| earlier.request.key.value != request.key.value);
            if is_new && let Some(terms) = self.terms_for(&request.key) {
                pending.push(Pending { request, terms });
            }
        }
        let mut limit = self.member.batch_limit();
        // The number of terms in a refused batch. The size is blamed only if a smaller batch then succeeds.
        let mut refused_terms = None;
        let mut may_keep_untried = true;
        while let Some(reason) = pending.first().map(|first| first.request.reason)
            && reason != Reason::Spare
            && !self.has_given_up()
            && max_searches.is_none_or(|max| self.searches < max)
        {
            let batch = self.next_batch(&mut pending, limit);
            match self.send_batch(batch, wait_until).await {
                Ok(()) => {
                    let sent = batch.len();
                    pending.drain(..sent);
                    if let Some(terms) = refused_terms.take() {
                        self.member.batch_was_refused(terms);
                    }
                }
                Err(failure) if !may_be_about_the_query(&failure) => return,
                Err(failure) if self.may_blame_an_index(batch, &failure) => {
                    // Keep the indexes known to work and one untried index, so that a second refusal blames that one.
                    let kept = if may_keep_untried { self.untried_index(batch) } else { None };
                    may_keep_untried = false;
                    pending.retain(|key| {
                        self.support(key.index()) == Some(Support::Works) || Some(key.index()) == kept
                    });
                    // The needed keys may have been dropped, so a spare one takes their place.
                    if let Some(first) = pending.first_mut() {
                        first.request.reason = reason;
                    }
                }
                Err(_) if batch.len() > 1 => {
                    let terms = batch.iter().map(|key| key.terms).sum();
                    (refused_terms, limit) = (Some(terms), terms / 2);
                }
                Err(_) => {
                    let index = pending.remove(0).index();
                    if self.support(index).is_none() {
                        self.index_support.note(self.member, index, Support::Failing);
                        pending.retain(|key| key.index() != index);
                    }
                    (refused_terms, limit) = (None, self.member.batch_limit());
                }
            }
        }
    }

    /// Whether one of the batch's indexes may have caused the failure. Also records an index that the member lacks.
    fn may_blame_an_index(&self, batch: &[Pending], failure: &Failure) -> bool {
        let only_index = batch.iter().map(Pending::index).all_equal_value().ok();
        let condition = failure.diagnostic.condition;
        if condition == Condition::UNSUPPORTED_USE
            && let Some(index) = self.named_index(batch, failure).or(only_index)
        {
            self.index_support.note(self.member, index, Support::Lacking);
            return true;
        }
        let is_too_large = matches!(condition, Condition::TOO_MANY_OPERATORS | Condition::QUERY_TOO_LONG);
        !is_too_large && only_index.is_none() && self.untried_index(batch).is_some()
    }

    fn untried_index(&self, batch: &[Pending]) -> Option<i64> {
        batch.iter().map(Pending::index).find(|index| self.support(*index).is_none())
    }

    /// Whether the index works at this member; `None` if that is not known.
    fn support(&self, index: i64) -> Option<Support> {
        self.index_support.of(self.member, index)
    }

    pub fn can_send(&self, key: &Key) -> bool {
        self.terms_for(key).is_some()
    }

    /// How many terms the key's query has once translated for the member; `None` if it cannot be sent.
    fn terms_for(&self, key: &Key) -> Option<usize> {
        match self.support(key.index()) {
            None | Some(Support::Works) => Some(self.member.translate(&key.query).ok()?.operands()),
            Some(Support::Lacking | Support::Failing) => None,
        }
    }

    /// As many of the first keys as fit into `limit` terms, and at least one. `pending` is not empty.
    fn next_batch<'p>(&self, pending: &'p mut [Pending], limit: usize) -> &'p [Pending] {
        let mut terms = 0;
        let fitting = pending.iter().take_while(|key| {
            terms += key.terms;
            terms <= limit
        });
        let mut count = fitting.count();
        let can_run =
            |batch: &[Pending]| any_of(batch).is_some_and(|query| self.member.translate(&query).is_ok());
        // A member that takes no nested operators cannot run an OR with a title, which is several ANDed words.
        if count > 1 && !can_run(&pending[..count]) {
            if pending[0].request.key.is_title() {
                return &pending[..1];
            }
            pending[..count].sort_by_key(|key| key.request.key.is_title());
            count = pending[..count].iter().filter(|key| !key.request.key.is_title()).count();
            if !can_run(&pending[..count]) {
                count = 1;
            }
        }
        &pending[..count.max(1)]
    }

    async fn send_batch(&mut self, batch: &[Pending], wait_until: Instant) -> Result<(), Failure> {
        let Some(query) = any_of(batch) else { return Ok(()) };
        let max_age = batch.iter().map(|key| key.request.max_age).min().unwrap_or_default();
        let span =
            Span::Window(batch.iter().map(|key| key.request.key.hits_to_read()).sum::<usize>().min(MAX_HITS));
        let Reply { response, failure } = self.search(query.into(), span, max_age, wait_until).await;
        if let Some(response) = response {
            self.split(batch, &response, failure.is_none());
        }
        failure.map_or(Ok(()), Err)
    }

    /// Divides the records of a batch's response among the keys that they match.
    fn split(&mut self, batch: &[Pending], response: &Response, is_fresh: bool) {
        let keys = || batch.iter().map(|pending| &pending.request.key);
        let mut shares: Vec<Vec<Hit>> = vec![Vec::new(); batch.len()];
        // A record that matches no key, perhaps found by a number that it used to have, goes into every key's result.
        let mut unexplained = Vec::new();
        for record in response.records() {
            let title = if keys().any(Key::is_title) { title_words(record) } else { String::new() };
            let mut is_explained = false;
            for (_, share) in keys().zip(&mut shares).filter(|(key, _)| key.matches(record, &title)) {
                share.push(Hit::Record(record.clone()));
                is_explained = true;
            }
            if !is_explained {
                unexplained.push(Hit::Record(record.clone()));
            }
        }
        let is_truncated = !response.is_whole();
        let has_unreadable = response.hits.iter().any(Hit::is_unreadable);
        let has_hidden = response.hits.iter().any(|hit| matches!(hit, Hit::Hidden));
        for (key, mut hits) in keys().zip(shares) {
            if is_fresh {
                self.index_support.note(self.member, key.index(), Support::Works);
            }
            // Other keys' hits may have crowded this number's out, so it stays untried.
            if is_truncated && hits.is_empty() && !key.is_title() && batch.len() > 1 {
                continue;
            }
            let has_its_record = !hits.is_empty() && !key.is_title();
            // A truncated title's result is cached without a count, so that its narrower form is tried next time too.
            let is_cacheable = has_its_record || !has_unreadable && (!is_truncated || key.is_title());
            if hits.is_empty() && !is_truncated && !has_unreadable && has_hidden {
                hits.push(Hit::Hidden);
            }
            hits.extend(unexplained.iter().cloned());
            let count = (!is_truncated).then_some(hits.len() as u64);
            let result = Arc::new(Response::new(count, hits, response.fetched_at));
            if is_fresh && is_cacheable {
                self.cache.put_in_memory(
                    self.member,
                    &lookup(key.query.clone(), SINGLE_KEY_SPAN),
                    result.clone(),
                );
            }
            self.results.insert(key.value.clone(), result);
        }
    }

    /// The batch's use attribute that the diagnostic names. The diagnostic has it as translated for the member.
    fn named_index(&self, batch: &[Pending], failure: &Failure) -> Option<i64> {
        let named = failure.diagnostic.addinfo.trim();
        let is_its_index = |attribute: &Attribute| match &attribute.value {
            _ if attribute.kind != AttributeType::USE => false,
            AttributeValue::Number(number) => named.parse() == Ok(*number),
            AttributeValue::Name(name) => named.eq_ignore_ascii_case(name),
        };
        let is_named = |key: &&Key| {
            let sent = self.member.translate(&key.query);
            sent.is_ok_and(|sent| sent.terms().flat_map(|term| &term.attributes).any(is_its_index))
        };
        batch.iter().map(|pending| &pending.request.key).find(is_named).map(Key::index)
    }
}

/// The keys joined by OR. They are sorted, so that the same keys always give the same query to cache under.
fn any_of(batch: &[Pending]) -> Option<Query> {
    let keys = batch.iter().map(|pending| &pending.request.key).sorted_by_key(|key| &key.value);
    keys.map(|key| (*key.query).clone()).tree_reduce(|left, right| left.combine(Operator::Or, right))
}

fn lookup(query: Arc<Query>, span: Span) -> MemberSearch {
    MemberSearch { query, span, purpose: Purpose::Lookup }
}

/// Whether the query may have caused the failure. Koha and FOLIO call a query they cannot run a system error.
fn may_be_about_the_query(failure: &Failure) -> bool {
    use FailureKind::{Protocol, Refused, Unavailable, Unsupported};
    matches!(failure.kind, Refused | Unsupported | Unavailable | Protocol)
}
