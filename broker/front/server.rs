//! Starts, reloads and stops the broker's two ports.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::{ArcSwap, ArcSwapOption};
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::broker::Broker;
use super::login::Logins;
use super::{admin, listener};
use crate::config::Config;
use crate::federation::{Federation, OpenError};
use crate::net::tls;

/// Why the broker cannot start, or cannot apply a new configuration.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ServerError {
    #[error("cannot listen on {address}: {source}; free the port, or change `{key}`")]
    Listen { address: SocketAddr, key: &'static str, source: std::io::Error },
    #[error("{0}")]
    Open(OpenError),
    #[error("the system gives no random numbers: {0}")]
    Random(getrandom::Error),
    #[error(transparent)]
    Tls(#[from] tls::TlsError),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

/// A broker that is serving both its ports.
pub(crate) struct Server {
    pub listen: SocketAddr,
    pub admin: SocketAddr,
    broker: Arc<Broker>,
}

impl Server {
    pub async fn start(config: Config) -> Result<Self, ServerError> {
        let clients = bind(config.server.listen, "listen")?;
        let operators = bind(config.server.admin, "admin")?;
        let tls = tls_settings(&config)?;
        // This loads matching's tables of words and characters, which the first search would otherwise wait for.
        tokio::task::spawn_blocking(crate::catalogue::matching_rules);
        let federation =
            tokio::task::spawn_blocking(|| Federation::open(config)).await?.map_err(ServerError::Open)?;
        let broker = Arc::new(Broker {
            federation: ArcSwap::from_pointee(federation),
            tls: ArcSwapOption::new(tls),
            logins: Logins::new().map_err(ServerError::Random)?,
            limiter: Arc::default(),
            ready: AtomicBool::new(true),
            refused_reload: Default::default(),
            stopping: CancellationToken::new(),
            connections: TaskTracker::new(),
        });
        broker.federation.load().watch_decided_records();
        broker.federation.load().keep_logging_updates();
        let server =
            Self { listen: clients.local_addr()?, admin: operators.local_addr()?, broker: broker.clone() };
        tokio::spawn(admin::serve(operators, broker.clone()));
        tokio::spawn(listener::accept(clients, broker));
        Ok(server)
    }

    /// Applies a new configuration without ending an association. After an error the old one
    /// is still in force. Returns the keys that changed but take effect only at a restart.
    pub async fn reload(&self, mut config: Config) -> Result<Vec<&'static str>, ServerError> {
        /// Puts the old value back, and returns whether the new one differed.
        fn keep<T: Clone + PartialEq>(new: &mut T, old: &T) -> bool {
            std::mem::replace(new, old.clone()) != *old
        }
        let running = self.broker.federation.load_full();
        let old = &running.config;
        let file = |config: &Config| config.updates.clone().map(|updates| updates.path);
        let kept = [
            ("[server] listen", keep(&mut config.server.listen, &old.server.listen)),
            ("[server] admin", keep(&mut config.server.admin, &old.server.admin)),
            ("[log] format", keep(&mut config.log.format, &old.log.format)),
            ("[log] level", keep(&mut config.log.level, &old.log.level)),
            ("[cache]", keep(&mut config.cache, &old.cache)),
            ("[index]", keep(&mut config.index, &old.index)),
            ("[store]", keep(&mut config.store, &old.store)),
            ("[updates]", file(&config) != file(old) && keep(&mut config.updates, &old.updates)),
        ];
        let tls = tls_settings(&config)?;
        let next = tokio::task::spawn_blocking(move || running.reconfigure(config))
            .await?
            .map_err(ServerError::Open)?;
        self.broker.federation.load().hand_over(&next);
        self.broker.federation.store(Arc::new(next));
        self.broker.federation.load().watch_decided_records();
        self.broker.federation.load().keep_logging_updates();
        self.broker.tls.store(tls);
        Ok(kept.into_iter().filter(|(_, changed)| *changed).map(|(key, _)| key).collect())
    }

    /// Tells the status page why the last reload was refused, or that it was not.
    pub fn note_reload(&self, refusal: Option<String>) {
        *self.broker.refused_reload.lock() = refusal.map(|reason| (std::time::SystemTime::now(), reason));
    }

    /// Waits until the harvested members can be searched.
    pub async fn harvested(&self) {
        while !self.broker.federation.load().harvester.is_ready() {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    }

    /// Makes `/readyz` report "not ready", finishes the requests in progress, and closes every association.
    pub async fn stop(self) {
        let federation = self.broker.federation.load_full();
        let settings = &federation.config.server;
        self.broker.ready.store(false, Ordering::Relaxed);
        tokio::time::sleep(settings.drain_delay).await;
        self.broker.stopping.cancel();
        self.broker.connections.close();
        if tokio::time::timeout(settings.drain_timeout, self.broker.connections.wait()).await.is_err() {
            tracing::warn!(connections = self.broker.connections.len(), "stopping with requests unanswered");
        }
        federation.close().await;
    }
}

fn bind(address: SocketAddr, key: &'static str) -> Result<TcpListener, ServerError> {
    /// Enough pending connections for all of a consortium's clients to reconnect at once.
    const BACKLOG: u32 = 4096;
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().map_err(|source| ServerError::Listen { address, key, source })
}

fn tls_settings(config: &Config) -> Result<Option<Arc<rustls::ServerConfig>>, tls::TlsError> {
    let Some(files) = &config.server.tls else { return Ok(None) };
    Ok(Some(Arc::new(tls::server_config(&files.certificate, &files.key)?)))
}
