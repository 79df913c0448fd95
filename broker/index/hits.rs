//! Groups the records that a search found by publication, and puts the publications in order.

use rustc_hash::FxHashMap;

use super::text::Relevance;
use crate::config::Order;

/// Identifies a cluster of harvested records. Valid only for catalogues with the same `Catalogue::generation`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct PublicationId(pub u32);

/// A publication that a search found. Each field of `relevance` is the best value among its records.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub id: PublicationId,
    /// How many harvested members of the searched database hold the publication.
    pub holders: u16,
    relevance: Relevance,
    /// Orders the hits round-robin by member. The high bits are the position among the member's found records, and the
    /// low 16 bits are the member.
    round_robin: u64,
}

impl Hit {
    /// The hit with the lowest key comes first. One integer sorts several times faster than a tuple.
    fn sort_key(&self, order: Order) -> u128 {
        let Relevance { has_own_number, title_match, score } = self.relevance;
        let rank = match order {
            Order::Relevance => (title_match as u64) << 32 | u64::from(score) << 16 | u64::from(self.holders),
            Order::Members => 0,
        };
        u128::from(!(u64::from(has_own_number) << 40 | rank)) << 64 | u128::from(self.round_robin)
    }
}

/// The hits of one search, while its records are being added.
pub(super) struct Hits {
    by_publication: FxHashMap<PublicationId, Hit>,
    /// How many of each member's records have been added.
    records_by_member: Vec<u64>,
}

impl Hits {
    pub fn new(members: usize, expected_publications: usize) -> Self {
        let by_publication = FxHashMap::with_capacity_and_hasher(expected_publications, Default::default());
        Self { by_publication, records_by_member: vec![0; members] }
    }

    /// A member's records must be added in the order of its export or feed. `holders` is called once per publication.
    pub fn add(&mut self, found: Relevance, id: PublicationId, member: u16, holders: impl FnOnce() -> u16) {
        let Some(position) = self.records_by_member.get_mut(usize::from(member)) else { return };
        let round_robin = *position << 16 | u64::from(member);
        *position += 1;
        let first = || Hit { id, holders: holders(), relevance: found, round_robin };
        let hit = self.by_publication.entry(id).or_insert_with(first);
        hit.relevance.has_own_number |= found.has_own_number;
        hit.relevance.title_match = hit.relevance.title_match.max(found.title_match);
        hit.relevance.score = hit.relevance.score.max(found.score);
        hit.round_robin = hit.round_robin.min(round_robin);
    }

    pub fn into_sorted(self, order: Order) -> Vec<Hit> {
        let mut hits: Vec<Hit> = self.by_publication.into_values().collect();
        hits.sort_by_cached_key(|hit| hit.sort_key(order));
        hits
    }
}
