//! Every record's member and cluster, in memory: twelve bytes a record.

use std::sync::Arc;

use rusqlite::Connection;
use rustc_hash::FxHashMap;

use super::error::{IndexDamage, IndexError};
use super::text::RecordId;

/// Result sets keep old snapshots alive, so placements are stored in chunks, and snapshots share unchanged chunks.
const CHUNK_SIZE: usize = 128;

/// A record's cluster and member. All zero for an id that no searchable record has.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Placement {
    /// The lowest record id of the cluster.
    pub cluster: RecordId,
    /// Links the cluster's records into a list; zero after the last.
    next: RecordId,
    pub member: u16,
    /// How many members have a record in the cluster.
    pub holders: u16,
}

#[derive(Default)]
pub(super) struct Placements {
    chunks: Vec<Arc<[Placement; CHUNK_SIZE]>>,
    /// How many records each member has, by member id.
    pub records: FxHashMap<u16, u64>,
    pub publications: u64,
}

impl Placements {
    pub fn load(store: &Connection, previous: &Self) -> Result<Self, IndexError> {
        let sql = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'records'";
        let highest_id: RecordId = store.query_row(sql, [], |row| row.get(0))?;
        let mut all = vec![Placement::default(); (highest_id as usize + 1).next_multiple_of(CHUNK_SIZE)];
        let mut statement =
            store.prepare("SELECT id, member, cluster FROM records WHERE cluster IS NOT NULL ORDER BY id")?;
        let mut rows = statement.query([])?;
        let (mut records, mut clusters) = (FxHashMap::default(), Vec::new());
        while let Some(row) = rows.next()? {
            let (id, member, cluster): (RecordId, u16, RecordId) = row.try_into()?;
            let damaged = || IndexDamage::Store(format!("record {id} is in no cluster that exists"));
            let head = all.get_mut(cluster as usize).filter(|head| cluster == id || head.cluster == cluster);
            let head = head.filter(|_| cluster != 0).ok_or_else(damaged)?;
            let next = if cluster == id { 0 } else { std::mem::replace(&mut head.next, id) };
            *all.get_mut(id as usize).ok_or_else(damaged)? = Placement { cluster, next, member, holders: 0 };
            *records.entry(member).or_default() += 1;
            if cluster == id {
                clusters.push(id);
            }
        }
        count_holders(&mut all, &clusters);
        let chunks = all.as_chunks().0.iter().enumerate().map(|(at, chunk)| match previous.chunks.get(at) {
            Some(unchanged) if **unchanged == *chunk => unchanged.clone(),
            _ => Arc::new(*chunk),
        });
        Ok(Self { chunks: chunks.collect(), records, publications: clusters.len() as u64 })
    }

    pub fn get(&self, id: RecordId) -> Option<Placement> {
        let placement = self.chunks.get(id as usize / CHUNK_SIZE)?.get(id as usize % CHUNK_SIZE)?;
        (placement.cluster != 0).then_some(*placement)
    }

    pub fn cluster(&self, cluster: RecordId) -> impl Iterator<Item = (RecordId, Placement)> {
        linked_records(cluster, |id| self.get(id))
    }
}

fn count_holders(all: &mut [Placement], clusters: &[RecordId]) {
    let mut records = Vec::new();
    for &cluster in clusters {
        let linked = linked_records(cluster, |id| all.get(id as usize).copied());
        records.extend(linked.map(|(id, placement)| (placement.member, id)));
        records.sort_unstable();
        let holders = records.chunk_by(|a, b| a.0 == b.0).count() as u16;
        for (_, id) in records.drain(..) {
            if let Some(placement) = all.get_mut(id as usize) {
                placement.holders = holders;
            }
        }
    }
}

/// Iterates over a cluster by following `next` from its lowest record id.
fn linked_records(
    first: RecordId,
    get: impl Fn(RecordId) -> Option<Placement>,
) -> impl Iterator<Item = (RecordId, Placement)> {
    let at = move |id| Some((id, get(id).filter(|placement| placement.cluster != 0)?));
    std::iter::successors(at(first), move |(_, placement)| at(placement.next))
}
