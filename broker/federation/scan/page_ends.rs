//! Where recent pages of a Scan began and ended in each member's own list.
//!
//! A client asks for the next page by naming the last term of this one. Members that sort differently
//! would each find that term at another place, and terms would be skipped. With the places remembered,
//! each member goes on from where it stopped.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use zunion_schema::query::Term;

use super::list::Place;
use crate::targets::MemberKey;
use crate::translation::normalise_scan;

const MAX_BYTES: u64 = 4 << 20;
const KEPT_FOR: Duration = Duration::from_secs(30 * 60);
/// Approximate bytes that a [`Place`] takes besides its term.
const PLACE_OVERHEAD: usize = 64;

/// The places before and after one merged entry, in one member's list.
pub(super) struct Bounds {
    pub member: MemberKey,
    pub before: Place,
    pub after: Place,
}

/// One entry's bounds for each member that responded.
pub(super) type Places = Arc<[Bounds]>;

/// The members of a database, and the start term that names an entry.
type Key = (Vec<MemberKey>, Term);

static PAGE_ENDS: LazyLock<Cache<Key, Places>> = LazyLock::new(|| {
    let weigh = |(_, start): &Key, places: &Places| {
        let terms = places.iter().flat_map(|bounds| [&bounds.before.term, &bounds.after.term]);
        let terms = terms.chain([&start.text]);
        terms.map(|term| term.len() + PLACE_OVERHEAD).sum::<usize>().try_into().unwrap_or(u32::MAX)
    };
    let builder = Cache::builder().max_capacity(MAX_BYTES).eviction_policy(EvictionPolicy::lru());
    builder.time_to_live(KEPT_FOR).weigher(weigh).build()
});

/// `start` is normalised.
pub(super) fn find(members: &[MemberKey], start: &Term) -> Option<Places> {
    PAGE_ENDS.get(&(members.to_vec(), start.clone()))
}

pub(super) fn remember(members: &[MemberKey], start: Term, places: Places) {
    if let Ok(start) = normalise_scan(start) {
        PAGE_ENDS.insert((members.to_vec(), start), places);
    }
}
