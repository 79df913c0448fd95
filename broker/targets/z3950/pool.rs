//! Idle associations, kept for reuse.
//!
//! The pool needs no limit of its own: at most `max_associations` calls to a member run at once, and a call opens
//! an association only when none is idle.

use std::sync::{Arc, Once, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};
use zunion_schema::query::Query;

use super::Association;

/// The idle associations, oldest first, each with the time at which it expires.
type Idle = Mutex<Vec<(Instant, Association)>>;

pub(super) struct Pool {
    idle: Arc<Idle>,
    idle_timeout: Duration,
    expiry_task: Once,
}

impl Pool {
    pub fn new(idle_timeout: Duration) -> Self {
        Self { idle: Arc::default(), idle_timeout, expiry_task: Once::new() }
    }

    /// Takes the association whose result set is for `query`. Otherwise takes the most recently used one, so
    /// that the others expire when traffic falls.
    pub fn take(&self, query: Option<&Query>) -> Option<Association> {
        let mut idle = self.idle.lock();
        let holds = |association: &Association| {
            association.result_set.as_ref().is_some_and(|set| Some(&set.query) == query)
        };
        loop {
            let at = idle.iter().rposition(|(_, association)| holds(association));
            let last = idle.len().checked_sub(1)?;
            let (_, mut association) = idle.remove(at.unwrap_or(last));
            if association.is_quiet() {
                return Some(association);
            }
        }
    }

    pub fn put(&self, association: Association) {
        self.idle.lock().push((Instant::now() + self.idle_timeout, association));
        self.expiry_task
            .call_once(|| drop(tokio::spawn(close_expired(Arc::downgrade(&self.idle), self.idle_timeout))));
    }

    /// Removes and returns the idle associations, except the `keep` most recently used.
    pub fn shrink_to(&self, keep: usize) -> Vec<Association> {
        let mut idle = self.idle.lock();
        let surplus = idle.len().saturating_sub(keep);
        idle.drain(..surplus).map(|(_, association)| association).collect()
    }

    pub fn len(&self) -> usize {
        self.idle.lock().len()
    }
}

/// Closes associations as they expire, until the pool is gone.
async fn close_expired(pool: Weak<Idle>, idle_timeout: Duration) {
    const MIN_INTERVAL: Duration = Duration::from_millis(100);
    while let Some(idle) = pool.upgrade() {
        let now = Instant::now();
        for (_, association) in idle.lock().extract_if(.., |(expiry, _)| *expiry <= now) {
            tokio::spawn(association.close());
        }
        let next = idle.lock().first().map_or(now + idle_timeout.max(MIN_INTERVAL), |(expiry, _)| *expiry);
        drop(idle);
        sleep_until(next).await;
    }
}
