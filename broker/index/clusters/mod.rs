//! Keeps the stored clusters equal to what `matching::cluster` gives for all records at once.
//!
//! A *variant* is the records that matching cannot tell apart, and a *block* is the variants with
//! one blocking key. Two variants are *linked* if they share a block that is not too large and score
//! enough to merge. A *neighbourhood* is all that is reached by following links, and its clusters
//! depend on nothing outside it. So after a change `blocks` finds the variants whose links may have
//! changed, and `neighbourhoods` clusters theirs again. `matcher` notices a new matcher, or new
//! decisions by the operator.

mod blocks;
mod matcher;
mod neighbourhoods;

use rusqlite::Connection;

pub(super) use self::blocks::comparable_variants;
pub(super) use self::matcher::{DescribedRecord, Matcher};
use super::error::IndexError;

/// Does the work listed in `unmatched`, in one transaction. Returns how many records it clustered.
pub(super) fn update(store: &mut Connection, matcher: &Matcher) -> Result<u64, IndexError> {
    let transaction = store.transaction()?;
    let affected = blocks::update(&transaction)?;
    let clustered = neighbourhoods::cluster(&transaction, matcher, &affected)?;
    transaction.execute_batch(
        "UPDATE records SET cluster = NULL WHERE identifier IS NULL AND id IN unindexed;
         DELETE FROM unmatched",
    )?;
    transaction.commit()?;
    Ok(clustered)
}
