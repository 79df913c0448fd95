//! What a reload does to a member: it is kept, or retired in favour of a successor.

use std::sync::Arc;

use super::{Member, read_ca_file};
use crate::config;

impl Member {
    /// Whether this member was opened with these settings, and its CA file is unchanged.
    pub fn is_opened_from(&self, settings: &config::Target) -> bool {
        self.settings == *settings && self.ca_file_contents == read_ca_file(settings)
    }

    /// Old result sets may still call a member that a reload replaced. A retired member keeps no association open, and
    /// its calls count against the limits of `successor`, which calls the same server.
    pub fn retire(self: &Arc<Self>, successor: Option<Arc<Self>>) {
        let _ = self.retired.set(successor.clone());
        let hand_over = successor.map(|successor| self.permits.hand_over(&successor.permits));
        let member = self.clone();
        tokio::spawn(async move {
            member.close_idle().await;
            if let Some(hand_over) = hand_over {
                hand_over.await;
            }
        });
    }

    /// The member whose limits apply to the server: the latest successor, or else this one.
    pub(super) fn current(&self) -> &Self {
        std::iter::successors(Some(self), |member| member.retired.get()?.as_deref()).last().unwrap_or(self)
    }
}
