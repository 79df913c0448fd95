//! Clusters a set of records, of which only the blocking keys are in memory. A record is read when it is compared.
//! [The parent module](super) defines the terms.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::work::Work;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::matcher::DescribedRecord;
use crate::catalogue::store::publications::PlacedRecord;
use crate::matching::{self, MAX_BLOCK, POINTS_TO_MERGE};

/// The blocking keys are kept in this many lists, so that each can be sorted and freed by itself.
const KEY_LISTS: usize = 1024;
/// The size of each half of `Traversal::descriptions`. A description takes about 2 kB.
const CACHED_DESCRIPTIONS: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub record: PlacedRecord,
    /// The number of the publication that has the record so far, or 0 if it is new.
    pub publication: u32,
    /// The record's variant and, once it is clustered, its cluster.
    group: u32,
}

#[derive(Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    variants: FxHashMap<u64, u32>,
    /// A blocking key in two halves, which takes no padding, and a variant that has it.
    keys: Vec<Vec<[u32; 3]>>,
}

/// The records of a [`Graph`], by cluster and within each as a publication has them.
pub(super) struct Clusters {
    nodes: Vec<Node>,
    /// Each cluster's nodes, and a label that it shares with the other clusters of its neighbourhood.
    clusters: Vec<(Range<u32>, u32)>,
}

/// Lists of numbers, one after another.
#[derive(Default)]
struct Lists {
    items: Vec<u32>,
    ends: Vec<u32>,
}

impl Lists {
    fn push(&mut self, items: impl Iterator<Item = u32>) {
        self.items.extend(items);
        self.ends.push(self.items.len() as u32);
    }

    fn range(&self, list: u32) -> Range<usize> {
        let end_of = |list: Option<u32>| {
            list.and_then(|list| self.ends.get(list as usize)).map_or(0, |end| *end as usize)
        };
        end_of(list.checked_sub(1))..end_of(Some(list))
    }

    fn get(&self, list: u32) -> &[u32] {
        self.items.get(self.range(list)).unwrap_or_default()
    }

    /// `count` lists, from pairs of a list and an item.
    fn grouping(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut ends = vec![0; count];
        pairs.clone().for_each(|(list, _)| ends[list as usize] += 1);
        let mut total = 0;
        for end in &mut ends {
            (*end, total) = (total, total + *end);
        }
        let mut items = vec![0; total as usize];
        for (list, item) in pairs {
            items[ends[list as usize] as usize] = item;
            ends[list as usize] += 1;
        }
        Self { items, ends }
    }
}

impl Graph {
    pub fn add(&mut self, record: PlacedRecord, publication: u32, keys: &[u64]) {
        let next = self.variants.len() as u32;
        let variant = *self.variants.entry(record.fingerprint).or_insert(next);
        self.nodes.push(Node { record, publication, group: variant });
        self.keys.resize_with(KEY_LISTS, Vec::new);
        for key in keys.iter().filter(|_| variant == next) {
            let list = &mut self.keys[(key >> 32) as usize % KEY_LISTS];
            // Doubling would leave a third of the memory unused.
            list.reserve_exact(if list.len() == list.capacity() { list.len() / 8 + 16 } else { 0 });
            list.push([(key >> 32) as u32, *key as u32, variant]);
        }
    }

    pub fn has_variant(&self, fingerprint: u64) -> bool {
        self.variants.contains_key(&fingerprint)
    }

    pub fn fingerprints(&self) -> impl Iterator<Item = u64> {
        self.variants.keys().copied()
    }

    /// The distinct blocking keys of the records so far.
    pub fn keys(&mut self) -> impl Iterator<Item = u64> {
        self.keys.iter_mut().flat_map(|list| {
            list.sort_unstable();
            list.iter().map(key_of).dedup()
        })
    }

