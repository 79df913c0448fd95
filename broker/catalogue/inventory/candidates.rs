//! Pairs the records of different publications that share a blocking key, as matching did when it kept them apart.

use std::cmp::Reverse;

use itertools::Itertools;

use super::members::Inventory;
use super::publications::{Publications, ROWS_PER_CHECK};
use crate::catalogue::error::CatalogueError;

/// A key that more publications share says too little of any two of them, and would give too many pairs.
const MAX_PUBLICATIONS_PER_KEY: usize = 24;
/// The keys are sorted in this many lists, so that the work can be stopped between two.
const KEY_LISTS: usize = 256;

impl Inventory<'_> {
    /// Pairs of positions in `publications`, of which at least one `is_wanted`. For each key, the fullest record that
    /// has it stands for its publication.
    pub fn candidate_pairs<E: From<CatalogueError>>(
        &self,
        publications: &Publications,
        is_wanted: &[bool],
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<Vec<[u32; 2]>, E> {
        let (mut pairs, publication_of) = (Vec::new(), |at: &u32| publications.record(*at).publication);
        for mut list in self.keys(publications, check)? {
            check()?;
            list.sort_unstable();
            for block in list.chunk_by(|a, b| a[..2] == b[..2]) {
                // Positions ascend by publication, and most keys are those of one publication alone.
                if publication_of(&block[0][2]) == publication_of(&block[block.len() - 1][2]) {
                    continue;
                }
                let groups = block.chunk_by(|a, b| publication_of(&a[2]) == publication_of(&b[2]));
                let fullest = groups.filter_map(|group| {
                    group
                        .iter()
                        .map(|entry| entry[2])
                        .min_by_key(|at| Reverse(publications.record(*at).fullness))
                });
                let fullest = fullest.collect_vec();
                if fullest.len() <= MAX_PUBLICATIONS_PER_KEY {
                    let all = fullest
                        .iter()
                        .enumerate()
                        .flat_map(|(at, a)| fullest[at + 1..].iter().map(|b| [*a, *b]));
                    pairs.extend(
                        all.filter(|pair| pair.iter().any(|at| is_wanted[publication_of(at) as usize])),
                    );
                }
            }
        }
        pairs.sort_unstable();
        pairs.dedup();
        Ok(pairs)
    }

    /// Each key in two halves, which take no padding, with the position of a record that has it.
    fn keys<E: From<CatalogueError>>(
        &self,
        publications: &Publications,
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<Vec<Vec<[u32; 3]>>, E> {
        // Records with one fingerprint have the same keys.
        let distinct = publications.all().flat_map(|publication| {
            let rank =
                |at: &u32| (publications.record(*at).fingerprint, Reverse(publications.record(*at).fullness));
            publications
                .positions(publication)
                .sorted_by_key(rank)
                .dedup_by(move |a, b| rank(a).0 == rank(b).0)
        });
        let by_id = distinct.map(|at| (publications.record(at).id, at)).sorted_unstable().collect_vec();
        let mut lists = vec![Vec::new(); KEY_LISTS];
        for wanted in by_id.chunks(ROWS_PER_CHECK) {
            check()?;
            self.add_keys(wanted, &mut lists).map_err(CatalogueError::from)?;
        }
        Ok(lists)
    }

    /// `wanted` has records' ids, ascending, with their positions.
    fn add_keys(&self, wanted: &[(i64, u32)], lists: &mut [Vec<[u32; 3]>]) -> rusqlite::Result<()> {
        let mut statement =
            self.store.prepare_cached("SELECT id, keys FROM records WHERE id BETWEEN ? AND ?")?;
        let mut rows = statement.query([wanted[0].0, wanted[wanted.len() - 1].0])?;
        while let Some(row) = rows.next()? {
            let Ok(found) = wanted.binary_search_by_key(&row.get(0)?, |(id, _)| *id) else { continue };
            for key in row.get_ref(1)?.as_blob()?.as_chunks().0.iter().map(|key| u64::from_le_bytes(*key)) {
                lists[(key >> 32) as usize % KEY_LISTS].push([
                    (key >> 32) as u32,
                    key as u32,
                    wanted[found].1,
                ]);
            }
        }
        Ok(())
    }
}
