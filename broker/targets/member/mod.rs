//! A [`Member`] wraps a [`Target`] with a limit on concurrent calls, a rate limiter, a circuit breaker and deadlines.
//!
//! `operations` has Search, Scan and Update. `call` runs each one, holding one of the `permits`, and `health`
//! records the outcome. `refusals` remembers the features that the member refused, and `reload` passes the
//! limits to the `Member` that replaces this one when the configuration is reloaded.

mod backlog;
mod call;
mod health;
mod no_server;
mod operations;
mod permits;
mod refusals;
mod reload;
mod session;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use zunion_schema::charset::Charset;
use zunion_schema::query::Query;

use self::no_server::NoServer;
use self::permits::Permits;
use self::refusals::{OptionalFeature, RefusedUses};
use super::breaker::Breaker;
use super::failure::SetupError;
use super::rate_limiter::RateLimiter;
use super::remembered::Remembered;
use super::speed::Speed;
use super::sru::SruTarget;
use super::z3950::Z3950Target;
use super::{Failure, FailureKind, MemberKey, Target};
use crate::config::{self, Endpoint};
use crate::telemetry::metrics::{METRICS, MemberMetrics};
use crate::translation::QueryRules;

/// How long a client waits for a member that is probably still down. The call itself goes on.
const UNHEALTHY_MEMBER_TIMEOUT: Duration = Duration::from_millis(250);

#[derive(Debug, thiserror::Error)]
#[error("target {name}: {cause}")]
pub(crate) struct OpenError {
    name: String,
    cause: SetupError,
}

#[derive(Clone, Debug)]
pub(crate) struct LastCall {
    pub at: SystemTime,
    pub latency: Duration,
    /// `None` if the member responded. Contains no search term.
    pub outage: Option<Failure>,
}

pub(crate) struct Member {
    pub name: String,
    pub settings: config::Target,
    /// The profile by which the server's records are read.
    pub server_profile: config::Profile,
    pub key: MemberKey,
    pub earlier_keys: Vec<MemberKey>,
    pub query_rules: QueryRules,
    pub metrics: MemberMetrics,
    target: Arc<dyn Target>,
    permits: Permits,
    rate_limiter: RateLimiter,
    speed: Speed,
    /// The longest deadline of the databases that the member is in.
    longest_deadline: Mutex<Duration>,
    breaker: Mutex<Breaker>,
    last: Mutex<Option<LastCall>>,
    /// Unlike `last`, this also records a holdings look-up's timeout.
    last_call_timed_out: AtomicBool,
    /// A translated query that has found records, for health checks.
    working_query: Mutex<Option<Query>>,
    ranking: OptionalFeature,
    oclc_index: OptionalFeature,
    refused_uses: RefusedUses,
    smaller_batch_limit: Remembered<usize>,
    /// Kept so that a reload can tell whether `ca_file` has changed.
    ca_file_contents: Option<Vec<u8>>,
    /// Set once a reload has replaced the member. Holds the new member with the same address, if there is one.
    retired: OnceLock<Option<Arc<Self>>>,
}

impl Member {
    /// Builds the member without connecting to its server.
    pub fn open(name: &str, settings: config::Target) -> Result<Self, OpenError> {
        let failed = |cause| OpenError { name: name.to_owned(), cause };
        let metrics = METRICS.member(name, FailureKind::ALL.iter().map(|kind| kind.label()));
        let damage = metrics.damage.clone();
        let ca_file_contents = read_ca_file(&settings);
        let mut query_rules = match settings.endpoint {
            Endpoint::Z3950 { .. } => settings.profile.query.clone().for_z3950(),
            _ => settings.profile.query.clone().for_sru(),
        };
        query_rules.charset = settings.profile.query_charset;
        // Only Unicode has both a composed and a decomposed form of an accented letter.
        query_rules.decomposed &= matches!(settings.profile.query_charset, Charset::Auto | Charset::Utf8);
        let target: Arc<dyn Target> = match &settings.endpoint {
            Endpoint::Z3950 { .. } => Arc::new(Z3950Target::new(&settings, damage).map_err(failed)?),
            Endpoint::Sru(url) if settings.has_server() => {
                Arc::new(SruTarget::new(url, &settings, damage).map_err(failed)?)
            }
            Endpoint::Sru(_) | Endpoint::File(_) => Arc::new(NoServer),
        };
        Ok(Self {
            name: name.to_owned(),
            key: MemberKey::of(&settings),
            server_profile: settings.profile.for_searches(),
            earlier_keys: MemberKey::earlier(&settings),
            query_rules,
            metrics,
            target,
            permits: Permits::new(settings.profile.max_associations),
            rate_limiter: RateLimiter::new(settings.profile.max_requests_per_second),
            speed: Speed::default(),
            longest_deadline: Mutex::default(),
            breaker: Mutex::default(),
            last: Mutex::default(),
            last_call_timed_out: false.into(),
            working_query: Mutex::default(),
            ranking: OptionalFeature::default(),
            oclc_index: OptionalFeature::default(),
            refused_uses: RefusedUses::default(),
            smaller_batch_limit: Remembered::default(),
            ca_file_contents,
            retired: OnceLock::new(),
            settings,
        })
    }

    pub fn set_longest_deadline(&self, deadline: Duration) {
        *self.longest_deadline.lock() = deadline;
    }

    pub async fn close_idle(&self) {
        self.target.close_idle(0).await;
    }

    /// How many records the member sends in about a second.
    pub fn records_per_second(&self) -> usize {
        self.speed.records_in(Duration::from_secs(1))
    }
}

fn read_ca_file(settings: &config::Target) -> Option<Vec<u8>> {
    std::fs::read(settings.ca_file.as_ref()?).ok()
}