    /// `is_too_common` tells a key that more than `MAX_BLOCK` variants have, if not all of those are in the graph.
    pub fn cluster(
        self,
        work: &Work,
        is_too_common: impl Fn(u64) -> Result<bool, CatalogueError>,
    ) -> Result<Clusters, CatalogueError> {
        let Self { mut nodes, variants, keys } = self;
        let count = variants.len();
        drop(variants);
        let blocks = distinct_blocks(keys, work, is_too_common)?;
        let memberships = (0..blocks.ends.len() as u32)
            .flat_map(|block| blocks.get(block).iter().map(move |it| (*it, block)));
        let blocks_of = Lists::grouping(count, memberships);
        let nodes_of = Lists::grouping(count, nodes.iter().zip(0..).map(|(node, at)| (node.group, at)));

        let assigned = Assigned::new(count);
        let shape = Shape {
            work,
            nodes: &nodes,
            nodes_of: &nodes_of,
            blocks: &blocks,
            blocks_of: &blocks_of,
            assigned,
        };
        let found = work.in_parallel(&(0..count as u32).collect_vec(), |(found, descriptions), start| {
            Traversal { shape: &shape, descriptions, found }.cluster(*start)
        })?;
        let mut neighbourhoods = FxHashMap::default();
        for (Found { clusters, shared_neighbourhoods }, _) in found {
            clusters.into_iter().for_each(|(node, cluster)| nodes[node as usize].group = cluster);
            neighbourhoods.extend(shared_neighbourhoods);
        }
        nodes.sort_unstable_by_key(|node| (node.group, node.record.facts.member, node.record.facts.position));
        let (mut clusters, mut end) = (Vec::new(), 0);
        for (count, label) in nodes.iter().map(|node| node.group).dedup_with_count() {
            clusters.push((end..end + count as u32, neighbourhoods.get(&label).copied().unwrap_or(label)));
            end += count as u32;
        }
        Ok(Clusters { nodes, clusters })
    }
}

fn key_of(entry: &[u32; 3]) -> u64 {
    u64::from(entry[0]) << 32 | u64::from(entry[1])
}

/// The blocks in which variants are compared. Most keys of a publication give the same block, which is kept once.
fn distinct_blocks(
    keys: Vec<Vec<[u32; 3]>>,
    work: &Work,
    is_too_common: impl Fn(u64) -> Result<bool, CatalogueError>,
) -> Result<Lists, CatalogueError> {
    let (mut blocks, mut seen, hasher) =
        (Lists::default(), FxHashSet::default(), std::hash::RandomState::new());
    for mut list in keys {
        work.check()?;
        list.sort_unstable();
        for entries in
            list.chunk_by(|a, b| key_of(a) == key_of(b)).filter(|it| (2..=MAX_BLOCK).contains(&it.len()))
        {
            let variants = entries.iter().map(|entry| entry[2]);
            let hash = hasher.hash_one(variants.clone().collect_vec());
            if !seen.contains(&hash) && !is_too_common(key_of(&entries[0]))? {
                seen.insert(hash);
                blocks.push(variants);
            }
        }
    }
    Ok(blocks)
}

impl Clusters {
    pub fn len(&self) -> usize {
        self.clusters.len()
    }

    pub fn nodes(&self, cluster: usize) -> &[Node] {
        let range =
            self.clusters.get(cluster).map_or(0..0, |(range, _)| range.start as usize..range.end as usize);
        self.nodes.get(range).unwrap_or_default()
    }

    pub fn neighbourhood(&self, cluster: usize) -> u32 {
        self.clusters.get(cluster).map_or(0, |(_, label)| *label)
    }

    /// Each record, with the index of its cluster.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &Node)> {
        (0..self.len()).flat_map(|cluster| self.nodes(cluster).iter().map(move |node| (cluster, node)))
    }
}

struct Shape<'a, 'w> {
    work: &'a Work<'w>,
    nodes: &'a [Node],
    nodes_of: &'a Lists,
    blocks: &'a Lists,
    blocks_of: &'a Lists,
    assigned: Assigned,
}

/// The variants of the neighbourhoods found so far, which no later neighbourhood can link to.
struct Assigned {
    variants: Vec<AtomicBool>,
    claiming: Mutex<()>,
}

impl Assigned {
    fn new(variants: usize) -> Self {
        Self { variants: (0..variants).map(|_| AtomicBool::new(false)).collect(), claiming: Mutex::new(()) }
    }

    fn contains(&self, variant: u32) -> bool {
        self.variants[variant as usize].load(Ordering::Relaxed)
    }

    /// Adds all the variants, unless another thread has found the same neighbourhood meanwhile.
    fn claim(&self, variants: impl Iterator<Item = u32> + Clone) -> bool {
        let _claiming = self.claiming.lock();
        let is_new = !variants.clone().any(|variant| self.contains(variant));
        if is_new {
            variants.for_each(|variant| self.variants[variant as usize].store(true, Ordering::Relaxed));
        }
        is_new
    }
}

