//! The status page: `alerts`, a search form, the `health` of the members and the cache, and the state of `harvests`.
//!
//! `form` reads the URL, `search` runs the search, and `pages`, `hit` and `facets` prepare its results for the
//! templates. The page has no script and loads no other file. It searches as an ordinary client, with the
//! browser's address and login, so a database's restrictions apply to it.

mod alerts;
mod facets;
mod form;
mod harvests;
mod health;
mod hit;
mod pages;
mod plain_words;
mod search;
mod term_names;

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};

use askama::Template;
use axum::Router;
use axum::extract::{ConnectInfo, RawQuery, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};
use zunion_schema::charset::Charset;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use self::alerts::Alert;
use self::form::Form;
use self::harvests::HarvestRow;
use self::health::{MemberRow, TierRow};
use self::search::Results;
use crate::config::Config;
use crate::federation::Client;
use crate::front::broker::Broker;

const STYLE: &str = include_str!("page.css");

static CONTENT_SECURITY_POLICY: LazyLock<String> = LazyLock::new(|| content_security_policy(STYLE));

pub(super) fn content_security_policy(style: &str) -> String {
    let style = BASE64_STANDARD.encode(Sha256::digest(style));
    format!(
        "default-src 'none'; style-src 'sha256-{style}'; img-src data:; form-action 'self'; \
         base-uri 'none'; frame-ancestors 'none'"
    )
}

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    consortium: &'a str,
    query: &'a str,
    /// The databases that the client may search, and whether each is selected.
    databases: Vec<(&'a str, bool)>,
    account: Option<&'a str>,
    may_log_in: bool,
    refusal: Option<String>,
    results: Option<Results>,
    alerts: Vec<Alert>,
    members: Vec<MemberRow>,
    harvests: Vec<HarvestRow>,
    tiers: Vec<TierRow>,
    lifetimes: Vec<(&'static str, String)>,
}

pub(super) fn routes() -> Router<Arc<Broker>> {
    Router::new().route("/", get(page))
}

async fn page(
    State(broker): State<Arc<Broker>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    RawQuery(query_string): RawQuery,
    headers: HeaderMap,
) -> Response {
    let federation = broker.federation.load_full();
    let config = &federation.config;
    let (client, login) = log_in(&broker, config, peer, &headers).await;
    let allowed: Vec<&str> =
        federation.scopes(&client).filter_map(|scope| Some(scope.names.first()?.as_str())).collect();
    let first = allowed.first().copied().or(config.databases.keys().next().map(String::as_str));
    let mut form = Form::parse(&query_string.unwrap_or_default());
    if form.database.is_empty() {
        form.database = first.unwrap_or_default().to_owned();
    }

    let may_log_in = client.account.is_none() && !config.accounts.is_empty();
    let outcome = match login {
        Err(refusal) => Err(refusal),
        Ok(_) if may_log_in && form.wants_login => Err(Condition::ACCESS_CONTROL.with("log in")),
        Ok(_) if form.query.trim().is_empty() => Ok(None),
        Ok(_) => search::run(&broker, &client, &form).await.map(Some),
    };
    let status = outcome.as_ref().err().map_or(StatusCode::OK, |refusal| status_of(refusal, may_log_in));
    let harvests = harvests::rows(&federation);
    let page = Page {
        consortium: &config.consortium.name,
        query: &form.query,
        databases: allowed.iter().map(|name| (*name, name.eq_ignore_ascii_case(&form.database))).collect(),
        account: client.account.as_deref(),
        may_log_in,
        refusal: outcome.as_ref().err().map(plain_words::explain),
        results: outcome.ok().flatten(),
        alerts: alerts::all(&broker, &harvests, &config.decisions.lapses()),
        members: health::members(&federation),
        harvests,
        tiers: health::tiers(&federation),
        lifetimes: health::lifetimes(&config.cache.lifetimes),
    };
    respond(status, &CONTENT_SECURITY_POLICY, &page)
}

/// The browser as a client, which is anonymous if its login is refused.
pub(super) async fn log_in(
    broker: &Broker,
    config: &Config,
    peer: SocketAddr,
    headers: &HeaderMap,
) -> (Client, Result<(), Diagnostic>) {
    let address = peer.ip().to_canonical();
    let login = match credentials(headers) {
        Some((user, password)) => broker.logins.check(config, address, &user, &password).await,
        None => Ok(None),
    };
    (Client { address, account: login.clone().ok().flatten() }, login.map(drop))
}

fn credentials(headers: &HeaderMap) -> Option<(String, String)> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let pair = BASE64_STANDARD.decode(token.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    Charset::Utf8.decode(&pair).split_once(':').map(|(user, password)| (user.into(), password.into()))
}

pub(super) fn status_of(refusal: &Diagnostic, may_log_in: bool) -> StatusCode {
    match refusal.condition {
        Condition::ACCESS_CONTROL | Condition::BAD_CREDENTIALS => StatusCode::UNAUTHORIZED,
        Condition::DATABASE_DENIED if may_log_in => StatusCode::UNAUTHORIZED,
        Condition::DATABASE_DENIED => StatusCode::FORBIDDEN,
        Condition::INIT_REFUSED => StatusCode::TOO_MANY_REQUESTS,
        // The page itself succeeded: it says why the search failed, and shows the members' health.
        _ => StatusCode::OK,
    }
}

pub(super) fn respond(status: StatusCode, policy: &str, page: &impl Template) -> Response {
    let Ok(html) = page.render() else { return StatusCode::INTERNAL_SERVER_ERROR.into_response() };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // The page's URL contains the search terms.
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let challenge = [(header::WWW_AUTHENTICATE, r#"Basic realm="zunion", charset="UTF-8""#)];
    (status, headers, (status == StatusCode::UNAUTHORIZED).then_some(challenge), Html(html)).into_response()
}
