//! Follows the change log into the search index.

use itertools::Itertools;
use rusqlite::Connection;

use super::work::{Work, threads_for};
use crate::catalogue::error::CatalogueError;
use crate::catalogue::index::{Contents, DocumentRecord, SearchIndex, Writer};
use crate::catalogue::store::publications::{PlacedRecord, PublicationRow, commit_token, last_sequence};
use crate::catalogue::store::records::{self, Undecoded};
use crate::catalogue::store::sql::{column, value};

/// What the search index lacks, in a writer that is yet to commit.
pub(in crate::catalogue) struct Indexed {
    pub writer: Writer,
    /// What the index holds once the writer commits. The commit token is a new one if the store has none yet.
    pub contents: Contents,
    pub publications: usize,
    /// Whether the log no longer has what was indexed before.
    pub is_restored: bool,
}

/// Indexes the publications that have changed since `indexed`. `None` if the search index is up to date.
pub(in crate::catalogue) fn follow_log(
    work: &Work,
    index: &SearchIndex,
    indexed: Contents,
) -> Result<Option<Indexed>, CatalogueError> {
    let store = work.store();
    let (sequence, rules) =
        (last_sequence(&store)?, value(&store, "SELECT coalesce(rules, 0) FROM store", [])?.unwrap_or(0));
    let is_restored = commit_token(&store, indexed.sequence)? != Some(indexed.commit);
    let is_rebuilt = is_restored || indexed.sequence == 0 || indexed.rules != rules || indexed.is_outdated();
    if sequence == indexed.sequence && (sequence == 0 || !is_rebuilt) {
        return Ok(None);
    }
    let new_token = || getrandom::u64().map(u64::cast_signed).map_err(std::io::Error::other);
    let contents =
        Contents::new(rules, sequence, commit_token(&store, sequence)?.map_or_else(new_token, Ok)?);
    let since = if is_rebuilt { 0 } else { indexed.sequence };
    let mut numbers: Vec<u32> =
        column(&store, "SELECT number FROM publications WHERE sequence > ?", [since])?;
    numbers.sort_unstable();
    drop(store);

    let writer = index.writer(threads_for(numbers.len()))?;
    if is_rebuilt {
        writer.delete_all()?
    } else {
        numbers.iter().for_each(|number| writer.delete(*number))
    }
    work.in_parallel(&numbers, |(): &mut (), &number| {
        let stored = read_records(&work.store(), number)?;
        let contents = work.contents(stored.iter().map(|(record, _)| record.id))?;
        let decode = |((PlacedRecord { facts, fingerprint, .. }, blocking_keys), content): (_, Undecoded)| {
            let (record, local_number) = content.bibliographic()?;
            Ok::<_, CatalogueError>(DocumentRecord {
                facts,
                record,
                local_number,
                fingerprint,
                blocking_keys,
            })
        };
        let records: Vec<_> = stored.into_iter().zip(contents).map(decode).try_collect()?;
        if records.is_empty() { Ok(()) } else { writer.add(number, &records) }
    })?;
    Ok(Some(Indexed { writer, contents, publications: numbers.len(), is_restored }))
}

/// The publication's records, and the blocking keys of the first of each variant.
fn read_records(store: &Connection, number: u32) -> Result<Vec<(PlacedRecord, Vec<u64>)>, CatalogueError> {
    let mut stored: Vec<(PlacedRecord, _)> = Vec::new();
    for record in PublicationRow::read(store, number)?.content.records {
        let is_known = stored.iter().any(|(other, ..)| other.fingerprint == record.fingerprint);
        let keys = if is_known { Vec::new() } else { records::blocking_keys(store, record.id)? };
        stored.push((record, keys));
    }
    Ok(stored)
}
