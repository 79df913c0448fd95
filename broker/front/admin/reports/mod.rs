//! The status page's reports: each as a table or a CSV file, and the answer to "Why is this book not found?".
//!
//! `form` reads the URL, `making` reads the catalogue for it, and `heat_map` draws the overlap. As for a search, the
//! database's restrictions apply to the browser's address and login.

mod form;
mod heat_map;
mod making;

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};

use askama::Template;
use axum::Router;
use axum::extract::{ConnectInfo, RawQuery, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use itertools::Itertools;
use zunion_schema::diagnostic::Condition;

use self::form::ReportForm;
use self::making::Made;
use super::status::{content_security_policy, log_in, respond, status_of};
use crate::front::broker::Broker;
use crate::front::reports::{ReportError, ReportKind};
use crate::front::text::printable;

const STYLE: &str = concat!(include_str!("../status/page.css"), include_str!("reports.css"));

static CONTENT_SECURITY_POLICY: LazyLock<String> = LazyLock::new(|| content_security_policy(STYLE));

#[derive(Template)]
#[template(path = "reports.html")]
struct Page<'a> {
    consortium: &'a str,
    form: &'a ReportForm,
    /// The databases with a harvested member that the client may use.
    databases: Vec<&'a str>,
    institutions: Vec<&'a str>,
    refusal: Option<String>,
    made: Option<Made>,
}

pub(super) fn routes() -> Router<Arc<Broker>> {
    Router::new().route("/reports", get(page))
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
    let scopes =
        federation.scopes(&client).filter(|it| (0..it.members.len()).any(|member| it.is_harvested(member)));
    let databases = scopes.filter_map(|scope| Some(scope.names.first()?.as_str())).collect_vec();
    let mut form = ReportForm::parse(&query_string.unwrap_or_default());
    if form.database.is_empty() {
        let first = databases.first().copied().or(config.databases.keys().next().map(String::as_str));
        form.database = first.unwrap_or_default().to_owned();
    }

    let scope = login.and_then(|_| federation.resolve(&[&form.database], &client));
    let outcome = match &scope {
        Ok(scope) => making::make(federation.clone(), scope, form.clone()).await,
        Err(refusal) => Err(refusal.clone().into()),
    };
    let status = match (&outcome, &scope) {
        (Ok(_), _) => StatusCode::OK,
        (_, Err(refusal)) if refusal.condition == Condition::NO_SUCH_DATABASE => StatusCode::NOT_FOUND,
        (_, Err(refusal)) => status_of(refusal, client.account.is_none() && !config.accounts.is_empty()),
        (Err(ReportError::UnknownInstitution { .. } | ReportError::NothingHarvested), _) => {
            StatusCode::NOT_FOUND
        }
        (Err(_), _) => StatusCode::SERVICE_UNAVAILABLE,
    };
    let refusal = outcome.as_ref().err().map(|error| printable(&error.to_string()));
    let made = match outcome.ok().flatten() {
        Some(Made::File(kind, csv)) => return download(kind, csv),
        made => made,
    };
    let members = scope.iter().flat_map(|scope| &scope.members).filter(|it| it.settings.harvest.is_some());
    let institutions = members.map(|it| it.settings.institution.as_str()).sorted().dedup().collect();
    let page =
        Page { consortium: &config.consortium.name, form: &form, databases, institutions, refusal, made };
    respond(status, &CONTENT_SECURITY_POLICY, &page)
}

fn download(kind: ReportKind, csv: Vec<u8>) -> Response {
    let disposition = format!("attachment; filename=\"{}.csv\"", kind.name());
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8; header=present"),
        (header::CONTENT_DISPOSITION, &disposition),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, csv).into_response()
}
