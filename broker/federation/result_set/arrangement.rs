//! Which publication is at each position of a result set: as merged, or sorted.
//!
//! Harvested hits that no live record was ranked against form the listing's *run*. They are never listed one by one.
//! Instead the query runs again for each *block* of positions that a client reaches, and only the block is kept.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;

use super::harvested::{Harvested, RankedHits};
use super::listing::{Listed, Listing};
use crate::catalogue::SortValues;
use crate::search::{SortKey, sort_key};
use crate::turns::Turn;

/// Most clients read only the first records, and finding few costs less than finding many.
pub(super) const FIRST_BLOCK: u64 = 20;
const SECOND_BLOCK_END: u64 = 200;
const LATER_BLOCKS: u64 = 2000;

/// A listing's publications in the order of some `keys`.
#[derive(Default)]
pub(super) struct Arrangement {
    /// A number unique in this process, under which the `Store` keeps blocks.
    pub serial: u64,
    pub keys: Vec<SortKey>,
    /// The publications outside the run, in order.
    pub listed: Vec<Listed>,
    /// Their sort values, which are kept only to merge them with a sorted run.
    pub values: Vec<SortValues>,
    /// How many hits the run has.
    pub run: u64,
}

/// What is at a position.
pub(super) enum Occupant {
    Known(Listed),
    /// The entry at this index of the blocks.
    InBlock(u64),
    Nothing,
}

/// The block that has this index.
pub(super) fn block_of(index: u64) -> Range<u64> {
    match index {
        ..FIRST_BLOCK => 0..FIRST_BLOCK,
        FIRST_BLOCK..SECOND_BLOCK_END => FIRST_BLOCK..SECOND_BLOCK_END,
        _ => (index - index % LATER_BLOCKS).max(SECOND_BLOCK_END)..(index + 1).next_multiple_of(LATER_BLOCKS),
    }
}

/// The occupant of a position in `listed` with a `run` inserted.
pub(super) fn occupant(listed: &[Listed], run: &Range<u64>, position: u64) -> Occupant {
    let index = match position {
        _ if position < run.start => position,
        _ if position < run.end => return Occupant::InBlock(position - run.start),
        _ => position - (run.end - run.start),
    };
    listed.get(index as usize).map_or(Occupant::Nothing, |listed| Occupant::Known(*listed))
}

impl Arrangement {
    pub fn len(&self) -> u64 {
        self.listed.len() as u64 + self.run
    }

    pub fn occupant(&self, position: u64) -> Occupant {
        match self.run {
            0 => occupant(&self.listed, &(0..0), position),
            _ => Occupant::InBlock(position),
        }
    }

    pub fn weight(&self) -> usize {
        let values = self
            .values
            .iter()
            .flatten()
            .map(|value| size_of_val(value) + value.as_ref().map_or(0, String::len));
        size_of::<Self>()
            + size_of_val(self.listed.as_slice())
            + size_of_val(self.values.as_slice())
            + values.sum::<usize>()
    }

    /// The entries of one block. `run` is [`ranked_run`].
    pub fn block(
        &self,
        harvested: &Harvested,
        run: &RankedHits,
        block: Range<u64>,
        turn: &Turn,
    ) -> Result<Arc<[Listed]>, Diagnostic> {
        let (block, keys) = (block.start as usize..block.end as usize, &self.keys);
        if keys.is_empty() {
            return Ok(harvested.in_order(run, block).into_iter().map(Listed::Harvested).collect());
        }
        let sorted = harvested.sorted(run, keys, block.end, turn)?;
        let sorted = sorted.iter().map(|(document, values)| (Listed::Harvested(*document), values));
        let listed = self.listed.iter().copied().zip(&self.values);
        let merged = listed.merge_by(sorted, |(_, a), (_, b)| sort_key::compare(keys, a, b).is_le());
        Ok(merged.map(|(listed, _)| listed).take(block.end).skip(block.start).collect())
    }
}

/// The hits of the listing's run.
pub(super) fn ranked_run(
    harvested: &Harvested,
    listing: &Listing,
    turn: &Turn,
) -> Result<RankedHits, Diagnostic> {
    let mut hits = harvested.ranked_hits(turn)?;
    if !listing.outside_run.is_empty() {
        hits.retain(|hit| listing.outside_run.binary_search(&hit).is_err());
    }
    Ok(hits)
}

#[test]
fn blocks_cover_every_index_once() {
    let mut end = 0;
    for index in 0..5000 {
        let block = block_of(index);
        assert!(block.contains(&index) && (block.end == end || block.start == end), "{index}");
        end = block.end;
    }
}
