//! Keeps the parsing of a large message from delaying other clients.

use tokio::runtime::{Handle, RuntimeFlavor};

/// In bytes. A smaller message is parsed in a few milliseconds.
const LARGE_MESSAGE: usize = 256 << 10;

/// Runs `parse`. If `size` exceeds [`LARGE_MESSAGE`], the thread's other tasks first move to another thread.
pub(crate) fn parse_message<T>(size: usize, parse: impl FnOnce() -> T) -> T {
    let has_workers =
        || Handle::try_current().is_ok_and(|handle| handle.runtime_flavor() == RuntimeFlavor::MultiThread);
    if size > LARGE_MESSAGE && has_workers() { tokio::task::block_in_place(parse) } else { parse() }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::*;

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn other_tasks_run_during_a_large_parse() {
        let parsing = tokio::spawn(async {
            let (sender, receiver) = mpsc::channel();
            tokio::spawn(async move { sender.send(()) });
            parse_message(LARGE_MESSAGE + 1, || receiver.recv_timeout(Duration::from_secs(20)))
        });
        assert_eq!(parsing.await.unwrap(), Ok(()));
    }
}
