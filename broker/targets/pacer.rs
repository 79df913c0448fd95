//! The cap on a member's request rate.

use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

/// Spaces requests evenly. A waiter that gives up takes no turn with it.
#[derive(Debug)]
pub(crate) struct Pacer {
    interval: Duration,
    next_turn: Mutex<Instant>,
}

impl Pacer {
    /// `None` sets no cap.
    pub fn new(per_second: Option<f64>) -> Self {
        let interval = per_second.and_then(|rate| Duration::try_from_secs_f64(rate.recip()).ok());
        Self { interval: interval.unwrap_or_default(), next_turn: Mutex::new(Instant::now()) }
    }

    /// Holds every request back for this long, as a server's Retry-After asks.
    pub async fn pause(&self, length: Duration) {
        let mut next_turn = self.next_turn.lock().await;
        *next_turn = (*next_turn).max(Instant::now() + length);
    }

    /// Whether a request would have to wait now, or one has just had to.
    pub fn is_holding_back(&self) -> bool {
        self.next_turn.try_lock().map_or(true, |next_turn| *next_turn > Instant::now())
    }

    pub async fn turn(&self) {
        let mut next_turn = self.next_turn.lock().await;
        if *next_turn > Instant::now() {
            sleep_until(*next_turn).await;
        }
        *next_turn = Instant::now() + self.interval;
    }
}
