//! HTTP helpers that the SRU client and the OAI-PMH client share.

use std::error::Error;
use std::time::{Duration, SystemTime};

/// Reads the value of a `Retry-After` header: seconds, or a date.
pub(crate) fn retry_after(value: &str) -> Option<Duration> {
    value.parse().map(Duration::from_secs).ok().or_else(|| {
        let date = SystemTime::from(chrono::DateTime::parse_from_rfc2822(value).ok()?);
        Some(date.duration_since(SystemTime::now()).unwrap_or_default())
    })
}

/// The innermost error, such as "connection refused". reqwest's own error says only that the request failed.
pub(crate) fn root_cause(error: &reqwest::Error) -> &dyn Error {
    std::iter::successors(Some(error as &dyn Error), |error| (*error).source()).last().unwrap_or(error)
}
