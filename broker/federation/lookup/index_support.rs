//! Which search indexes (use attributes) each member supports. One unsupported index fails a whole ORed look-up.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::targets::{Member, MemberKey};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Support {
    Works,
    /// The member says that it has no such index.
    Lacking,
    /// A search of the index failed for no stated reason, which may have been a temporary fault.
    Failing,
}

impl Support {
    /// How long the finding is trusted. It expires because a member's staff may add or fix an index.
    fn lifetime(self) -> Duration {
        Duration::from_secs(if self == Self::Failing { 60 } else { 3600 })
    }
}

/// The last finding and its time, by member and use attribute.
#[derive(Default)]
pub(in crate::federation) struct IndexSupport(Mutex<HashMap<(MemberKey, i64), (Support, Instant)>>);

impl IndexSupport {
    /// `None` if the index has not been tried at the member, or the finding has expired.
    pub(super) fn of(&self, member: &Member, index: i64) -> Option<Support> {
        let (support, since) = *self.0.lock().get(&(member.key, index))?;
        (since.elapsed() < support.lifetime()).then_some(support)
    }

    pub(super) fn note(&self, member: &Member, index: i64, support: Support) {
        self.0.lock().insert((member.key, index), (support, Instant::now()));
    }
}
