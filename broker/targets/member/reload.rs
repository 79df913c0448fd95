//! What a reload does to a member: it is kept, or retired in favour of a new one.

use std::sync::Arc;

use super::Member;
use crate::config;

impl Member {
    /// Whether opening these settings now would give this same member.
    pub fn is_opened_from(&self, settings: &config::Target) -> bool {
        self.settings == *settings && self.trusted == trusted_by(settings)
    }

    /// Old result sets may still call a member that a reload replaced. From here on it keeps no
    /// association open, and its calls count against the caps of `heir`, which is the same server.
    pub fn retire(self: &Arc<Self>, heir: Option<Arc<Self>>) {
        let _ = self.retired.set(heir.clone());
        let under_way = self.health().busy;
        let lent = heir.map(|heir| (heir.slots.forget_permits(under_way), heir));
        let member = self.clone();
        tokio::spawn(async move {
            member.close_idle().await;
            let all = member.settings.profile.max_associations.try_into().unwrap_or(u32::MAX);
            drop(member.slots.acquire_many(all).await);
            lent.iter().for_each(|(slots, heir)| heir.slots.add_permits(*slots));
        });
    }

    /// The member whose caps hold for this one's server.
    pub(super) fn in_charge(&self) -> &Self {
        std::iter::successors(Some(self), |member| member.retired.get()?.as_deref()).last().unwrap_or(self)
    }
}

pub(super) fn trusted_by(settings: &config::Target) -> Option<Vec<u8>> {
    std::fs::read(settings.ca_file.as_ref()?).ok()
}
