//! Tracks one client request, and logs and counts it when it ends.

use std::fmt::Display;
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::broker::Broker;
use crate::federation::{Client, Federation, ResultSet, Scope};
use crate::targets::Context;
use crate::telemetry::metrics::{METRICS, NO_DATABASE, NO_INSTITUTION, Outcome, Protocol, Service};

pub(super) struct Request {
    /// The federation, with its configuration, that was current when the request arrived.
    pub federation: Arc<Federation>,
    pub context: Context,
    /// The members and settings of the databases that the request names. Set by [`Self::resolve`].
    pub scope: Option<Arc<Scope>>,
    pub hits: Option<u64>,
    pub records: Option<usize>,
    /// Whether some member failed to answer.
    pub partial: bool,
    /// The names of the members that failed to answer, for the log.
    missing: Option<String>,
    query: Option<String>,
    protocol: Protocol,
    service: Service,
}

impl Request {
    pub fn begin(broker: &Broker, protocol: Protocol, service: Service) -> Self {
        let federation = broker.federation.load_full();
        let context = Context::new(federation.config.log.search_terms);
        Self {
            federation,
            context,
            scope: None,
            hits: None,
            records: None,
            partial: false,
            missing: None,
            query: None,
            protocol,
            service,
        }
    }

    /// Resolves database names to their members and settings, or fails if the client may not use them.
    pub fn resolve(&mut self, names: &[impl AsRef<str>], client: &Client) -> Result<Arc<Scope>, Diagnostic> {
        Ok(self.scope.insert(self.federation.resolve(names, client)?).clone())
    }

    /// Refuses a request that this broker itself sent out. `via` names the brokers that the request came through.
    pub fn refuse_loop<'a>(&mut self, via: impl Iterator<Item = &'a str>) -> Result<(), Diagnostic> {
        if self.context.record_via(via) {
            return Ok(());
        }
        Err(Condition::UNSPECIFIED.with("the request came back to the broker that sent it: a loop"))
    }

    /// Search terms are confidential, so they are logged only with `search_terms = true`.
    pub fn note_query(&mut self, query: impl Display) {
        self.query = self.context.log_terms.then(|| query.to_string());
    }

    pub fn note_result(&mut self, set: &ResultSet) {
        self.hits = Some(set.count());
        self.partial = set.is_partial();
        self.missing = self.partial.then(|| set.absences.iter().map(|it| &it.member.name).join(","));
    }

    /// `refusal` is the diagnostic that the request as a whole was answered with.
    pub fn finish(self, client: &Client, refusal: Option<&Diagnostic>) {
        let outcome = match refusal.map(|refusal| refusal.condition) {
            None if self.partial => Outcome::Partial,
            None => Outcome::Success,
            Some(
                Condition::PERMANENT_ERROR
                | Condition::TEMPORARY_ERROR
                | Condition::DATABASE_UNAVAILABLE
                | Condition::EXECUTION_FAILED,
            ) => Outcome::Failed,
            Some(_) => Outcome::Refused,
        };
        let took = self.context.started.elapsed();
        let (protocol, service, outcome) = (self.protocol.label(), self.service.label(), outcome.label());
        let database = self.scope.as_ref().map_or(NO_DATABASE, |scope| scope.label());
        METRICS.requests.with_label_values(&[protocol, service, database, outcome]).inc();
        METRICS.request_seconds.with_label_values(&[protocol, service, database]).observe(took.as_secs_f64());
        if self.service == Service::Search {
            let account = client.account.as_ref().and_then(|name| self.federation.config.accounts.get(name));
            let institution = account.and_then(|account| account.institution.as_deref());
            METRICS.institution_searches.with_label_values(&[institution.unwrap_or(NO_INSTITUTION)]).inc();
        }
        tracing::info!(
            id = %self.context.id,
            client = %client.address,
            account = client.account.as_deref(),
            protocol,
            service,
            database = self.scope.as_ref().map(|scope| scope.name.as_str()),
            outcome,
            diagnostic = refusal.map(|refusal| refusal.condition.0),
            hits = self.hits,
            records = self.records,
            missing = self.missing,
            query = self.query,
            ms = took.as_millis() as u64,
            "{}",
            if self.protocol == Protocol::StatusPage { "status page search" } else { "request" }
        );
    }
}
