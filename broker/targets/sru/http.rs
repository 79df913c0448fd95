//! One HTTP exchange with an SRU server: GET or POST, redirects, pauses for `Retry-After`, and the size limit.
//!
//! A URL holds the search terms and perhaps an API key, so no failure from this module includes a URL.

use std::time::Duration;

use itertools::Itertools;
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderName, LOCATION, RETRY_AFTER, VIA};
use reqwest::{Client, StatusCode, redirect};
use tokio::time::Instant;
use url::{Position, Url};
use zunion_schema::diagnostic::Condition;
use zunion_schema::sru::{Kind, Request, Response, SruDiagnostic};

use super::response::refusal;
use crate::config::{self, Login, Profile};
use crate::net::blocking::parse_message;
use crate::net::http::{retry_after, root_cause};
use crate::net::tls;
use crate::targets::failure::SetupError;
use crate::targets::remembered::Remembered;
use crate::targets::{Call, Failure, FailureKind};

/// Web servers take a request line of about 8 KB, and some proxies half of that.
const PREFERRED_GET_LENGTH: usize = 4000;
const MAX_GET_LENGTH: usize = 32 << 10;
const MAX_REDIRECTS: usize = 5;
/// A `Retry-After` up to this long is waited out. During a longer one, calls to the member fail at once.
const SHORT_PAUSE: Duration = Duration::from_secs(2);
const MAX_PAUSE: Duration = Duration::from_secs(300);
/// The pause after an HTTP 429 without `Retry-After`.
const DEFAULT_PAUSE: Duration = Duration::from_secs(1);
/// Real records average more bytes per XML element. `max_response_size` divided by this limits a response's elements.
const MIN_BYTES_PER_ELEMENT: usize = 12;
/// A shorter value in the URL's query string is taken to be a setting, and not an API key.
const MIN_SECRET_LENGTH: usize = 6;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) struct Transport {
    /// The configured URL, without any parameters that SRU itself defines.
    url: Url,
    login: Option<Login>,
    /// The password and the API keys in the URL, which must be removed from the server's messages.
    pub secrets: Vec<String>,
    tls: rustls::ClientConfig,
    profile: Profile,
    /// Idle HTTP clients, each with one connection and the time of its last use. A single shared client would
    /// open spare connections whenever it is busy, and so exceed `max_associations`.
    idle: Mutex<Vec<(Client, Instant)>>,
    paused_until: Mutex<Option<Instant>>,
    refuses_post: Remembered,
}

pub(super) struct Received {
    pub response: Response,
    /// The diagnostic with which the server refused the request, if it did.
    pub refusal: Option<SruDiagnostic>,
    /// The size of the response's body, in bytes.
    pub size: usize,
}

struct Reply {
    status: StatusCode,
    headers: reqwest::header::HeaderMap,
    body: Vec<u8>,
}

impl Transport {
    pub fn new(url: &Url, settings: &config::Target) -> Result<Self, SetupError> {
        let is_extra = |pair: &&str| pair.split('=').next().is_some_and(|name| !Request::has_parameter(name));
        let extra: Vec<_> = url.query().unwrap_or_default().split_terminator('&').filter(is_extra).collect();
        let mut url = url.clone();
        url.set_query((!extra.is_empty()).then(|| extra.join("&")).as_deref());

        let escaped = extra.iter().filter_map(|pair| pair.split_once('=')).map(|(_, value)| value.to_owned());
        let values = escaped.chain(url.query_pairs().map(|(_, value)| value.into_owned()));
        let password = settings.login.iter().map(|login| login.password.expose().to_owned());
        let secrets = values.filter(|value| value.len() >= MIN_SECRET_LENGTH).chain(password);
        Ok(Self {
            secrets: secrets.filter(|secret| !secret.is_empty()).collect(),
            url,
            login: settings.login.clone(),
            tls: tls::client_config(settings.ca_file.as_deref())?,
            profile: settings.profile.clone(),
            idle: Mutex::default(),
            paused_until: Mutex::default(),
            refuses_post: Remembered::default(),
        })
    }

    /// The URL as it may be logged.
    pub fn loggable_url(&self) -> &str {
        &self.url[..Position::AfterPath]
    }

    /// How many connections are idle. The server may have closed some of them.
    pub fn idle(&self) -> usize {
        self.idle.lock().iter().filter(|(_, since)| since.elapsed() < self.profile.idle_timeout).count()
    }

    pub fn close_idle(&self, keep: usize) {
        let mut idle = self.idle.lock();
        let surplus = idle.len().saturating_sub(keep);
        idle.drain(..surplus);
    }

