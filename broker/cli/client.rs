//! The client that `search` and `probe` share: the options that name a server, and the ways to reach one.
//!
//! [`Origin`] uses the broker's own `Association`, without the retries and workarounds that `targets`
//! adds, since a probe must see what the server really does.

use std::fmt::Display;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueHint;
use url::Url;
use zunion_schema::apdu::{
    Apdu, Composition, DatabaseName, ElementSetNames, EncodedQuery, InitResponse, OtherInformation,
    PresentRequest, Records, ResponseRecord, SearchRequest, Subsearch,
};
use zunion_schema::charset::Charset;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid::Oid;
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::Query;

use super::CommandError;
use crate::config::{self, Endpoint, Profile, Secret};
use crate::front::text::printable;
use crate::targets::{Association, Dialer, Failure, FailureKind, SruOrigin, conditions, read_record};
use crate::telemetry::metrics::{DamageCounters, METRICS};

const PASSWORD_VARIABLE: &str = "ZUNION_PASSWORD";

#[derive(clap::Args)]
pub(super) struct ServerOptions {
    /// z3950://host:port/database, an http(s) address for SRU, or file:records.mrc
    #[arg(value_hint = ValueHint::Url)]
    url: String,
    /// Log in; the password comes from --password-file, ZUNION_PASSWORD or a prompt
    #[arg(long, short, value_name = "NAME")]
    user: Option<String>,
    /// The login's group, for servers that want one
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    /// A file with the password alone on one line
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    password_file: Option<PathBuf>,
    /// Certificates to trust beside the system's
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    ca_file: Option<PathBuf>,
    /// How long to wait for each response
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = time_limit)]
    pub timeout: Duration,
}

fn time_limit(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_millis(1)..=Duration::from_secs(3600);
    let time = humantime::parse_duration(text).ok().filter(|time| allowed.contains(time));
    time.ok_or("write a time of up to an hour with its unit, such as 500ms or 30s")
}

impl ServerOptions {
    /// Turns the options into a target. They are parsed as the `[targets]` keys of the same names would be.
    pub fn target(&self, profile: &str) -> Result<config::Target, CommandError> {
        Endpoint::parse(&self.url, Path::new(""))?;
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        let keys = [
            ("url", Some(self.url.clone())),
            ("profile", Some(profile.to_owned())),
            ("user", self.user.clone()),
            ("group", self.group.clone()),
            ("password_file", path(&self.password_file)),
            ("ca_file", path(&self.ca_file)),
        ];
        let keys: toml::Table =
            keys.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into()))).collect();
        let mut target = config::parse_target(&keys)?;
        if let Some(login) = target.login.as_mut().filter(|login| login.password.expose().is_empty()) {
            login.password = Secret::new(match std::env::var(PASSWORD_VARIABLE) {
                Ok(password) => password,
                Err(_) if std::io::stdin().is_terminal() => rpassword::prompt_password("Password: ")?,
                Err(_) => String::new(),
            });
        }
        Ok(target)
    }
}

/// A server's text, safe to print and without the password: some servers repeat the login that they were sent.
pub(super) fn redacted(text: impl Display, target: &config::Target) -> String {
    match &target.login {
        Some(login) => printable(&login.password.redact(&text.to_string())),
        None => printable(&text.to_string()),
    }
}

pub(super) fn remote_error(cause: impl Display, target: &config::Target) -> CommandError {
    CommandError::Remote { address: target.endpoint.to_string(), cause: redacted(cause, target) }
}

pub(super) struct Origin {
    association: Association,
    databases: Vec<DatabaseName>,
    profile: Profile,
    damage: DamageCounters,
    timeout: Duration,
    /// The profile's element set name. It is emptied if the server refuses it, and then none is sent.
    pub element_set: String,
    /// The text from which the query was made. Only a zunion broker is sent it, and searches for it in the query's place.
    pub typed: Option<String>,
}

pub(super) struct Found {
    /// `None` if the server does not say.
    pub hits: Option<u64>,
    /// If the server is a broker, its report on each of its members.
    pub subsearches: Vec<Subsearch>,
    pub spelling: Option<String>,
}

pub(super) async fn with_timeout<T>(
    time: Duration,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let outcome = tokio::time::timeout(time, work).await;
    outcome.unwrap_or_else(|_| Err(Failure::new(FailureKind::Timeout, format!("no answer in {time:?}"))))
}

