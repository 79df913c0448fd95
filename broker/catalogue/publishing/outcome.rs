//! Writes the clusters as publications, and enters each that has changed in the change log.

use std::collections::BTreeSet;

use itertools::Itertools;
use rusqlite::{Connection, params};
use rustc_hash::FxHashMap;
use uuid::Uuid;

use super::graph::{Clusters, Node};
use super::region::Changes;
use super::work::Work;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::publications::{PlacedRecord, Placements, PublicationRow, last_sequence};
use crate::catalogue::store::sql::{column, execute, value};
use crate::matching::{self, POINTS_TO_MERGE};

/// Identifiers are version 5 UUIDs of union numbers, in this namespace. It must never change.
const NAMESPACE: Uuid = uuid::uuid!("7a756e69-6f6e-4d1b-9c5e-0c6a1f3b8e42");

/// `heirs` pairs each publication that goes on with its cluster, by ascending publication. After new matching rules
/// (`is_everything`) the whole search index is rebuilt, so new match data alone is no change.
pub(super) fn write(
    work: &Work,
    clusters: &Clusters,
    changes: &Changes,
    heirs: &[(u32, u32)],
    is_everything: bool,
) -> Result<(), CatalogueError> {
    let mut numbers = vec![0; clusters.len()];
    // Of several publications that become one, the oldest stays.
    heirs.iter().rev().for_each(|(publication, cluster)| numbers[*cluster as usize] = *publication);
    let revived = revive(work, clusters, &mut numbers)?;
    let store = work.store();
    let first_new: u32 =
        store.query_row("SELECT coalesce(max(number), 0) + 1 FROM publications", [], |row| row.get(0))?;
    numbers
        .iter_mut()
        .filter(|number| **number == 0)
        .zip(first_new..)
        .for_each(|(number, new)| *number = new);
    let neighbourhoods = shared_neighbourhoods(clusters, &numbers);

    let mut sequences = last_sequence(&store)? + 1..;
    let mut gain = revived as i64;
    for &number in &changes.publications {
        let heir =
            heirs.binary_search_by_key(&number, |(it, _)| *it).ok().map(|at| numbers[heirs[at].1 as usize]);
        if heir != Some(number) {
            end(&store, PublicationRow::read(&store, number)?, heir, sequences.next())?;
            gain -= 1;
        }
    }
    for (cluster, &number) in numbers.iter().enumerate() {
        work.check()?;
        let records = clusters.nodes(cluster).iter().map(|node| node.record).collect_vec();
        let neighbourhood = neighbourhoods.get(&clusters.neighbourhood(cluster)).copied();
        if number >= first_new {
            found(work, &store, number, neighbourhood, records, sequences.next())?;
            gain += 1;
            continue;
        }
        let mut row = PublicationRow::read(&store, number)?;
        let old = &row.content.records;
        let has_same_records = if is_everything {
            old.iter().map(|it| it.id).eq(records.iter().map(|it| it.id))
        } else {
            *old == records
        };
        let has_changed = !has_same_records || changes.revised.contains(&number);
        if has_changed || *old != records || row.neighbourhood != neighbourhood {
            row.neighbourhood = neighbourhood;
            let sequence = has_changed.then(|| sequences.next()).flatten();
            row.content.set_records(records, sequence);
            row.write(&store, sequence)?;
        }
    }
    // In the table's order, a first build only appends.
    let moved = clusters.iter().filter(|(cluster, node)| node.publication != numbers[*cluster]);
    for (record, number) in moved.map(|(cluster, node)| (node.record.id, numbers[cluster])).sorted_unstable()
    {
        execute(&store, "REPLACE INTO placements VALUES (?, ?)", params![record, number])?;
    }
    execute(&store, "UPDATE store SET publications = publications + ?", [gain])?;
    Ok(())
}

