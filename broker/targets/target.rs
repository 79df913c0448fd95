//! The interface that each protocol implements, and its requests and responses.

use futures::future::BoxFuture;
use zunion_schema::apdu::{ExtendedServicesRequest, ExtendedServicesResponse};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::Query;

use super::Failure;
use super::rate_limiter::RateLimiter;
use crate::config::Login;
use crate::search::{Scan, TermList};
use crate::telemetry::metrics::DamageCounters;

/// Deadlines, metrics and the circuit breaker belong to the caller, which may drop any of these
/// futures at any point.
pub(crate) trait Target: Send + Sync {
    /// The hit count, and as many of the wanted records as the server sends in one response.
    fn retrieve<'a>(&'a self, wanted: Retrieval<'a>, call: Call<'a>) -> BoxFuture<'a, Result<Page, Failure>>;

    fn scan<'a>(&'a self, wanted: Scan<'a>, call: Call<'a>) -> BoxFuture<'a, Result<TermList, Failure>>;

    /// Sends an Extended Services request under `login`, on an association of its own, and only once.
    fn extended_service<'a>(
        &'a self,
        _request: ExtendedServicesRequest,
        _login: &'a Login,
        _call: Call<'a>,
    ) -> BoxFuture<'a, Result<ExtendedServicesResponse, Failure>> {
        let refusal = Condition::UNSUPPORTED_SERVICE.with("the member is not a Z39.50 server");
        Box::pin(std::future::ready(Err(Failure::unsupported(refusal))))
    }

    /// Whether the server may leave a record out of a response without leaving a gap in the positions.
    fn may_omit_records(&self) -> bool {
        false
    }

    /// How many associations are open and waiting to be used again.
    fn idle_associations(&self) -> usize {
        0
    }

    /// Closes the idle associations, except the `keep` that were last used.
    fn close_idle(&self, _keep: usize) -> BoxFuture<'_, ()> {
        Box::pin(std::future::ready(()))
    }
}

/// What every request to a member carries.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    /// The names of the brokers that the request has passed through, ending with this one. Each is an HTTP token.
    pub via: &'a [String],
    /// To be awaited before each request goes on the wire.
    pub rate_limiter: &'a RateLimiter,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Retrieval<'a> {
    /// Already translated for this member.
    pub query: &'a Query,
    pub skip: u64,
    pub count: usize,
    /// Whether a result set that the server still has for this query may be reused.
    pub resume: bool,
}

/// The start of the message in a [`damaged`] diagnostic.
pub(crate) const DAMAGED: &str = "the member's record is damaged";

/// Counts a record that zunion could not parse, and returns the diagnostic that takes its place.
pub(super) fn damaged(cause: impl std::fmt::Display, damage: &DamageCounters) -> Diagnostic {
    damage.unreadable.inc();
    Condition::PRESENT_ERROR.with(format!("{DAMAGED}: {cause}"))
}

/// The diagnostic that takes the place of a record that the server counted and left out.
pub(super) fn omitted() -> Diagnostic {
    Condition::RECORD_DELETED.with("the member left this record out")
}

#[derive(Debug, Default)]
pub(crate) struct Page {
    /// `None` if the server gives no hit count, or an impossible one such as a negative number.
    pub hits: Option<u64>,
    /// Consecutive records from the first requested position. A diagnostic replaces an unreadable or withheld one.
    pub records: Vec<Result<OpacRecord, Diagnostic>>,
    /// Whether a server that has sent OPAC before gave some of these records only as MARC.
    pub fell_back_to_marc: bool,
}
