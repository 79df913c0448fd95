//! Runs long computations, such as reading or merging many records, off the runtime's threads.

use std::sync::LazyLock;

use tokio::sync::Semaphore;

/// One permit per core. More threads would gain nothing, and each would keep its own allocator heap.
static CORES: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)));

/// The work runs to its end even if the caller is dropped. A panic in it is resumed in the caller.
pub(crate) async fn off_runtime<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let permit = CORES.acquire().await;
    let task = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        work()
    });
    match task.await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop the caller.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// Like [`off_runtime`], but small work runs on the calling thread, since moving it to another would take longer.
pub(crate) async fn off_runtime_if<T: Send + 'static>(
    is_large: bool,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    if is_large { off_runtime(work).await } else { work() }
}
