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
            let Some((lent, heir)) = lent else { return };
            // The free slots come at once, and then one as each call ends.
            let all = member.settings.profile.max_associations;
            let mut held = Vec::with_capacity(all);
            while held.len() < all {
                held.push(member.slots.acquire().await);
                heir.slots.add_permits(usize::from(all - held.len() < lent));
            }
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
