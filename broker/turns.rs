//! Runs computations off the runtime's threads, on as many threads at a time as there are cores.
//!
//! Work of unknown length gets a [`Turn`], which it checks as it goes. It then stops at its deadline or when nobody
//! wants its result, and takes turns with other work, so that a quick search never waits for a slow one to end.

use std::cell::{Cell, RefCell};
use std::num::NonZero;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{AcquireError, Semaphore, SemaphorePermit};
use tokio_util::sync::CancellationToken;
use zunion_schema::diagnostic::{Condition, Diagnostic};

const TIME_SLICE: Duration = Duration::from_millis(4);
/// Work that has begun holds memory, so no more than this many pieces for each core take turns.
const MAX_BEGUN_PER_CORE: usize = 16;
/// A client that has closed its side of the connection may still read, so its work may go on for this long.
const GRACE_AFTER_CLOSE: Duration = Duration::from_millis(500);

static CORES: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(cores()));
static BEGUN: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(cores() * MAX_BEGUN_PER_CORE));

type Core = Result<SemaphorePermit<'static>, AcquireError>;

pub(crate) fn cores() -> usize {
    static COUNT: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));
    *COUNT
}

/// Runs `work` while other cores call `each` for the items, and then helps them. An item takes some microseconds.
pub(crate) fn beside_each<T: Send, R>(
    items: &mut [T],
    each: impl Fn(&mut T) + Sync,
    work: impl FnOnce() -> R,
) -> R {
    const ITEMS_PER_THREAD: usize = 250;
    const ITEMS_AT_ONCE: usize = 32;
    let helpers = (items.len() / ITEMS_PER_THREAD).min(cores() - 1);
    let shares = Mutex::new(items.chunks_mut(ITEMS_AT_ONCE));
    let help = || std::iter::from_fn(|| shares.lock().next()).flatten().for_each(&each);
    std::thread::scope(|scope| {
        (0..helpers).for_each(|_| drop(scope.spawn(help)));
        let outcome = work();
        help();
        outcome
    })
}

/// The work runs to its end even if the caller is dropped. A panic in it is resumed in the caller.
pub(crate) async fn off_runtime<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    on_core(|_core| work()).await
}

/// Like [`off_runtime`], but small work runs on the calling thread, since moving it to another would take longer.
pub(crate) async fn off_runtime_if<T: Send + 'static>(
    is_large: bool,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    if is_large { off_runtime(work).await } else { work() }
}

/// Like [`off_runtime`], for work that calls [`Turn::check`]. `closed` is cancelled when the client has closed its
/// connection.
pub(crate) async fn in_turns<T: Send + 'static>(
    deadline: tokio::time::Instant,
    closed: &CancellationToken,
    work: impl FnOnce(&Turn) -> Result<T, Diagnostic> + Send + 'static,
) -> Result<T, Diagnostic> {
    let begun = tokio::time::timeout_at(deadline, BEGUN.acquire()).await.map_err(|_| out_of_time())?;
    let (dropped, closed) = (CancellationToken::new(), closed.clone());
    let _on_drop = dropped.clone().drop_guard();
    let deadline = Instant::now() + deadline.saturating_duration_since(tokio::time::Instant::now());
    on_core(move |core| {
        let (_begun, began) = (begun, Instant::now());
        let (core, slice_end) = (RefCell::new(Some(core)), Cell::new(began + TIME_SLICE));
        work(&Turn(Some(Limits { core, slice_end, began, deadline, dropped, closed })))
    })
    .await
}

async fn on_core<T: Send + 'static>(work: impl FnOnce(Core) -> T + Send + 'static) -> T {
    let core = CORES.acquire().await;
    match tokio::task::spawn_blocking(move || work(core))
        .await
        .map_err(tokio::task::JoinError::try_into_panic)
    {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop the caller.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// The default has no limits, for work that no client waits for.
#[derive(Default)]
pub(crate) struct Turn(Option<Limits>);

struct Limits {
    core: RefCell<Option<Core>>,
    slice_end: Cell<Instant>,
    began: Instant,
    deadline: Instant,
    dropped: CancellationToken,
    closed: CancellationToken,
}

impl Turn {
    /// Lets waiting work run if this work's time slice is over. Fails if this work should stop. Call it every few
    /// milliseconds.
    pub fn check(&self) -> Result<(), Diagnostic> {
        let Some(limits) = self.0.as_ref().filter(|limits| Instant::now() >= limits.slice_end.get()) else {
            return Ok(());
        };
        // The semaphore is fair, so the core goes to whichever work has waited longest.
        drop(limits.core.take());
        limits.core.replace(Some(futures::executor::block_on(CORES.acquire())));
        let now = Instant::now();
        limits.slice_end.set(now + TIME_SLICE);
        if limits.dropped.is_cancelled()
            || limits.closed.is_cancelled() && now > limits.began + GRACE_AFTER_CLOSE
        {
            return Err(Condition::CANCELLED.with("the client has gone"));
        }
        if now < limits.deadline { Ok(()) } else { Err(out_of_time()) }
    }
}

fn out_of_time() -> Diagnostic {
    Condition::RESOURCES_EXHAUSTED.with("the search did not end within the database's deadline")
}

#[cfg(test)]
mod tests {
    use futures::future::join_all;

    use super::*;

    async fn endless(seconds: f32, closed: &CancellationToken) -> Condition {
        let deadline = tokio::time::Instant::now() + Duration::from_secs_f32(seconds);
        let work = |turn: &Turn| -> Result<(), _> {
            loop {
                turn.check()?;
                std::thread::sleep(Duration::from_millis(1));
            }
        };
        in_turns(deadline, closed, work).await.unwrap_err().condition
    }

    #[tokio::test]
    async fn work_stops_at_its_deadline() {
        assert_eq!(endless(0.02, &CancellationToken::new()).await, Condition::RESOURCES_EXHAUSTED);
    }

    #[tokio::test]
    async fn quick_work_runs_beside_endless_work_which_stops_when_its_client_goes() {
        let closed = CancellationToken::new();
        let slow = join_all((0..cores() * 4).map(|_| endless(600.0, &closed)));
        let quick = async {
            off_runtime(|| ()).await;
            closed.cancel();
        };
        let (endings, ()) = tokio::join!(slow, quick);
        assert!(endings.iter().all(|ending| *ending == Condition::CANCELLED), "{endings:?}");
    }
}
