//! The state that all connections share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use arc_swap::{ArcSwap, ArcSwapOption};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::connection_limits::ConnectionLimiter;
use super::login::Logins;
use crate::federation::Federation;

pub(super) struct Broker {
    /// Replaced when the configuration is reloaded. A request keeps the federation that it started with.
    pub federation: ArcSwap<Federation>,
    pub tls: ArcSwapOption<rustls::ServerConfig>,
    pub logins: Logins,
    pub limiter: Arc<ConnectionLimiter>,
    pub ready: AtomicBool,
    /// When and why the last reload was refused, if it was.
    pub refused_reload: Mutex<Option<(SystemTime, String)>>,
    /// Tells connections to end once their request is answered.
    pub stopping: CancellationToken,
    pub connections: TaskTracker,
}
