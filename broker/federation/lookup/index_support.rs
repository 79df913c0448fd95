//! Which indexes each member has been seen to have or lack. A missing index fails a whole batch.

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
    /// A search of it failed for no stated reason, which may have been a temporary fault.
    Failing,
}

impl Support {
    /// A member's staff may add or fix an index.
    fn lifetime(self) -> Duration {
        Duration::from_secs(if self == Self::Failing { 60 } else { 3600 })
    }
}

/// By member and use attribute.
#[derive(Default)]
pub(in crate::federation) struct IndexSupport(Mutex<HashMap<(MemberKey, i64), (Support, Instant)>>);

impl IndexSupport {
    /// `None` if the index is untried.
    pub(super) fn of(&self, member: &Member, index: i64) -> Option<Support> {
        let (support, since) = *self.0.lock().get(&(member.key, index))?;
        (since.elapsed() < support.lifetime()).then_some(support)
    }

    pub(super) fn note(&self, member: &Member, index: i64, support: Support) {
        self.0.lock().insert((member.key, index), (support, Instant::now()));
    }
}