/// A cluster's label is its lowest node.
#[derive(Default)]
struct Found {
    /// Each node, with its cluster's label.
    clusters: Vec<(u32, u32)>,
    /// The label of each cluster that is not alone in its neighbourhood, with the lowest label there.
    shared_neighbourhoods: Vec<(u32, u32)>,
}

struct Traversal<'a, 'w> {
    shape: &'a Shape<'a, 'w>,
    /// The recently read variants, and older ones. When the first map is full it replaces the second.
    descriptions: &'a mut [FxHashMap<u32, Arc<DescribedRecord>>; 2],
    found: &'a mut Found,
}

impl Traversal<'_, '_> {
    /// Clusters the neighbourhood of `start`, and those of the variants that it is compared with, and so on.
    fn cluster(mut self, start: u32) -> Result<(), CatalogueError> {
        let Shape { work, nodes_of, blocks_of, assigned, .. } = self.shape;
        if let ([node], []) = (nodes_of.get(start), blocks_of.get(start)) {
            self.found.clusters.push((*node, *node));
            return Ok(());
        }
        let mut waiting = vec![start];
        while let Some(start) = waiting.pop() {
            while !assigned.contains(start) {
                work.check()?;
                // The variants that are only compared come next, while their descriptions are still in memory.
                let neighbourhood = self.neighbourhood(start, &mut waiting)?;
                if assigned.claim(neighbourhood.iter().map(|(variant, _)| *variant)) {
                    self.partition(&neighbourhood);
                }
            }
        }
        Ok(())
    }

    fn neighbourhood(
        &mut self,
        start: u32,
        newly_read: &mut Vec<u32>,
    ) -> Result<Vec<(u32, Arc<DescribedRecord>)>, CatalogueError> {
        let Shape { work, blocks, blocks_of, assigned, .. } = self.shape;
        let mut linked = FxHashSet::from_iter([start]);
        let (mut found, mut next) = (vec![(start, self.describe(start, newly_read)?)], 0);
        while let Some((variant, record)) = found.get(next).cloned() {
            next += 1;
            let others = blocks_of.get(variant).iter().flat_map(|block| blocks.get(*block)).copied();
            let others = others
                .filter(|other| !linked.contains(other) && !assigned.contains(*other))
                .sorted_unstable()
                .dedup()
                .collect_vec();
            let candidate = work.matcher.candidate(&record);
            for other in others {
                let described = self.describe(other, newly_read)?;
                if matching::score(candidate, work.matcher.candidate(&described)) >= Some(POINTS_TO_MERGE) {
                    linked.insert(other);
                    found.push((other, described));
                }
            }
        }
        Ok(found)
    }

    fn describe(
        &mut self,
        variant: u32,
        newly_read: &mut Vec<u32>,
    ) -> Result<Arc<DescribedRecord>, CatalogueError> {
        let [recent, older] = &mut *self.descriptions;
        if let Some(described) = recent.get(&variant) {
            return Ok(described.clone());
        }
        let described = match older.remove(&variant) {
            Some(described) => described,
            None => {
                newly_read.push(variant);
                let node = self.shape.nodes[self.shape.nodes_of.get(variant)[0] as usize];
                Arc::new(self.shape.work.describe(&node.record)?)
            }
        };
        if recent.len() >= CACHED_DESCRIPTIONS {
            *older = std::mem::take(recent);
        }
        recent.insert(variant, described.clone());
        Ok(described)
    }

    fn partition(&mut self, neighbourhood: &[(u32, Arc<DescribedRecord>)]) {
        let (mut nodes, mut candidates) = (Vec::<u32>::new(), Vec::new());
        for (variant, record) in neighbourhood {
            nodes.extend(self.shape.nodes_of.get(*variant));
            candidates.resize(nodes.len(), self.shape.work.matcher.candidate(record));
            self.descriptions.iter_mut().for_each(|descriptions| drop(descriptions.remove(variant)));
        }
        let (clusters, lowest) = (matching::cluster(&candidates), nodes.iter().copied().min().unwrap_or(0));
        for cluster in &clusters {
            let cluster = cluster.iter().filter_map(|at| nodes.get(*at).copied());
            let label = cluster.clone().min().unwrap_or(0);
            self.found.clusters.extend(cluster.map(|node| (node, label)));
            self.found.shared_neighbourhoods.extend((clusters.len() > 1).then_some((label, lowest)));
        }
    }
}
