//! Element set `FD`: OCLC's rule that shows only the nearest holders (holding libraries) of a widely held title.

use std::collections::HashSet;

use zunion_schema::holdings::Location;

use crate::config::{Config, Institution};
use crate::federation::Client;

/// With at most this many holders, all are shown.
const MAX_UNFILTERED_HOLDERS: usize = 20;
/// With at least this many holders in the `location` or `region` of the client's account, only those are shown.
const MIN_NEARBY_HOLDERS: usize = 10;

pub(super) fn narrow(locations: &mut Vec<Location>, config: &Config, client: &Client) {
    let Some(account) = client.account.as_ref().and_then(|name| config.accounts.get(name)) else { return };
    let holders: HashSet<String> = locations.iter().map(|location| location.institution.clone()).collect();
    if holders.len() <= MAX_UNFILTERED_HOLDERS {
        return;
    }
    let holders_in = |own_area: &Option<String>, area_of: fn(&Institution) -> Option<&String>| {
        let own_area = own_area.as_deref()?;
        let is_near = |code: &&String| {
            let area = config.institutions.get(*code).and_then(area_of);
            area.is_some_and(|area| area.eq_ignore_ascii_case(own_area))
        };
        let near: HashSet<&String> = holders.iter().filter(is_near).collect();
        (near.len() >= MIN_NEARBY_HOLDERS).then_some(near)
    };
    let near = holders_in(&account.location, |holder| holder.location.as_ref())
        .or_else(|| holders_in(&account.region, |holder| holder.region.as_ref()));
    if let Some(near) = near {
        locations.retain(|location| near.contains(&location.institution));
    }
}
