//! The stored blocks: for each blocking key, the variants that have it. [The parent module](super) defines these terms.

use rusqlite::{Connection, OptionalExtension, params};

use crate::index::store::{execute, ids};
use crate::matching::MAX_BLOCK;

const ID_BYTES: usize = size_of::<u32>();

/// The variants with this blocking key; none if there are too many to compare.
pub(in crate::index) fn comparable_variants(store: &Connection, key: i64) -> rusqlite::Result<Vec<u32>> {
    read(store, key, MAX_BLOCK)
}

fn read(store: &Connection, key: i64, max_variants: usize) -> rusqlite::Result<Vec<u32>> {
    let mut statement =
        store.prepare_cached("SELECT variants FROM blocks WHERE key = ? AND length(variants) <= ?")?;
    let block = statement.query_row([key, (max_variants * ID_BYTES) as i64], |row| {
        Ok(row.get_ref(0)?.as_blob()?.as_chunks().0.iter().map(|id| u32::from_le_bytes(*id)).collect())
    });
    Ok(block.optional()?.unwrap_or_default())
}

pub(super) fn read_keys(blob: &[u8]) -> impl Iterator<Item = i64> {
    blob.as_chunks().0.iter().map(|key| i64::from_le_bytes(*key))
}

/// Enters the new variants in their blocks, and removes those that have no record left. Returns the
/// variants whose neighbourhoods must be clustered again, ascending.
pub(super) fn update(store: &Connection) -> rusqlite::Result<Vec<u32>> {
    let mut affected = Vec::new();
    // Each entry is a blocking key, a variant, and whether the variant enters that key's block or leaves it.
    let mut moves: Vec<(i64, u32, bool)> = Vec::new();
    let (mut emptied, mut shrunk_neighbourhoods) = (Vec::new(), Vec::new());
    let mut statement = store.prepare(
        "SELECT id, keys, neighbourhood,
             EXISTS (SELECT 1 FROM records WHERE variant = variants.id AND identifier IS NOT NULL)
         FROM variants WHERE id IN unmatched",
    )?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let (variant, neighbourhood, has_records): (u32, Option<u32>, bool) =
            (row.get(0)?, row.get(2)?, row.get(3)?);
        if has_records != neighbourhood.is_some() {
            moves.extend(read_keys(row.get_ref(1)?.as_blob()?).map(|key| (key, variant, has_records)));
        }
        if has_records {
            affected.push(variant);
        } else {
            emptied.push(variant);
            shrunk_neighbourhoods.extend(neighbourhood);
        }
    }
    for variant in &emptied {
        execute(store, "DELETE FROM variants WHERE id = ?", [variant])?;
    }
    for neighbourhood in shrunk_neighbourhoods {
        affected.extend(ids(store, "SELECT id FROM variants WHERE neighbourhood = ?", [neighbourhood])?);
    }
    // Writing in the table's key order makes a first build several times faster.
    moves.sort_unstable();
    for moves in moves.chunk_by(|a, b| a.0 == b.0) {
        let Some(&(key, ..)) = moves.first() else { continue };
        let mut block = read(store, key, u32::MAX as usize)?;
        let was_comparable = block.len() <= MAX_BLOCK;
        block.retain(|variant| moves.binary_search(&(key, *variant, false)).is_err());
        let staying = block.len();
        block.extend(moves.iter().filter(|(.., enters)| *enters).map(|(_, variant, _)| variant));
        // A block that crosses the size limit makes or breaks links between the variants that stay in it.
        if was_comparable != (block.len() <= MAX_BLOCK) {
            affected.extend(block.iter().take(staying));
        }
        if block.is_empty() {
            execute(store, "DELETE FROM blocks WHERE key = ?", [key])?;
        } else {
            let block: Vec<u8> = block.iter().flat_map(|variant| variant.to_le_bytes()).collect();
            execute(store, "REPLACE INTO blocks VALUES (?, ?)", params![key, block])?;
        }
    }
    affected.sort_unstable();
    affected.dedup();
    Ok(affected)
}
