//! Dates the store's changes, so that a harvester that asks for those since its last visit misses none.
//!
//! A change is dated shortly before it becomes visible. A reader that took the time in between, and later asked for
//! the changes since then, would never get it.

use std::time::SystemTime;

use parking_lot::Mutex;

use super::store::sql::to_milliseconds;

/// Times are in milliseconds since 1970. They never decrease, even if the system's clock is set back.
#[derive(Default)]
pub(super) struct Clock(Mutex<Times>);

#[derive(Default)]
struct Times {
    latest: i64,
    /// Whether a change that is dated `latest` may not be visible yet.
    is_held: bool,
}

/// The date of a change. The clock stands still until this is dropped, which must be after the commit.
pub(super) struct Stamp<'a> {
    pub at: i64,
    clock: &'a Clock,
}

impl Times {
    fn now(&mut self) -> i64 {
        if !self.is_held {
            self.latest = self.latest.max(to_milliseconds(SystemTime::now()));
        }
        self.latest
    }
}

impl Clock {
    /// A read that begins after this call sees every change with an earlier date.
    pub fn now(&self) -> i64 {
        self.0.lock().now()
    }

    /// For a replica that goes on from another, whose clock may be ahead.
    pub fn advance(&self, to: i64) {
        let mut times = self.0.lock();
        times.latest = times.latest.max(to);
    }

    /// Only for the one writer.
    pub fn stamp(&self) -> Stamp<'_> {
        let mut times = self.0.lock();
        let at = times.now();
        times.is_held = true;
        Stamp { at, clock: self }
    }
}

impl Drop for Stamp<'_> {
    fn drop(&mut self) {
        self.clock.0.lock().is_held = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_is_never_told_a_time_after_a_change_that_it_cannot_see_yet() {
        let clock = Clock::default();
        let stamp = clock.stamp();
        let at = stamp.at;
        std::thread::sleep(std::time::Duration::from_millis(5));
        assert_eq!(clock.now(), at);
        drop(stamp);
        assert!(clock.now() > at);
    }
}
