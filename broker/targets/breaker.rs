//! The circuit breaker, which stops calls to a member that is down.
//!
//! A client's query can fail at a healthy member: it may be too slow, or be refused as a "system error". So failed
//! calls only lead to a health check, a plain search, and only a failed health check opens the breaker. After a pause
//! the breaker is half-open, and admits one trial call. The pause doubles each time that the breaker reopens.

use std::time::Duration;

use tokio::time::Instant;

use super::FailureKind;

/// The failure score that starts a health check: two time-outs, or five other failures, which delay clients less.
const CHECK_AT_SCORE: u32 = 10;
const TIMEOUT_WEIGHT: u32 = 5;
const OTHER_WEIGHT: u32 = 2;
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const MAX_PAUSE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BreakerState {
    Closed = 0,
    Open = 1,
    HalfOpen = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Admission {
    Ordinary,
    /// The one call that a half-open breaker admits. The caller must report its outcome.
    Trial,
}

#[derive(Debug)]
pub(super) enum Breaker {
    Closed {
        failure_score: u32,
    },
    /// Closed, with a health check under way.
    Checking,
    Open {
        until: Instant,
        pause: Duration,
    },
    HalfOpen {
        pause: Duration,
    },
}

impl Default for Breaker {
    fn default() -> Self {
        Self::Closed { failure_score: 0 }
    }
}

impl Breaker {
    pub fn state(&self) -> BreakerState {
        match self {
            Self::Closed { .. } | Self::Checking => BreakerState::Closed,
            Self::Open { .. } => BreakerState::Open,
            Self::HalfOpen { .. } => BreakerState::HalfOpen,
        }
    }

    pub fn admit(&mut self, now: Instant) -> Option<Admission> {
        match *self {
            Self::Closed { .. } | Self::Checking => Some(Admission::Ordinary),
            Self::Open { until, pause } if now >= until => {
                *self = Self::HalfOpen { pause };
                Some(Admission::Trial)
            }
            _ => None,
        }
    }

    /// Records that the member responded, even if with a refusal.
    pub fn succeeded(&mut self) {
        *self = Self::default();
    }

    /// Records a failed call. True if the caller must now run a health check and report the check's outcome.
    #[must_use]
    pub fn failed(&mut self, admission: Admission, kind: FailureKind) -> bool {
        match self {
            Self::HalfOpen { .. } => admission == Admission::Trial,
            Self::Closed { failure_score } if kind.counts_against_member() => {
                *failure_score += if kind == FailureKind::Timeout { TIMEOUT_WEIGHT } else { OTHER_WEIGHT };
                let needs_check = *failure_score >= CHECK_AT_SCORE;
                if needs_check {
                    *self = Self::Checking;
                }
                needs_check
            }
            _ => false,
        }
    }

    pub fn check_failed(&mut self, kind: FailureKind, now: Instant) {
        let open = |pause| Self::Open { until: now + pause, pause };
        *self = match *self {
            Self::HalfOpen { pause } => open(MAX_PAUSE.min(pause * 2)),
            Self::Checking if kind.counts_against_member() => open(FIRST_PAUSE),
            Self::Checking => Self::Closed { failure_score: CHECK_AT_SCORE },
            // Another call has succeeded since the check began.
            _ => return,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::FailureKind::{Busy, Timeout, Unavailable};
    use super::*;

    fn checking() -> Breaker {
        let mut breaker = Breaker::default();
        assert_eq!([(); 2].map(|()| breaker.failed(Admission::Ordinary, Timeout)), [false, true]);
        breaker
    }

    fn opened(now: Instant) -> Breaker {
        let mut breaker = checking();
        breaker.check_failed(Timeout, now);
        breaker
    }

    #[test]
    fn only_a_failed_check_opens_the_breaker() {
        let mut breaker = Breaker::default();
        let checks = (1..=20).filter(|_| breaker.failed(Admission::Ordinary, Unavailable));
        assert_eq!(checks.collect::<Vec<_>>(), [5]);
        assert_eq!(breaker.admit(Instant::now()), Some(Admission::Ordinary));
    }

    #[test]
    fn a_success_overrules_a_late_check() {
        let mut breaker = checking();
        breaker.succeeded();
        breaker.check_failed(Timeout, Instant::now());
        assert_eq!(breaker.state(), BreakerState::Closed);
    }

    #[test]
    fn half_open_admits_one_trial() {
        let now = Instant::now();
        let mut breaker = opened(now);
        assert_eq!(breaker.admit(now), None);
        assert_eq!(breaker.admit(now + FIRST_PAUSE), Some(Admission::Trial));
        assert_eq!(breaker.admit(now + FIRST_PAUSE), None);
        breaker.succeeded();
        assert_eq!(breaker.admit(now), Some(Admission::Ordinary));
    }

    #[test]
    fn the_pause_doubles_up_to_its_limit() {
        let mut now = Instant::now();
        let mut breaker = opened(now);
        for seconds in [1, 2, 4, 8, 16, 30, 30] {
            now += Duration::from_secs(seconds);
            assert_eq!(breaker.admit(now - Duration::from_millis(1)), None);
            assert_eq!(breaker.admit(now), Some(Admission::Trial));
            assert!(breaker.failed(Admission::Trial, Timeout));
            breaker.check_failed(Timeout, now);
        }
    }

    #[test]
    fn busy_failures_never_open_the_breaker() {
        let mut breaker = Breaker::default();
        assert!((0..20).all(|_| !breaker.failed(Admission::Ordinary, Busy)));
        let mut breaker = checking();
        breaker.check_failed(Busy, Instant::now());
        assert_eq!(breaker.state(), BreakerState::Closed);
    }
}
