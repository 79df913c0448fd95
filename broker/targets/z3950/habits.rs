//! What a server has been seen to refuse, so that it is not asked again each time.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// A refusal may have been a passing fault, or be mended by the member's staff.
const REMEMBERED_FOR: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct Habits {
    /// The profile's record syntax; MARC 21 is asked for instead.
    pub refuses_syntax: Habit,
    pub refuses_element_set: Habit,
    /// Any wish about records in a Search.
    pub refuses_piggyback: Habit,
    /// After this, a refusal of the profile's syntax is about one record and not a habit.
    pub has_sent_syntax: AtomicBool,
}

#[derive(Default)]
pub(super) struct Habit(Mutex<Option<Instant>>);

impl Habit {
    pub fn learn(&self) {
        *self.0.lock() = Some(Instant::now());
    }

    pub fn holds(&self) -> bool {
        self.0.lock().is_some_and(|learned| learned.elapsed() < REMEMBERED_FOR)
    }
}
