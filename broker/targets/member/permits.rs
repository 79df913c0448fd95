//! The limit on a member's associations: each call holds one permit.
//!
//! Holdings look-ups wait behind searches, and a quarter of the permits is reserved for searches. Where
//! there is only one permit, a look-up that delays a search is cancelled and repeated.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::targets::priority::{Priority, PriorityQueue};

/// Cancelling a look-up closes its association, so a search waits this long for the look-up to finish.
const MAX_SEARCH_DELAY: Duration = Duration::from_millis(400);

pub(super) struct Permits {
    total: usize,
    all: Arc<Semaphore>,
    for_lookups: Arc<Semaphore>,
    queue: PriorityQueue,
}

pub(super) struct Permit {
    _association: OwnedSemaphorePermit,
    _lookup: Option<OwnedSemaphorePermit>,
}

impl Permits {
    pub fn new(total: usize) -> Self {
        let for_lookups = Arc::new(Semaphore::new((total - total.div_ceil(4)).max(1)));
        Self { total, all: Arc::new(Semaphore::new(total)), for_lookups, queue: PriorityQueue::default() }
    }

    pub fn available(&self) -> usize {
        self.all.available_permits()
    }

    pub fn in_use(&self) -> usize {
        self.total - self.available()
    }

    pub async fn acquire(&self, priority: Priority) -> Option<Permit> {
        let _lookup = match priority {
            Priority::Lookup => Some(self.for_lookups.clone().acquire_owned().await.ok()?),
            Priority::Search => None,
        };
        let _association = self.queue.wait(priority, || self.all.clone().acquire_owned()).await.ok()?;
        Some(Permit { _association, _lookup })
    }

    /// Completes when a call of this priority must give up its permit to a waiting search.
    pub async fn preempted(&self, priority: Priority) {
        match (priority, self.total) {
            (Priority::Lookup, 1) => self.queue.searches_waited(MAX_SEARCH_DELAY).await,
            _ => std::future::pending().await,
        }
    }

    /// For a reload: takes one of `successor`'s permits for each call that is still running under this limit.
    /// The returned future gives the permits back as those calls end.
    pub fn hand_over(&self, successor: &Self) -> impl Future<Output = ()> + use<> {
        let taken = successor.all.forget_permits(self.in_use());
        let (total, old, new) = (self.total, self.all.clone(), successor.all.clone());
        async move {
            // Acquire every old permit: the free ones at once, and then one as each call ends.
            let mut held = Vec::with_capacity(total);
            while held.len() < total {
                held.push(old.acquire().await);
                new.add_permits(usize::from(total - held.len() < taken));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use futures::future::join_all;
    use tokio::task::yield_now;
    use tokio::time::{Instant, timeout};

    use super::*;

    async fn take(permits: &Permits, count: usize) -> Vec<Option<Permit>> {
        join_all((0..count).map(|_| permits.acquire(Priority::Search))).await
    }

    #[tokio::test]
    async fn lookups_leave_permits_for_searches() {
        for (total, for_lookups) in [(1, 1), (2, 1), (3, 2), (8, 6)] {
            let permits = Permits::new(total);
            let held: Vec<_> =
                (0..total).filter_map(|_| permits.acquire(Priority::Lookup).now_or_never()).collect();
            assert_eq!(held.len(), for_lookups);
        }
    }

    #[tokio::test]
    async fn a_search_overtakes_a_waiting_lookup() {
        let permits = Permits::new(1);
        let held = take(&permits, 1).await;
        let mut lookup = Box::pin(permits.acquire(Priority::Lookup));
        let mut search = Box::pin(permits.acquire(Priority::Search));
        assert!(futures::poll!(&mut lookup).is_pending() && futures::poll!(&mut search).is_pending());
        drop(held);
        assert!(futures::poll!(&mut lookup).is_pending());
        drop(search.await);
        assert!(lookup.await.is_some());
    }

    #[tokio::test(start_paused = true)]
    async fn a_lookup_gives_up_the_only_permit() {
        let permits = Permits::new(1);
        let held = permits.acquire(Priority::Lookup).await;
        assert!(timeout(Duration::from_secs(60), permits.preempted(Priority::Lookup)).await.is_err());
        let started = Instant::now();
        let lookup = permits.preempted(Priority::Lookup).map(|()| drop(held));
        tokio::join!(lookup, permits.acquire(Priority::Search));
        assert_eq!(started.elapsed(), MAX_SEARCH_DELAY);
    }

    #[tokio::test]
    async fn calls_under_way_count_against_the_successor() {
        // The old limit, the calls under way, the new limit, and the new limit's free permits as those calls end.
        for (old, calls, new, free) in [(4, 2, 4, vec![2, 3, 4]), (4, 3, 2, vec![0, 0, 1, 2])] {
            let (old, new) = (Permits::new(old), Permits::new(new));
            let mut under_way = take(&old, calls).await;
            tokio::spawn(old.hand_over(&new));
            for free in free {
                yield_now().await;
                assert_eq!(new.available(), free);
                under_way.pop();
            }
        }
    }
}
