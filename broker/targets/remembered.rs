//! A value that expires after an hour, for what a member was seen to refuse.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// Limited because a refusal may have been a temporary fault, or the member's staff may fix the cause.
const REMEMBERED_FOR: Duration = Duration::from_secs(3600);

#[derive(Debug, Default)]
pub(super) struct Remembered<T = ()>(Mutex<Option<(T, Instant)>>);

impl<T: Copy> Remembered<T> {
    pub fn set(&self, value: T) {
        *self.0.lock() = Some((value, Instant::now()));
    }

    pub fn get(&self) -> Option<T> {
        self.0.lock().filter(|(_, since)| since.elapsed() < REMEMBERED_FOR).map(|(value, _)| value)
    }

    pub fn is_set(&self) -> bool {
        self.get().is_some()
    }
}
