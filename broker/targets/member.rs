//! A member: its target, behind the caps, the breaker and the deadline.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout, timeout_at};
use zunion_schema::apdu::{ExtendedServicesRequest, ExtendedServicesResponse};
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::{Query, Term};

use super::breaker::{Admission, Breaker};
use super::file::FileTarget;
use super::pacer::Pacer;
use super::sru::SruTarget;
use super::window::{self, Span, Speed};
use super::z3950::Z3950Target;
use super::{BreakerState, Call, Context, Failure, FailureKind, MemberKey, Page, Scan, Target, TermList};
use crate::config::{self, Endpoint, Login};
use crate::metrics::{METRICS, MemberMetrics};
use crate::translation::{self, QueryRules};

/// How long a client waits for a member that is probably still down. The call itself goes on.
const PATIENCE_WITH_THE_AILING: Duration = Duration::from_millis(250);

#[derive(Debug, thiserror::Error)]
#[error("target {name}: {cause}")]
pub(crate) struct OpenError {
    name: String,
    cause: Box<dyn std::error::Error + Send + Sync>,
}

/// A member's last call.
#[derive(Clone, Debug)]
pub(crate) struct Contact {
    pub at: SystemTime,
    pub latency: Duration,
    /// `None` if it answered. Holds no search term.
    pub outage: Option<Failure>,
}

#[derive(Clone, Debug)]
pub(crate) struct Health {
    /// `None` until the member is first asked.
    pub last: Option<Contact>,
    pub breaker: BreakerState,
    pub busy: usize,
    pub idle: usize,
}

impl Health {
    pub fn is_up(&self) -> bool {
        self.last.as_ref().is_some_and(|contact| contact.outage.is_none())
    }
}

pub(crate) struct Member {
    pub name: String,
    pub settings: config::Target,
    pub key: MemberKey,
    pub query_rules: QueryRules,
    pub metrics: MemberMetrics,
    target: Box<dyn Target>,
    slots: Semaphore,
    pacer: Pacer,
    speed: Speed,
    /// Of the databases that it is in.
    longest_deadline: Mutex<Duration>,
    breaker: Mutex<Breaker>,
    last: Mutex<Option<Contact>>,
    /// What `ca_file` held when the target read it.
    trusted: Option<Vec<u8>>,
    /// Set once a reload has replaced it: the member that now has its address, if one does.
    retired: OnceLock<Option<Arc<Self>>>,
}

impl Member {
    /// Reads a file target's file, which may take a while; connects to nothing.
    pub fn open(name: &str, settings: config::Target) -> Result<Self, OpenError> {
        let failed = |cause| OpenError { name: name.to_owned(), cause };
        let metrics = METRICS.member(name, FailureKind::ALL.into_iter().map(FailureKind::label));
        let (damage, trusted) = (metrics.damage.clone(), trusted_by(&settings));
        let mut query_rules = settings.profile.query.clone();
        let target: Box<dyn Target> = match &settings.endpoint {
            Endpoint::Z3950 { .. } => Box::new(Z3950Target::new(&settings, damage).map_err(failed)?),
            Endpoint::Sru(url) => Box::new(SruTarget::new(url, &settings, damage).map_err(failed)?),
            Endpoint::File(path) => {
                let file = FileTarget::open(path, settings.profile.record_charset, Some(damage))
                    .map_err(|e| failed(e.into()))?;

                query_rules = FileTarget::query_rules();
                Box::new(file)
            }
        };
        Ok(Self {
            name: name.to_owned(),
            key: MemberKey::of(&settings),
            query_rules,
            metrics,
            target,
            slots: Semaphore::new(settings.profile.max_associations),
            pacer: Pacer::new(settings.profile.max_requests_per_second),
            speed: Speed::default(),
            longest_deadline: Mutex::default(),
            breaker: Mutex::default(),
            last: Mutex::default(),
            trusted,
            retired: OnceLock::new(),
            settings,
        })
    }

    /// Whether opening these settings now would give this same member.
    pub fn is_opened_from(&self, settings: &config::Target) -> bool {
        self.settings == *settings && self.trusted == trusted_by(settings)
    }

    /// Old result sets may still call a member that a reload replaced. From here on it keeps no
    /// association open, and its calls count against the caps of `heir`, which is the same server.
    pub fn retire(self: &Arc<Self>, heir: Option<Arc<Self>>) {
        let _ = self.retired.set(heir.clone());
        let under_way = self.health().busy;
        let lent = heir.map(|heir| (heir.slots.forget_permits(under_way), heir));
        let member = self.clone();
        tokio::spawn(async move {
            member.close_idle().await;
            let all = member.settings.profile.max_associations.try_into().unwrap_or(u32::MAX);
            drop(member.slots.acquire_many(all).await);
            lent.iter().for_each(|(slots, heir)| heir.slots.add_permits(*slots));
        });
    }