    /// A long request goes by POST, unless the server turns out to take only GET.
    pub async fn exchange(&self, parameters: &[(&str, String)], call: Call<'_>) -> Result<Received, Failure> {
        let form = parameters
            .iter()
            .map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, ESCAPED)))
            .join("&");
        let length = self.url.as_str().len() + form.len();
        if length <= PREFERRED_GET_LENGTH || length <= MAX_GET_LENGTH && self.refuses_post.is_set() {
            return self.exchange_as(&form, false, call).await?.read(&self.profile);
        }
        let reply = self.exchange_as(&form, true, call).await?;
        let by_post = reply.read(&self.profile);
        // A server that ignores the body sees no parameters, and says so or sends its explain record.
        let is_ignored = |Received { response, .. }: &Received| {
            let is_about_parameters = |reason: SruDiagnostic| {
                [SruDiagnostic::OPERATION, SruDiagnostic::MISSING_PARAMETER].contains(&reason.number)
            };
            response.kind() == Some(Kind::Explain) || response.diagnostics().any(is_about_parameters)
        };
        if by_post.as_ref().is_ok_and(|received| !is_ignored(received)) {
            return by_post;
        } else if length > MAX_GET_LENGTH {
            let cause = format!("a POST failed with HTTP {}", reply.status);
            return Err(Condition::QUERY_TOO_LONG.with(cause).into());
        }
        let by_get = self.exchange_as(&form, false, call).await?.read(&self.profile)?;
        self.refuses_post.set(());
        Ok(by_get)
    }

    /// Sends the request. If the server asks for a short pause, waits and retries once.
    async fn exchange_as(&self, form: &str, as_post: bool, call: Call<'_>) -> Result<Reply, Failure> {
        let mut may_wait = true;
        loop {
            self.check_pause()?;
            let reply = self.follow_redirects(form, as_post, call).await?;
            match reply.pause() {
                None => return Ok(reply),
                Some(pause) if pause <= SHORT_PAUSE => call.rate_limiter.pause(pause),
                Some(pause) => {
                    *self.paused_until.lock() = Some(Instant::now() + pause.min(MAX_PAUSE));
                    may_wait = false;
                }
            }
            if !std::mem::take(&mut may_wait) {
                return Err(reply.failure());
            }
        }
    }

    fn check_pause(&self) -> Result<(), Failure> {
        let Some(until) = self.paused_until.lock().filter(|until| *until > Instant::now()) else {
            return Ok(());
        };
        let seconds = until.saturating_duration_since(Instant::now()).as_secs() + 1;
        Err(Failure::new(FailureKind::Busy, format!("it asked to be left alone for another {seconds} s")))
    }

    /// Follows redirects itself, not in reqwest, so that each request is rate-limited and a POST stays a POST.
    async fn follow_redirects(&self, form: &str, as_post: bool, call: Call<'_>) -> Result<Reply, Failure> {
        let mut url = self.url.clone();
        if !as_post {
            url.set_query(Some(&self.url.query().map_or(form.to_owned(), |extra| format!("{extra}&{form}"))));
        }
        let mut body = as_post.then_some(form);
        for _ in 0..=MAX_REDIRECTS {
            let reply = self.send(&url, body, call).await?;
            let Some(location) = reply.header(LOCATION).filter(|_| reply.status.is_redirection()) else {
                return Ok(reply);
            };
            let is_as_safe = |next: &Url| next.scheme() == "https" || next.scheme() == url.scheme();
            let Some(next) = url.join(location).ok().filter(is_as_safe) else {
                let cause = "it redirects to an address that is unusable or less secure";
                return Err(Failure::new(FailureKind::Protocol, cause));
            };
            url = next;
            body = body.filter(|_| reply.status != StatusCode::SEE_OTHER);
        }
        Err(Failure::new(FailureKind::Protocol, format!("it redirects more than {MAX_REDIRECTS} times")))
    }

    /// A call that is dropped halfway drops its client, and so closes the connection.
    async fn send(&self, url: &Url, form: Option<&str>, call: Call<'_>) -> Result<Reply, Failure> {
        let mut idle_client = self.idle.lock().pop().map(|(client, _)| client);
        loop {
            let is_reused = idle_client.is_some();
            let client = idle_client.take().map_or_else(|| self.client(), Ok).map_err(transport_failure)?;
            let mut request = match form {
                Some(form) => client
                    .post(url.clone())
                    .header(CONTENT_TYPE, "application/x-www-form-urlencoded; charset=UTF-8")
                    .body(form.to_owned()),
                None => client.get(url.clone()),
            };
            if let Some(login) = self.login.as_ref().filter(|_| is_same_server(&self.url, url)) {
                request = request.basic_auth(&login.user, Some(login.password.expose()));
            }
            let via = call.via.iter().map(|name| format!("1.1 {name}")).join(", ");
            let request = request.header(VIA, via).header(ACCEPT, "text/xml, application/sru+xml, */*;q=0.5");
            call.rate_limiter.acquire().await;
            self.check_pause()?;
            match request.send().await {
                Ok(response) => {
                    let reply = self.receive(response).await?;
                    // Lets hyper's task return the connection to the client's pool before the client is used again.
                    tokio::task::yield_now().await;
                    self.idle.lock().push((client, Instant::now()));
                    return Ok(reply);
                }
                // The server closed the idle connection just as it was reused, so retry on a new connection.
                Err(error) if is_reused && !error.is_connect() => {}
                Err(error) => return Err(transport_failure(error)),
            }
        }
    }

    /// Reads the body. `max_response_size` applies to its size after decompression.
    async fn receive(&self, mut response: reqwest::Response) -> Result<Reply, Failure> {
        let limit = self.profile.max_response_size;
        let too_large = || Failure::new(FailureKind::Protocol, format!("its response is over {limit} bytes"));
        if response.content_length().is_some_and(|length| length > limit as u64) {
            return Err(too_large());
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(transport_failure)? {
            if body.len() + chunk.len() > limit {
                return Err(too_large());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Reply { status: response.status(), headers: std::mem::take(response.headers_mut()), body })
    }

    fn client(&self) -> reqwest::Result<Client> {
        Client::builder()
            .tls_backend_preconfigured(self.tls.clone())
            .user_agent(concat!("zunion/", env!("CARGO_PKG_VERSION")))
            .no_proxy()
            .redirect(redirect::Policy::none())
            .http1_title_case_headers()
            .connect_timeout(self.profile.connect_timeout)
            .pool_idle_timeout(self.profile.idle_timeout)
            .pool_max_idle_per_host(1)
            .build()
    }
}

/// Whether `other` has the same origin, or is the same host over HTTPS with both URLs on default ports.
fn is_same_server(configured: &Url, other: &Url) -> bool {
    let is_upgrade = other.scheme() == "https" && configured.port().is_none() && other.port().is_none();
    configured.origin() == other.origin() || (is_upgrade && configured.host() == other.host())
}

fn transport_failure(error: reqwest::Error) -> Failure {
    let error = error.without_url();
    let what = if error.is_connect() { "cannot connect" } else { "the exchange broke off" };
    let kind = if error.is_timeout() { FailureKind::Timeout } else { FailureKind::of_io_error(&error) };
    Failure::new(kind, format!("{what}: {}", root_cause(&error)))
}

impl Reply {
    fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }

    /// The pause that an overloaded server asks for.
    fn pause(&self) -> Option<Duration> {
        let retry_after = self.header(RETRY_AFTER).and_then(retry_after);
        match self.status {
            StatusCode::TOO_MANY_REQUESTS => retry_after.or(Some(DEFAULT_PAUSE)),
            StatusCode::SERVICE_UNAVAILABLE => retry_after,
            _ => None,
        }
    }

    /// Parses the body. With an HTTP error status, the body is used only if it has an SRU diagnostic.
    fn read(&self, profile: &Profile) -> Result<Received, Failure> {
        let (size, max_elements) = (self.body.len(), profile.max_response_size / MIN_BYTES_PER_ELEMENT);
        let charset = self.header(CONTENT_TYPE).and_then(|kind| kind.split_once("charset="));
        let charset = charset.and_then(|(_, rest)| rest.split(';').next()).map(|name| name.trim_matches('"'));
        let response = parse_message(size, || Response::read(&self.body, charset, max_elements));
        let response = match self.status.as_u16() {
            200..300 => response.map_err(|cause| Failure::new(FailureKind::Protocol, cause)),
            401 | 403 | 407 | 503 => Err(self.failure()),
            _ => response
                .ok()
                .filter(|response| response.diagnostics().next().is_some())
                .ok_or_else(|| self.failure()),
        }?;
        Ok(Received { refusal: refusal(&response), response, size })
    }

    fn failure(&self) -> Failure {
        let status = format!("HTTP {}", self.status);
        match self.status.as_u16() {
            401 | 403 | 407 => Failure::new(FailureKind::Login, format!("it refuses access: {status}")),
            // One user's odd query must not count as an outage.
            400 | 422 => Condition::UNSUPPORTED_SEARCH.with(status).into(),
            413 | 414 | 431 => Condition::QUERY_TOO_LONG.with(status).into(),
            500 => Failure::system_error(status),
            _ => Failure::new(FailureKind::Unavailable, status),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_goes_only_to_its_server() {
        let configured = Url::parse("http://a.example/sru").unwrap();
        let trusts = |other| is_same_server(&configured, &Url::parse(other).unwrap());
        assert!(trusts("http://a.example/new") && trusts("https://a.example/sru"));
        for other in ["https://b.example/sru", "http://a.example:81/", "https://a.example:81/"] {
            assert!(!trusts(other), "{other}");
        }
    }
}
