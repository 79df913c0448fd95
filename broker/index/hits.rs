//! Groups the records that a search found by publication, and puts the publications in order.

use rustc_hash::FxHashMap;

use super::text::{Found, TitleMatch};
use crate::config::Order;

/// A cluster of the index. Valid for the catalogues of one generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct PublicationId(pub u32);

/// A publication that a search found. Each measure of its match is the best among its records.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub id: PublicationId,
    /// How many of the database's harvested members hold it.
    pub holders: u16,
    /// Whether it has a sought standard number as its own.
    has_number: bool,
    title_match: TitleMatch,
    score: u16,
    /// Its place if the members' hits are taken in turn: a position among one member's hits, and below
    /// that 16 bits for the member.
    turn: u64,
}

impl Hit {
    /// The lowest comes first. One integer sorts several times faster than a tuple.
    fn sort_key(&self, order: Order) -> u128 {
        let relevance = match order {
            Order::Relevance => {
                (self.title_match as u64) << 32 | u64::from(self.score) << 16 | u64::from(self.holders)
            }
            Order::Members => 0,
        };
        u128::from(!(u64::from(self.has_number) << 40 | relevance)) << 64 | u128::from(self.turn)
    }
}

/// The hits of one search, while its records are being added.
pub(super) struct Hits {
    by_publication: FxHashMap<PublicationId, Hit>,
    /// How many records each member has had so far.
    records_by_member: Vec<u64>,
}

impl Hits {
    pub fn new(members: usize, expected_publications: usize) -> Self {
        let by_publication = FxHashMap::with_capacity_and_hasher(expected_publications, Default::default());
        Self { by_publication, records_by_member: vec![0; members] }
    }

    /// A member's records must come in its own order. `holders` is called once for each publication.
    pub fn add(&mut self, found: &Found, id: PublicationId, member: u16, holders: impl FnOnce() -> u16) {
        let Some(position) = self.records_by_member.get_mut(usize::from(member)) else { return };
        let turn = *position << 16 | u64::from(member);
        *position += 1;
        let &Found { has_number, title_match, score, .. } = found;
        let first = || Hit { id, holders: holders(), has_number, title_match, score, turn };
        let hit = self.by_publication.entry(id).or_insert_with(first);
        hit.has_number |= has_number;
        hit.title_match = hit.title_match.max(title_match);
        hit.score = hit.score.max(score);
        hit.turn = hit.turn.min(turn);
    }

    pub fn in_order(self, order: Order) -> Vec<Hit> {
        let mut hits: Vec<Hit> = self.by_publication.into_values().collect();
        hits.sort_by_cached_key(|hit| hit.sort_key(order));
        hits
    }
}