    pub fn set_longest_deadline(&self, deadline: Duration) {
        *self.longest_deadline.lock() = deadline;
    }

    pub async fn close_idle(&self) {
        self.target.close_idle(0).await;
    }

    /// The member whose caps hold for this one's server.
    fn in_charge(&self) -> &Self {
        std::iter::successors(Some(self), |member| member.retired.get()?.as_deref()).last().unwrap_or(self)
    }

    /// Whether the member is a file on this machine, which costs nothing to ask again.
    pub fn is_local(&self) -> bool {
        matches!(self.settings.endpoint, Endpoint::File(_))
    }

    pub fn health(&self) -> Health {
        Health {
            last: self.last.lock().clone(),
            breaker: self.breaker.lock().state(),
            busy: self.settings.profile.max_associations - self.slots.available_permits(),
            idle: self.target.idle_associations(),
        }
    }

    /// How long to wait for what would only improve an answer: not long, if the last call timed out.
    pub fn patience(&self, context: &Context) -> Instant {
        let timed_out =
            |contact: &Contact| contact.outage.as_ref().is_some_and(|f| f.kind == FailureKind::Timeout);
        if self.last.lock().as_ref().is_some_and(timed_out) {
            context.deadline.min(Instant::now() + PATIENCE_WITH_THE_AILING)
        } else {
            context.deadline
        }
    }

    /// How many records the member sends in about a second.
    pub fn records_a_second(&self) -> usize {
        self.speed.affordable(Duration::from_secs(1))
    }

    /// The query as this member can run it.
    pub fn translate(&self, query: &Query) -> Result<Query, Diagnostic> {
        translation::translate(query, &self.query_rules)
    }

    /// The hit count, and the records of `span`. There is no count if the member gave none and may have
    /// more than it delivered. The call outlasts a short deadline, which must not open the breaker
    /// for the databases that would wait longer.
    pub async fn fetch(
        self: &Arc<Self>,
        query: &Query,
        span: Span,
        context: &Context,
    ) -> Result<Page, Failure> {
        let query = self.translate(query).map_err(|why| self.decline(why, context))?;
        let overtime = self.longest_deadline.lock().saturating_sub(context.allowed);
        let mut page = self
            .call("search", context, overtime, move |member, call, deadline| {
                let most = member.settings.profile.max_records_per_request;
                Box::pin(async move {
                    window::fetch(&*member.target, &member.speed, &query, span, most, call, deadline).await
                })
            })
            .await?;
        page.records.iter_mut().filter_map(|record| record.as_mut().err()).for_each(|why| self.redact(why));
        Ok(page)
    }

    pub async fn scan(
        self: &Arc<Self>,
        start: &Term,
        before: usize,
        from: usize,
        context: &Context,
    ) -> Result<TermList, Failure> {
        let start = translation::translate_scan(start, &self.query_rules)
            .map_err(|why| self.decline(why, context))?;
        self.call("scan", context, Duration::ZERO, move |member, call, _| {
            Box::pin(async move { member.target.scan(Scan { start: &start, before, from }, call).await })
        })
        .await
    }

    /// Goes past the breaker, since the client must learn the true outcome. After a failure of the
    /// kind `Timeout` or `Connection`, the member may or may not have acted.
    pub async fn extended_service(
        &self,
        request: ExtendedServicesRequest,
        login: Login,
        context: &Context,
    ) -> Result<ExtendedServicesResponse, Failure> {
        let started = Instant::now();
        let outcome = self
            .attempt(context, Duration::ZERO, Admission::Trial, move |member, call, _| {
                Box::pin(async move { member.target.extended_service(request, &login, call).await })
            })
            .await;
        self.count("update", outcome.as_ref().err(), started.elapsed(), context);
        outcome
    }

    fn decline(&self, why: Diagnostic, context: &Context) -> Failure {
        let failure = Failure::unsupported(why);
        self.count("translate", Some(&failure), Duration::ZERO, context);
        failure
    }

