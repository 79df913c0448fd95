//! One connection to PostgreSQL, and the locks that end with it.
//!
//! A session pings the server. The server ends one that stops doing so, which frees the locks of a replica that is
//! frozen or cut off. The replica ends one whose ping has no answer, which fails all its queries, so they need no
//! timeouts of their own. Since a replica writes in the session that holds its lock, it cannot write without the lock.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio_postgres::Client;
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

use super::error::PostgresError;

/// The first key of zunion's advisory locks, "ZUNI". A lock with a single key is on an OCLC number.
pub(crate) const ADVISORY_LOCK_CLASS: i32 = 0x5a55_4e49;

const PING_INTERVAL: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(12);
/// A commit must be on the disk before it is acknowledged, whatever the server's default is.
const SETTINGS: &str = "
    SET idle_session_timeout = '15s'; SET idle_in_transaction_session_timeout = '15s'; SET tcp_user_timeout = '15s';
    SET default_transaction_isolation = 'read committed'; SET client_min_messages = warning;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// A session that does not ping yet, so that its client can be borrowed mutably.
pub(super) struct NewSession {
    pub client: Client,
    connection: AbortOnDropHandle<()>,
}

/// Dropping it closes the connection, which rolls back an open transaction.
pub(crate) struct Session {
    client: Arc<Client>,
    runtime: Handle,
    _pinging: AbortOnDropHandle<()>,
}

impl NewSession {
    pub async fn connect(
        settings: &tokio_postgres::Config,
        tls: MakeRustlsConnect,
    ) -> Result<Self, PostgresError> {
        let (client, connection) = settings.connect(tls).await?;
        let connection = AbortOnDropHandle::new(tokio::spawn(async move { drop(connection.await) }));
        client.batch_execute(SETTINGS).await?;
        Ok(Self { client, connection })
    }

    pub fn kept_alive(self) -> Session {
        let (client, connection) = (Arc::new(self.client), self.connection);
        let pinged = client.clone();
        let pinging = tokio::spawn(async move {
            let _connection = connection;
            while let Ok(Ok(())) = tokio::time::timeout(PING_TIMEOUT, pinged.batch_execute("")).await {
                tokio::time::sleep(PING_INTERVAL).await;
            }
        });
        Session { client, runtime: Handle::current(), _pinging: AbortOnDropHandle::new(pinging) }
    }
}

impl Session {
    /// Runs queries on the runtime, while the calling thread does other work.
    pub fn spawn<F>(&self, queries: impl FnOnce(Arc<Client>) -> F) -> JoinHandle<F::Output>
    where
        F: Future<Output: Send + 'static> + Send + 'static,
    {
        self.runtime.spawn(queries(self.client.clone()))
    }

    /// A plain COMMIT would roll back a failed transaction and report success.
    pub async fn commit(&self) -> Result<(), PostgresError> {
        Ok(self.batch_execute("SELECT 1; COMMIT").await?)
    }
}

impl Deref for Session {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
