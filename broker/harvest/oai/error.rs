//! Why a repository gave no usable response. No message includes the repository's URL, which may hold an API key.

use std::time::Duration;

use reqwest::StatusCode;

use crate::net::http::root_cause;

#[derive(Debug, thiserror::Error)]
pub(crate) enum OaiError {
    #[error("cannot reach the repository: {0}")]
    Connection(String),
    #[error("the repository answered with HTTP {status}")]
    Status { status: StatusCode, retry_after: Option<Duration> },
    #[error(
        "the repository redirects to another host, or from HTTPS to HTTP; give `harvest` the new address"
    )]
    Redirected,
    #[error("the repository's response is larger than {0} MiB")]
    TooLarge(usize),
    #[error("the response is not OAI-PMH")]
    NotOai,
    #[error("the repository's response is cut off")]
    CutOff,
    #[error("the repository refused the request with {code}: {message}")]
    Refused { code: String, message: String },
    #[error("the repository has no MARCXML format, only: {0}; set `harvest_prefix` if one of those is MARC")]
    NoMarcFormat(String),
    #[error("no record in the format `{0}` is MARCXML; set `harvest_prefix`")]
    NoMarcRecord(String),
    #[error("the repository repeats a page of its list")]
    RepeatedPage,
    #[error("the harvest was stopped, and will resume next time")]
    Stopped,
}

impl OaiError {
    /// Whether this is an OAI-PMH `<error>` with the code.
    pub(super) fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Refused { code, .. } if code == wanted)
    }
}

impl From<reqwest::Error> for OaiError {
    fn from(error: reqwest::Error) -> Self {
        Self::Connection(root_cause(&error.without_url()).to_string())
    }
}