    async fn call<T: Send + 'static>(
        self: &Arc<Self>,
        operation: &'static str,
        context: &Context,
        overtime: Duration,
        work: impl Work<T> + 'static,
    ) -> Result<T, Failure> {
        let Some(admission) = self.breaker.lock().admit(Instant::now()) else {
            let failure = self.suspension();
            self.count(operation, Some(&failure), Duration::ZERO, context);
            return Err(failure);
        };
        let (member, context) = (self.clone(), context.clone());
        let reported = async move {
            let started = Instant::now();
            let outcome = member.attempt(&context, overtime, admission, work).await;
            member.observe(admission, outcome.as_ref().err(), started.elapsed());
            member.count(operation, outcome.as_ref().err(), started.elapsed(), &context);
            outcome
        };
        match admission {
            Admission::Ordinary => reported.await,
            Admission::Trial => match timeout(PATIENCE_WITH_THE_AILING, tokio::spawn(reported)).await {
                Ok(Ok(outcome)) => outcome,
                _ => Err(self.suspension()),
            },
        }
    }

    async fn attempt<T>(
        &self,
        context: &Context,
        overtime: Duration,
        admission: Admission,
        work: impl Work<T>,
    ) -> Result<T, Failure> {
        let busy =
            || Failure::new(FailureKind::Busy, "the request had no turn early enough before its deadline");

        let in_charge = self.in_charge();
        let Ok(Ok(_slot)) = timeout_at(context.deadline, in_charge.slots.acquire()).await else {
            return Err(busy());
        };
        if !std::ptr::eq(in_charge, self) {
            in_charge.target.close_idle(in_charge.slots.available_permits()).await;
        }
        if admission == Admission::Ordinary && self.breaker.lock().state() != BreakerState::Closed {
            return Err(self.suspension());
        }
        let started = Instant::now();
        if started >= context.deadline {
            return Err(busy());
        }
        let pacer = in_charge.pacer.for_one_call();
        let call = Call { via: &context.via, pacer: &pacer };
        let mut outcome = timeout_at(context.deadline + overtime, work(self, call, context.deadline)).await;
        if let Ok(Err(failure)) = &mut outcome {
            self.redact(&mut failure.diagnostic);
        }
        if self.retired.get().is_some() {
            self.close_idle().await;
        }
        outcome.unwrap_or_else(|_| {
            // A member is not to blame if most of the time went on our own queues, or on other calls.
            let waited = started.elapsed().saturating_sub(pacer.waited());
            if admission == Admission::Ordinary && waited < (context.deadline - context.started) / 2 {
                return Err(busy());
            }
            self.speed.forget();
            let waited = Duration::from_millis(waited.as_millis() as u64);
            Err(Failure::new(FailureKind::Timeout, format!("no answer in {waited:?}")))
        })
    }

    /// Some servers repeat the login that they were sent.
    fn redact(&self, reason: &mut Diagnostic) {
        if let Some(login) = &self.settings.login {
            reason.addinfo = login.password.cut_from(&reason.addinfo);
        }
    }

    fn suspension(&self) -> Failure {
        let cause = self.last.lock().as_ref().and_then(|contact| contact.outage.clone());
        let cause = cause.map_or(String::new(), |failure| format!(" ({failure})"));
        Failure::new(FailureKind::Suspended, format!("not asked after repeated failures{cause}"))
    }

    fn observe(&self, admission: Admission, failure: Option<&Failure>, latency: Duration) {
        let outage = failure.filter(|failure| failure.kind.is_outage());
        self.breaker.lock().report(admission, outage.map(|failure| failure.kind), Instant::now());
        if !outage.is_some_and(|failure| matches!(failure.kind, FailureKind::Busy | FailureKind::Suspended)) {
            self.metrics.seconds.observe(latency.as_secs_f64());
            let outage = outage.map(Failure::without_terms);
            *self.last.lock() = Some(Contact { at: SystemTime::now(), latency, outage });
        }
    }

    fn count(&self, operation: &str, failure: Option<&Failure>, latency: Duration, context: &Context) {
        self.metrics.requests.inc();
        let (id, member, ms) = (context.id, self.name.as_str(), latency.as_millis() as u64);
        let Some(failure) = failure else {
            return tracing::info!(%id, member, operation, ms, "upstream");
        };
        let kind = failure.kind.label();
        self.metrics.errors.iter().filter(|(label, _)| *label == kind).for_each(|(_, errors)| errors.inc());
        let cause = if context.log_terms { failure.to_string() } else { failure.without_terms().to_string() };
        tracing::warn!(%id, member, operation, ms, kind, cause, "upstream");
    }
}

fn trusted_by(settings: &config::Target) -> Option<Vec<u8>> {
    std::fs::read(settings.ca_file.as_ref()?).ok()
}

/// One call to a member's target, given its deadline.
trait Work<T>: for<'a> FnOnce(&'a Member, Call<'a>, Instant) -> BoxFuture<'a, Result<T, Failure>> + Send {}

impl<T, F> Work<T> for F where
    F: for<'a> FnOnce(&'a Member, Call<'a>, Instant) -> BoxFuture<'a, Result<T, Failure>> + Send
{
}
