//! Whether a library could lend a publication, now or once a copy comes back.

use zunion_schema::holdings::{CircStatus, Location, Piece, Policy};

/// `None` if the holdings do not show whether the library lends, as when they list no copies.
pub(crate) fn lends(locations: &[Location]) -> Option<bool> {
    if locations.iter().any(|location| location_lends(location) == Some(true)) {
        return Some(true);
    }
    let none_lends = locations.iter().all(|location| location_lends(location) == Some(false));
    (none_lends && !locations.is_empty()).then_some(false)
}

fn location_lends(location: &Location) -> Option<bool> {
    let has_policy = |policy| location.units.iter().any(|unit| unit.lending == policy);
    if has_policy(Policy::WillNot) && !has_policy(Policy::Will) {
        Some(false)
    } else if location.pieces.is_empty() {
        has_policy(Policy::Will).then_some(true)
    } else {
        Some(location.pieces.iter().any(may_be_lent))
    }
}

fn may_be_lent(piece: &Piece) -> bool {
    use CircStatus::*;
    match piece.status {
        Available => true,
        OnOrder | ClaimedReturned | Lost | Missing | Supplied | MissingOverdue | Withdrawn | Weeded => false,
        // A copy for library use only always has a restriction that says so, whatever its status.
        _ => piece.restrictions.is_empty(),
    }
}