/// For each neighbourhood with several clusters, the lowest of their publications.
fn shared_neighbourhoods(clusters: &Clusters, numbers: &[u32]) -> FxHashMap<u32, u32> {
    let labelled =
        numbers.iter().enumerate().map(|(cluster, number)| (clusters.neighbourhood(cluster), *number));
    let labelled = labelled.sorted_unstable().collect_vec();
    labelled.chunk_by(|a, b| a.0 == b.0).filter(|shared| shared.len() > 1).map(|shared| shared[0]).collect()
}

/// Gives each cluster without a number that of a gone publication whose last record has come back. Returns how many.
fn revive(work: &Work, clusters: &Clusters, numbers: &mut [u32]) -> Result<usize, CatalogueError> {
    let mut revived = BTreeSet::new();
    let is_possible = value::<i64>(&work.store(), "SELECT 1 FROM former_records LIMIT 1", [])?.is_some();
    for (cluster, number) in numbers.iter_mut().enumerate().filter(|(_, number)| is_possible && **number == 0)
    {
        for Node { record, .. } in clusters.nodes(cluster).iter().unique_by(|node| node.record.fingerprint) {
            let sql = "SELECT publication FROM former_records WHERE fingerprint = ? ORDER BY publication";
            let former: Vec<u32> = column(&work.store(), sql, [record.fingerprint.cast_signed()])?;
            let Some(&oldest) = former.iter().find(|it| !revived.contains(*it)) else { continue };
            // A record that does not merge with its own copy says too little to be the same publication.
            let description = work.describe(record)?.description;
            if matching::score(&description, &description) >= Some(POINTS_TO_MERGE) {
                *number = oldest;
                revived.insert(oldest);
                break;
            }
        }
    }
    if !revived.is_empty() {
        let sql = "DELETE FROM former_records WHERE publication IN (SELECT value FROM json_each(?))";
        execute(&work.store(), sql, [serde_json::to_string(&revived).ok()])?;
    }
    Ok(revived.len())
}

/// Redirects a publication to its successor or, without one, marks it as gone.
fn end(
    store: &Connection,
    mut row: PublicationRow,
    successor: Option<u32>,
    sequence: Option<i64>,
) -> rusqlite::Result<()> {
    for record in row.content.records.iter().filter(|_| successor.is_none()) {
        execute(
            store,
            "INSERT OR IGNORE INTO former_records VALUES (NULL, ?, ?)",
            params![record.fingerprint.cast_signed(), row.number],
        )?;
    }
    row.content.set_records(Vec::new(), sequence);
    PublicationRow { successor, neighbourhood: None, ..row }.write(store, sequence)
}

/// Stores a new publication. Its identifier comes from the union number of the record with the first institution code,
/// so that a catalogue that is built again mostly gets the same ones.
fn found(
    work: &Work,
    store: &Connection,
    number: u32,
    neighbourhood: Option<u32>,
    records: Vec<PlacedRecord>,
    sequence: Option<i64>,
) -> rusqlite::Result<()> {
    let founders = records
        .iter()
        .map(|record| (work.matcher.institution(record.facts.member), record.facts.position, record.id));
    let (institution, _, id) = founders.min().unwrap_or_default();
    let local_number: Option<String> =
        value(store, "SELECT coalesce(local_number, identifier) FROM records WHERE id = ?", [id])?;
    let mut name = format!("{institution}:{}", local_number.unwrap_or_default());
    let mut content = Placements::default();
    content.set_records(records, sequence);
    loop {
        let uuid = Uuid::new_v5(&NAMESPACE, name.as_bytes());
        let sql = "INSERT INTO publications VALUES (?, ?, ?, NULL, ?, ?) ON CONFLICT (uuid) DO NOTHING";
        if execute(store, sql, params![number, uuid.as_bytes(), sequence, neighbourhood, content.to_bytes()])?
            == 1
        {
            return Ok(());
        }
        name = format!("{name} {number}");
    }
}
