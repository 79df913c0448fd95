//! Maps each position of one client's result set to a publication, an unmerged hit, or a duplicate record.
//!
//! The count that the client was told is divided in three:
//!
//! ```text
//! | listed publications | hits not fetched yet | repeats |
//! 0                    len             upper bound     count
//! ```
//!
//! A fetched hit that is a new publication lengthens the left part. A duplicate lengthens the right part,
//! where its record is presented as a *repeat*. Repeats are numbered from the end, so they keep their
//! positions too. If merging stops, the middle part becomes the *tail*, whose hits are presented unmerged.

use std::cell::LazyCell;
use std::ops::Range;

use itertools::Itertools;

use super::cursor::Cursor;
use super::listing::{Listing, RecordRef, Role};
use super::tail::Tail;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    /// A merged publication, by its position in the set's arrangement.
    Listed(u64),
    /// A hit of the tail, by its position in the member's own result set.
    Unmerged { member: usize, position: u64 },
    /// Another record of a listed publication, as an index into the listing's records.
    Repeat(u32),
    /// Merging has not reached this position, but may at a later request.
    Pending,
    /// The hit that was counted here is deleted, hidden or outside the limit, and there is no repeat to put in its place.
    Vacant,
}

#[derive(Clone, Debug)]
pub(super) struct Positions {
    count: u64,
    /// Set by a sort, after which merging adds nothing to the set.
    is_arranged: bool,
    /// Where the tail starts, and its hits. Set once merging has stopped for this client.
    tail: Option<(u64, Tail)>,
    /// Positions from here on were presented as repeats, and remain so even if a recovered member adds hits.
    first_repeat: u64,
}

impl Positions {
    pub fn new(listing: &Listing) -> Self {
        let count = listing.upper_bound();
        Self { count, is_arranged: false, tail: None, first_repeat: count }
    }

    /// This many publications, followed by repeats up to `count`.
    pub fn arranged(publications: u64, count: u64) -> Self {
        Self { count, first_repeat: publications, is_arranged: true, tail: None }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// How many of the listing's publications are within the count.
    pub fn publications(&self, listing: &Listing) -> u64 {
        self.tail.as_ref().map_or(listing.len(), |(start, _)| *start).min(self.first_repeat)
    }

    /// How many publications must be listed to fill these positions; 0 if they do not depend on further merging.
    pub fn listing_needed(&self, positions: &Range<u64>) -> u64 {
        let is_settled = self.is_arranged || self.tail.is_some() || positions.start >= self.first_repeat;
        if is_settled { 0 } else { positions.end.min(self.first_repeat) }
    }

    /// Turns the hits that are not fetched yet into the tail, if any of these positions falls among those hits.
    pub fn stop_merging(&mut self, listing: &Listing, positions: &Range<u64>) {
        if self.listing_needed(positions) > listing.len()
            && positions.start < listing.upper_bound()
            && listing.hits_left.is_none()
            && listing.withheld.undecided.is_empty()
        {
            let unfetched = listing.cursors.iter().map(Cursor::unfetched).collect();
            self.tail = Some((listing.len(), Tail { unfetched }));
        }
    }

    /// Where the member's part of the tail starts in its own result set.
    pub fn tail_start(&self, member: usize) -> u64 {
        self.tail.as_ref().map_or(0, |(_, tail)| tail.start_of(member))
    }

    /// `positions` lie within the count. A position's place never changes, unless it was `Pending` or `Vacant`.
    pub fn places(&mut self, listing: &Listing, positions: Range<u64>) -> Vec<Place> {
        let repeats = LazyCell::new(|| {
            let is_repeat =
                |it: &RecordRef| it.role != Role::Shown && !listing.withheld.contains(it.publication);
            listing.records.iter().positions(is_repeat).collect_vec()
        });
        let place = |position: u64| {
            self.before_repeats(listing, position).unwrap_or_else(|| {
                self.first_repeat = self.first_repeat.min(position);
                let from_end = (self.count - 1 - position) as usize;
                repeats.get(from_end).map_or(Place::Vacant, |at| Place::Repeat(*at as u32))
            })
        };
        positions.map(place).collect()
    }

    fn before_repeats(&self, listing: &Listing, position: u64) -> Option<Place> {
        match &self.tail {
            _ if position >= self.first_repeat => None,
            Some((start, tail)) if position >= *start => {
                tail.locate(position - start).map(|(member, position)| Place::Unmerged { member, position })
            }
            _ if self.is_arranged || position < listing.len() => Some(Place::Listed(position)),
            _ => (position < listing.upper_bound()).then_some(Place::Pending),
        }
    }
}
