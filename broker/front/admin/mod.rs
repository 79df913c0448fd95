//! The admin port: metrics, health, the status page and its reports.

mod reports;
mod status;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use parking_lot::Mutex;
use tokio::net::TcpListener;

use super::broker::Broker;
use crate::telemetry::metrics::METRICS;

pub(super) async fn serve(listener: TcpListener, broker: Arc<Broker>) {
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .merge(status::routes())
        .merge(reports::routes());
    let service = routes.with_state(broker).into_make_service_with_connect_info::<std::net::SocketAddr>();
    if let Err(error) = axum::serve(listener, service).await {
        tracing::error!(%error, "the admin port has stopped");
    }
}

async fn metrics(State(broker): State<Arc<Broker>>) -> Response {
    /// `measure` clears the members' gauges before it sets them, and another scrape must not see them cleared.
    static SCRAPE: Mutex<()> = Mutex::new(());
    let _one_at_a_time = SCRAPE.lock();
    let federation = broker.federation.load_full();
    federation.measure();
    match METRICS.exposition(&federation.config) {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

/// A member's outage does not make this broker unready, since every other replica would find that member down too.
async fn readiness(State(broker): State<Arc<Broker>>) -> (StatusCode, &'static str) {
    match broker.ready.load(Ordering::Relaxed) {
        true if !broker.federation.load().harvester.is_ready() => {
            (StatusCode::SERVICE_UNAVAILABLE, "building the catalogue\n")
        }
        true if broker.federation.load().update_store.as_ref().is_some_and(|store| !store.is_ready()) => {
            (StatusCode::SERVICE_UNAVAILABLE, "copying the updates\n")
        }
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "stopping\n"),
    }
}
