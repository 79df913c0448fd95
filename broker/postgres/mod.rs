//! Connects to the PostgreSQL database that replicas share.
//!
//! `version1.sql` describes its tables, and `schema` creates and checks them. A [`Session`] is one connection, which
//! both ends give up soon after the other falls silent. `catalogue::mirror`, `harvest::replica` and `updates::shared`
//! have the queries.

mod error;
mod schema;
mod session;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::OnceCell;
use tokio_postgres::config::SslMode as Negotiation;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::config::{self, SslMode};
use crate::net::tls::{self, Checks, TlsError};
use crate::telemetry::metrics::METRICS;
pub(crate) use error::PostgresError;
pub(crate) use session::{ADVISORY_LOCK_CLASS, Session};

/// How often a replica asks what has changed.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(200);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Postgres {
    settings: config::Store,
    tls: MakeRustlsConnect,
    runtime: Handle,
    /// Only the first connection creates tables, since a database that is empty later on is about to be restored.
    migrated: OnceCell<()>,
    is_failing: AtomicBool,
}

impl Postgres {
    /// Connects to nothing yet. Must be called within a tokio runtime's context.
    pub fn new(settings: &config::Store) -> Result<Arc<Self>, TlsError> {
        let roots = settings.root_certificate.as_deref();
        let checks = match settings.ssl_mode {
            SslMode::VerifyFull => Checks::IssuerAndName,
            _ if roots.is_some() => Checks::Issuer,
            _ => Checks::Nothing,
        };
        let identity =
            settings.client_certificate.as_ref().map(|(certificate, key)| (&**certificate, &**key));
        METRICS.store_up.with_label_values::<&str>(&[]).set(0);
        Ok(Arc::new(Self {
            settings: settings.clone(),
            tls: MakeRustlsConnect::new(tls::database_config(checks, roots, identity)?),
            runtime: Handle::current(),
            migrated: OnceCell::new(),
            is_failing: AtomicBool::new(false),
        }))
    }

    /// A session in a database with this release's tables. Any executor may poll this, and the session's queries.
    pub async fn connect(self: &Arc<Self>) -> Result<Session, PostgresError> {
        let postgres = self.clone();
        let connect = async move {
            let migrate = async || schema::migrate(postgres.connect_as_it_is().await?).await;
            postgres.migrated.get_or_try_init(migrate).await?;
            let session = postgres.connect_as_it_is().await?.kept_alive();
            session.check_schema().await.map(|()| session)
        };
        self.runtime.spawn(connect).await?
    }

    /// Says what is in the database, and changes nothing.
    pub async fn describe(&self) -> Result<String, PostgresError> {
        schema::describe(&self.connect_as_it_is().await?.kept_alive()).await
    }

    /// Tries the ways that `sslmode` allows in libpq's order, and returns the first one's error.
    async fn connect_as_it_is(&self) -> Result<session::NewSession, PostgresError> {
        let (first, second) = match self.settings.ssl_mode {
            SslMode::Disable => (Negotiation::Disable, None),
            SslMode::Allow => (Negotiation::Disable, Some(Negotiation::Require)),
            SslMode::Prefer => (Negotiation::Prefer, Some(Negotiation::Disable)),
            SslMode::Require | SslMode::VerifyCa | SslMode::VerifyFull => (Negotiation::Require, None),
        };
        let attempt = async |negotiation| {
            let mut settings = self.settings.connection.clone();
            // The driver's own timeout passes over a host that is down, but does not cover the login.
            let per_host = settings.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT / 2);
            settings.ssl_mode(negotiation).connect_timeout(per_host);
            let timeout = CONNECT_TIMEOUT + per_host * (settings.get_hosts().len() as u32).saturating_sub(1);
            let connect = session::NewSession::connect(&settings, self.tls.clone());
            tokio::time::timeout(timeout.max(per_host), connect).await.unwrap_or(Err(PostgresError::Silent))
        };
        match (attempt(first).await, second) {
            (Err(error @ PostgresError::Driver(_)), Some(second)) => attempt(second).await.or(Err(error)),
            (outcome, _) => outcome,
        }
    }

    /// Logs and measures whether polling works.
    pub fn note_poll(&self, failure: Option<&PostgresError>) {
        METRICS.store_up.with_label_values::<&str>(&[]).set(failure.is_none().into());
        match (self.is_failing.swap(failure.is_some(), Ordering::Relaxed), failure) {
            (false, Some(cause)) => tracing::error!(
                %cause,
                "PostgreSQL cannot be used; searches go on, while harvests wait and updates are refused"
            ),
            (true, None) => tracing::info!("PostgreSQL is in use again"),
            _ => {}
        }
    }

    pub fn is_failing(&self) -> bool {
        self.is_failing.load(Ordering::Relaxed)
    }
}