/// Whether the server cannot be used at all, so that a different request would fail too.
pub(super) fn is_fatal(failure: &Failure) -> bool {
    matches!(
        failure.kind,
        FailureKind::Connection | FailureKind::Timeout | FailureKind::Login | FailureKind::Busy
    )
}

/// Parsing a record needs counters of damaged records, although these commands never report them.
fn damage_counters() -> DamageCounters {
    METRICS.member("server", std::iter::empty()).damage
}

pub(super) fn open_sru(url: &Url, target: &config::Target) -> Result<SruOrigin, Failure> {
    SruOrigin::new(url, target, damage_counters())
        .map_err(|cause| Failure::new(FailureKind::Connection, cause))
}

fn wrong_apdu() -> Failure {
    Failure::new(FailureKind::Protocol, "it answered with the wrong kind of APDU")
}

impl Origin {
    pub async fn open(target: &config::Target, timeout: Duration) -> Result<Self, Failure> {
        let dialer = Dialer::new(target).map_err(|cause| Failure::new(FailureKind::Connection, cause))?;
        Ok(Self {
            association: with_timeout(timeout, dialer.dial(target.login.as_ref())).await?,
            databases: dialer.databases(),
            profile: target.profile.clone(),
            damage: damage_counters(),
            timeout,
            element_set: target.profile.element_set.clone(),
            typed: None,
        })
    }

    pub fn init_response(&self) -> &InitResponse {
        &self.association.init_response
    }

    /// Terms are encoded in `charset`. With `None`, the profile or the Init's negotiation chooses the character set.
    pub async fn search(&mut self, query: &Query, charset: Option<Charset>) -> Result<Found, Failure> {
        let query = EncodedQuery::new(query, &|text| match charset {
            Some(charset) => charset.encode_exact(text).map(Into::into),
            None => self.association.write_term(text),
        });
        let mut request = SearchRequest::new(self.databases.clone(), query.map_err(Failure::unsupported)?);
        if self.init_response().implementation_name == Some("zunion".into()) {
            request.other_info =
                self.typed.as_ref().map(|it| OtherInformation::labelled(OtherInformation::TYPED, it));
        }
        let Apdu::SearchResponse(response) = self.exchange(Apdu::SearchRequest(request)).await? else {
            return Err(wrong_apdu());
        };
        // Some servers call a refused search a success with no hits, so a diagnostic with no hits is a refusal.
        match response.records.and_then(|records| records.into_result().err()) {
            Some(reason) if !response.search_status || response.result_count <= 0 => Err(reason.into()),
            None if !response.search_status => Err(Condition::UNSPECIFIED.with("the search failed").into()),
            _ => Ok(Found {
                hits: response.result_count.try_into().ok(),
                subsearches: response.additional_search_info.iter().flat_map(Subsearch::read).collect(),
                spelling: response.other_info.and_then(|it| it.after_label(OtherInformation::SPELLING)),
            }),
        }
    }

    /// At most `count` records from position `start`, which counts from 1.
    pub async fn present(
        &mut self,
        start: u64,
        count: u64,
        syntax: &Oid,
    ) -> Result<Vec<ResponseRecord>, Failure> {
        loop {
            let name = Some(self.element_set.as_str()).filter(|name| !name.is_empty());
            let request = PresentRequest {
                result_set_id: Some("default".into()),
                start: start as i64,
                count: count as i64,
                composition: name.map(|name| Composition::Simple(ElementSetNames::Generic(name.into()))),
                preferred_record_syntax: Some(syntax.to_owned()),
                ..PresentRequest::default()
            };
            let Apdu::PresentResponse(response) = self.exchange(Apdu::PresentRequest(request)).await? else {
                return Err(wrong_apdu());
            };
            let records = response.records.map_or(Ok(Vec::new()), Records::into_result);
            let refusal = match &records {
                Ok(records) => records.first().and_then(|record| record.read().err()),
                Err(refusal) => Some(refusal.clone()),
            };
            let refuses_name = refusal.is_some_and(|why| conditions::ELEMENT_SET.contains(&why.condition));
            if self.element_set.is_empty() || !refuses_name {
                return Ok(records?.into_iter().take(count as usize).collect());
            }
            self.element_set.clear();
        }
    }

    pub fn read(&self, record: &ResponseRecord) -> Result<OpacRecord, Diagnostic> {
        read_record(record, &self.profile, &self.damage)
    }

    async fn exchange(&mut self, request: Apdu) -> Result<Apdu, Failure> {
        with_timeout(self.timeout, self.association.exchange(&request)).await
    }

    pub async fn close(self) {
        self.association.close().await;
    }
}
