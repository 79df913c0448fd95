//! Splits holdings that are too large for one message.
//!
//! Holdings are counted in entries: one for each piece, or one for a location if none of its pieces is reported.

use std::ops::Range;

use zunion_schema::holdings::{Level, Location};

use super::merge::without_pieces;

pub(crate) fn entries(locations: &[Location], level: Option<Level>) -> usize {
    locations.iter().map(|location| entries_of(location, level)).sum()
}

/// The entries in `range`. Consecutive ranges give each piece (copy) once.
pub(crate) fn slice(locations: &[Location], level: Option<Level>, range: Range<usize>) -> Vec<Location> {
    let mut kept = Vec::new();
    let mut first = 0;
    for location in locations {
        let count = entries_of(location, level);
        let wanted = range.start.saturating_sub(first)..range.end.saturating_sub(first).min(count);
        first += count;
        if wanted.len() == count {
            kept.push(location.clone());
        } else if let Some(pieces) = location.pieces.get(wanted).filter(|pieces| !pieces.is_empty()) {
            kept.push(Location { pieces: pieces.to_vec(), ..without_pieces(location) });
        }
    }
    kept
}

fn entries_of(location: &Location, level: Option<Level>) -> usize {
    if level.is_none_or(Level::has_pieces) { location.pieces.len().max(1) } else { 1 }
}
