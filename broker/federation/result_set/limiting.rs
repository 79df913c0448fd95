//! Decides by look-ups whether publications pass a limit that names a live member's library.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use itertools::Itertools;
use tokio::time::Instant;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::listing::{Listed, Listing};
use super::view::ResultSet;
use crate::federation::publication::{Depth, Publication};
use crate::federation::state::Federation;
use crate::targets::Context;

/// About as many as one search of their numbers holds.
const PER_LOOK_UP: usize = 25;
const LOOK_UPS_AT_ONCE: usize = 4;

impl Federation {
    /// Looks up the first of the undecided publications, and lists those that pass. Fails if any stays undecided.
    pub(super) async fn decide_next(&self, set: &ResultSet, context: &Context) -> Result<(), Diagnostic> {
        let (search, loader) = (&set.search, self.loader(&set.search, context));
        let Some(limit) = &search.plan.limit else { return Ok(()) };
        let undecided = loader.listing.withheld.undecided.iter().copied();
        let next = undecided.take(PER_LOOK_UP * LOOK_UPS_AT_ONCE).collect_vec();
        let (loaded, unloaded): (Vec<_>, Vec<_>) =
            (next.iter().copied().zip(loader.publications(&next, Depth::All).await))
                .map(|(listed, it)| it.map(|it| (listed, it)).map_err(|reason| (listed, reason)))
                .partition_result();
        let look_up = |page: &[(Listed, Arc<Publication>)]| {
            let page = page.iter().map(|(_, publication)| publication.clone()).collect();
            self.holders_among(set, page, &limit.live_members, context)
        };
        let found = join_all(loaded.chunks(PER_LOOK_UP).map(look_up)).await;

        let lock = search.merge_lock.lock().await;
        let (mut listing, mut failure) = (Listing::clone(&search.listing()), None);
        let mut outcomes = Vec::new();
        for (page, found) in loaded.chunks(PER_LOOK_UP).zip(found) {
            let (holders, reason) = found?;
            outcomes.extend(page.iter().zip(holders).map(|((listed, _), it)| (*listed, it, reason.clone())));
        }
        for (listed, reason) in unloaded {
            match reason.condition {
                Condition::RECORD_DELETED => listing.withheld.stop_awaiting_deleted(listed),
                _ => outcomes.push((listed, Vec::new(), Some(reason))),
            }
        }
        for (listed, holders, reason) in outcomes {
            // Another client may have decided it meanwhile.
            if !listing.withheld.is_undecided(listed) {
                continue;
            } else if listing.withheld.looked_up(listed, &holders, reason.is_none(), limit) {
                listing.publications.push(listed);
            } else if listing.withheld.is_undecided(listed) {
                failure = failure.or(reason);
            } else if reason.is_some() && Instant::now() < context.deadline {
                // It was given up for a member that is down, and not just slow, so the next client tries anew.
                search.expire_within(Duration::ZERO);
            }
        }
        listing.version += 1;
        search.replace_listing(listing);
        drop(lock);
        self.store.reweigh(search);
        failure.map_or(Ok(()), Err)
    }
}
