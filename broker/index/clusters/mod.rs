//! Keeps the stored clusters equal to what `matching::cluster` gives for all records at once.
//!
//! A *variant* is a set of records that matching cannot tell apart, and a *block* is the set of variants that share one
//! blocking key. Two variants are *linked* if they share a block of at most `MAX_BLOCK` variants and score enough to
//! merge. A *neighbourhood* is a connected component of linked variants, so its clusters depend on nothing outside it.
//! After a change, `blocks` finds the variants whose links may have changed, and `neighbourhoods` clusters their
//! neighbourhoods again. `matcher` detects changes to the matching code or the operator's match decisions.

mod blocks;
mod matcher;
mod neighbourhoods;

use rusqlite::Connection;

pub(super) use self::blocks::comparable_variants;
pub(super) use self::matcher::{DescribedRecord, Matcher};
use super::error::IndexError;

/// Reclusters the variants queued in the table `unmatched`, in one transaction. Returns how many records it clustered.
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
