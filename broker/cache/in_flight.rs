//! The fetches that are under way, so that equal requests make one call to a member.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use parking_lot::Mutex;
use tokio::time::Instant;

use super::request::RequestKey;
use super::response::Response;
use crate::targets::{Failure, FailureKind, MemberKey};

/// A fetch outlives a client that disconnects, so the limit on clients does not bound the fetches.
pub(super) const MAX_FETCHES_PER_MEMBER: usize = 1000;

type Outcome = Result<Arc<Response>, Failure>;

#[derive(Clone)]
pub(super) struct Fetch {
    pub outcome: Shared<BoxFuture<'static, Outcome>>,
    pub started_at: SystemTime,
    /// The deadline of the caller that started the fetch.
    pub deadline: Instant,
}

type Fetches = Mutex<HashMap<MemberKey, HashMap<RequestKey, Fetch>>>;

#[derive(Default)]
pub(super) struct InFlight(Arc<Fetches>);

impl InFlight {
    /// Joins the fetch for this request, or spawns `fetch` as a task of its own. Fails if the member
    /// already has `limit` fetches.
    pub fn join_or_start<F: Future<Output = Outcome> + Send + 'static>(
        &self,
        (member, request): (MemberKey, RequestKey),
        deadline: Instant,
        limit: usize,
        fetch: impl FnOnce() -> F,
    ) -> Result<Fetch, Failure> {
        let mut all = self.0.lock();
        let fetches = all.entry(member).or_default();
        if let Some(running) = fetches.get(&request) {
            return Ok(running.clone());
        } else if fetches.len() >= limit {
            return Err(Failure::new(FailureKind::Busy, format!("{limit} requests are waiting for it")));
        }
        let started_at = SystemTime::now();
        let (fetches_of_all, fetch) = (self.0.clone(), fetch());
        let task = tokio::spawn(async move {
            let _guard = InFlightGuard { fetches: fetches_of_all, member, request };
            fetch.await
        });
        let outcome =
            task.map(|ended| ended.unwrap_or_else(|panic| Err(Failure::new(FailureKind::Protocol, panic))));
        let started = Fetch { outcome: outcome.boxed().shared(), started_at, deadline };
        Ok(fetches.entry(request).or_insert(started).clone())
    }
}

/// Removes the in-flight entry even if the fetch panics or is cancelled.
struct InFlightGuard {
    fetches: Arc<Fetches>,
    member: MemberKey,
    request: RequestKey,
}

impl Drop for InFlightGuard {
    fn drop(&mut self) {
        if let Some(fetches) = self.fetches.lock().get_mut(&self.member) {
            fetches.remove(&self.request);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Starts or joins a fetch that takes one second and returns `count`. Each member is limited to two fetches.
    fn fetch(in_flight: &InFlight, member: u8, request: u8, count: u64) -> Result<Fetch, Failure> {
        let key = (MemberKey([member; 16]), RequestKey([request; 16]));
        in_flight.join_or_start(key, Instant::now(), 2, || async move {
            tokio::time::sleep(Duration::from_secs(1)).await;
            Ok(Arc::new(Response::new(Some(count), Vec::new(), SystemTime::now())))
        })
    }

    async fn count(fetch: Result<Fetch, Failure>) -> Option<u64> {
        fetch.unwrap().outcome.await.unwrap().count
    }

    #[tokio::test(start_paused = true)]
    async fn equal_requests_share_a_fetch_while_it_runs() {
        let in_flight = InFlight::default();
        drop(fetch(&in_flight, 0, 0, 1));
        assert_eq!(count(fetch(&in_flight, 0, 0, 2)).await, Some(1));
        assert_eq!(count(fetch(&in_flight, 0, 0, 3)).await, Some(3));
    }

    #[tokio::test(start_paused = true)]
    async fn abandoned_fetches_count_against_their_members_cap() {
        let in_flight = InFlight::default();
        (0..2).for_each(|request| drop(fetch(&in_flight, 0, request, 1)));
        assert_eq!(fetch(&in_flight, 0, 2, 1).err().map(|failure| failure.kind), Some(FailureKind::Busy));
        assert_eq!(count(fetch(&in_flight, 1, 2, 5)).await, Some(5));
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert_eq!(count(fetch(&in_flight, 0, 2, 6)).await, Some(6));
    }
}
