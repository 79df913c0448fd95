//! Searches and scans over SRU, changing the version, schema, packing or page size until the server accepts them.

use std::sync::atomic::{AtomicBool, Ordering};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use url::Url;
use zunion_schema::diagnostic::Condition;
use zunion_schema::query::Query;
use zunion_schema::sru::{Kind, Operation, ScanRequest, SearchRequest, SruDiagnostic};

use super::dialect::Dialect;
use super::http::{Received, Transport};
use super::response;
use crate::config;
use crate::net::blocking::parse_message;
use crate::search::{Scan, ScanEntry, TermList};
use crate::targets::failure::SetupError;
use crate::targets::{Call, Failure, Page, Retrieval, Target};
use crate::telemetry::metrics::DamageCounters;
use crate::translation::{SruRules, to_cql};

/// How many times one request may be repeated in another dialect after a refusal.
const MAX_DIALECT_CHANGES: usize = 10;

pub(in crate::targets) struct SruTarget {
    pub(super) transport: Transport,
    rules: SruRules,
    pub(super) dialect: Mutex<Dialect>,
    /// Whether the server was seen to obey `startRecord` although it numbers every page from 1.
    obeys_start: AtomicBool,
    pub(super) damage: DamageCounters,
    /// What the user of `zunion search` typed. A zunion broker searches for that, and other servers ignore it.
    pub(super) typed: Option<String>,
}

impl SruTarget {
    pub fn new(url: &Url, settings: &config::Target, damage: DamageCounters) -> Result<Self, SetupError> {
        let rules = settings.profile.sru.clone();
        let dialect = Mutex::new(Dialect::new(&rules, url));
        Ok(Self {
            transport: Transport::new(url, settings)?,
            rules,
            dialect,
            obeys_start: false.into(),
            damage,
            typed: None,
        })
    }

    pub(super) async fn search(
        &self,
        query: &Query,
        skip: u64,
        count: usize,
        call: Call<'_>,
    ) -> Result<Received, Failure> {
        let cql = to_cql(query, &self.rules).map_err(Failure::unsupported)?;
        let search = |dialect: &Dialect| {
            let (start, count) = (skip.saturating_add(1), dialect.max_records.min(count as u64));
            let mut request = SearchRequest::new(&cql, start, count, &dialect.schema);
            request.typed.clone_from(&self.typed);
            Operation::Search(request)
        };
        self.request(search, call).await
    }

    /// Tries other dialects while the server refuses this one, and remembers the one that works.
    async fn request(
        &self,
        operation: impl Fn(&Dialect) -> Operation,
        call: Call<'_>,
    ) -> Result<Received, Failure> {
        let send = async |operation: &Operation, dialect: &Dialect| {
            self.transport.exchange(&operation.parameters(dialect.version, dialect.packing), call).await
        };
        let mut tried = vec![];
        let mut dialect = self.dialect.lock().clone();
        let mut other_schemas = None;
        loop {
            let operation = operation(&dialect);
            let received = send(&operation, &dialect).await?;
            let Some(refusal) = &received.refusal else {
                if !tried.is_empty() {
                    let (version, schema) = (dialect.version.name(), dialect.schema.as_str());
                    let member = self.transport.loggable_url();
                    tracing::info!(member, version, schema, "SRU settings adjusted");
                    *self.dialect.lock() = dialect;
                }
                return Ok(received);
            };
            let next = if refusal.number == SruDiagnostic::SCHEMA {
                if other_schemas.is_none() {
                    let explain = send(&Operation::Explain, &dialect).await;
                    let offered = explain.map(|explain| explain.response.schemas()).unwrap_or_default();
                    other_schemas = Some(dialect.other_schemas(offered).into_iter());
                }
                other_schemas
                    .as_mut()
                    .and_then(Iterator::next)
                    .map(|schema| Dialect { schema, ..dialect.clone() })
            } else {
                dialect.after(refusal, &received.response, &operation)
            };
            tried.push(dialect);
            match next.filter(|next| !tried.contains(next) && tried.len() <= MAX_DIALECT_CHANGES) {
                Some(next) => dialect = next,
                None => return Ok(received),
            }
        }
    }

    pub(super) fn failure(&self, refusal: &SruDiagnostic) -> Failure {
        response::failure(refusal, &self.transport.secrets)
    }
}

impl Target for SruTarget {
    fn retrieve<'a>(&'a self, wanted: Retrieval<'a>, call: Call<'a>) -> BoxFuture<'a, Result<Page, Failure>> {
        Box::pin(async move {
            let Received { response, refusal, size } =
                self.search(wanted.query, wanted.skip, wanted.count, call).await?;
            match refusal {
                Some(refusal) if response::means_no_hits(&refusal, &response, wanted.skip) => {
                    return Ok(Page { hits: Some(0), ..Page::default() });
                }
                Some(refusal) => return Err(self.failure(&refusal)),
                None => {}
            }
            let mut ignored_start = false;
            if !self.obeys_start.load(Ordering::Relaxed)
                && response::may_have_ignored_start(&response, wanted.skip)
            {
                let first = self.search(wanted.query, 0, 1, call).await?;
                ignored_start =
                    first.refusal.is_some() || response::have_same_first_record(&first.response, &response);
                self.obeys_start.fetch_or(!ignored_start, Ordering::Relaxed);
            }
            let count = self.dialect.lock().max_records.min(wanted.count as u64);
            parse_message(size, move || {
                let secrets = &self.transport.secrets;
                let page = response::page(&response, wanted.skip, ignored_start, &self.damage, secrets)?;
                if ignored_start {
                    return Ok(page);
                }
                Ok(response::with_gaps(page, &response, wanted.skip, count, &self.damage))
            })
        })
    }

    fn may_omit_records(&self) -> bool {
        true
    }

    fn scan<'a>(&'a self, wanted: Scan<'a>, call: Call<'a>) -> BoxFuture<'a, Result<TermList, Failure>> {
        Box::pin(async move {
            let clause = to_cql(&wanted.start.clone().into(), &self.rules).map_err(Failure::unsupported)?;
            let scan =
                ScanRequest::new(&clause, wanted.before as i64 + 1, (wanted.before + wanted.from) as u64);
            let Received { response, refusal, .. } =
                self.request(|_| Operation::Scan(scan.clone()), call).await?;
            match refusal {
                // YAZ reports most refusals of a Scan as a system error, so this is not taken as an outage.
                Some(refusal) if refusal.number == SruDiagnostic::SYSTEM_ERROR => {
                    Err(Condition::UNSUPPORTED_TERM_LIST.with("SRU diagnostic 1").into())
                }
                Some(refusal) => Err(self.failure(&refusal)),
                None if response.kind() == Some(Kind::Scan) => {
                    let entries = response.terms().map(|term| ScanEntry {
                        term: term.value,
                        display: term.display,
                        records: term.records,
                    });
                    Ok(TermList { entries: entries.collect() })
                }
                _ => Err(Condition::SERVICE_UNSUPPORTED_FOR_DATABASE.with("Scan").into()),
            }
        })
    }

    fn idle_associations(&self) -> usize {
        self.transport.idle()
    }

    fn close_idle(&self, keep: usize) -> BoxFuture<'_, ()> {
        self.transport.close_idle(keep);
        Box::pin(std::future::ready(()))
    }
}
