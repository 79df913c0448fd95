//! Locks on OCLC numbers, so that the `forward_to` target and the history get a number's holdings updates in one order.
//!
//! One broker, the writer, keeps the locks. Any other broker (a replica) takes a lease on a lock. The lease ends when
//! the replica releases it or after a stated time, so that a replica that crashes blocks nobody for long.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard, oneshot};

/// Lock stripes, chosen by OCLC number.
const STRIPES: usize = 1024;

pub(super) struct Locks {
    stripes: [Arc<Mutex<()>>; STRIPES],
    /// The current leases, by id. Dropping a sender ends its lease.
    leases: parking_lot::Mutex<HashMap<u64, oneshot::Sender<()>>>,
}

impl Locks {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { stripes: std::array::from_fn(|_| Arc::default()), leases: Default::default() })
    }

    pub async fn lock(&self, number: u64) -> OwnedMutexGuard<()> {
        self.stripes[(number % STRIPES as u64) as usize].clone().lock_owned().await
    }

    /// Returns once the lease has begun.
    pub async fn lease(self: &Arc<Self>, id: u64, number: u64, length: Duration) {
        let guard = self.lock(number).await;
        let (sender, released) = oneshot::channel();
        let locks = self.clone();
        self.leases.lock().insert(id, sender);
        tokio::spawn(async move {
            let _ = tokio::time::timeout(length, released).await;
            locks.release(id);
            drop(guard);
        });
    }

    pub fn release(&self, id: u64) {
        self.leases.lock().remove(&id);
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_lease_ends_at_its_release_or_expiry() {
        let (locks, started, length) = (Locks::new(), Instant::now(), Duration::from_secs(20));
        locks.lease(1, 12345, length).await;
        locks.release(1);
        locks.lease(2, 12345, length).await;
        drop(locks.lock(777).await);
        assert_eq!(started.elapsed(), Duration::ZERO);
        drop(locks.lock(12345).await);
        assert_eq!(started.elapsed(), length);
    }
}
