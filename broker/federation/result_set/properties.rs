//! Property tests of [`Round`] and [`Positions`], over random hits, outages and requests for pages.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::time::SystemTime;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zunion_schema::diagnostic::Condition;
use zunion_schema::marc::{Field, Record};
use zunion_schema::query::{Query, Term};

use super::cursor::{Cursor, MAX_COUNT};
use super::listing::{Listed, Listing};
use super::match_index::MatchIndex;
use super::positions::{Place, Positions};
use super::round::{Batch, Round};
use crate::cache::{CachedRecord, Hit, Response};
use crate::config::Order;
use crate::federation::limit::PlannedMember;
use crate::federation::plan::Plan;
use crate::federation::scope::Scope;
use crate::search::Ranker;
use crate::targets::Span;

const BOOKS: usize = 40;
const DAMAGED: usize = BOOKS;
const HIDDEN: usize = BOOKS + 1;

static RECORDS: LazyLock<Vec<Arc<CachedRecord>>> = LazyLock::new(|| {
    const WORDS: [&str; 7] = ["amber", "bridges", "comets", "deserts", "engines", "forests", "glaciers"];
    let record = |book: usize| {
        let fields = vec![
            Field::data("035", [' ', ' ']).with('a', &format!("(OCoLC)100{book}")),
            Field::data("245", ['0', '0'])
                .with('a', &format!("{} over {}", WORDS[book / 7], WORDS[book % 7])),
            Field::data("260", [' ', ' ']).with('c', &(1900 + 3 * book).to_string()),
        ];
        CachedRecord::alone(Record { fields, ..Record::default() })
    };
    (0..BOOKS).map(record).collect()
});

/// Each member's hits, as indexes into `RECORDS`, and what has been merged of them.
struct Simulation {
    members: Vec<Vec<usize>>,
    window: usize,
    merge_limit: usize,
    listing: Listing,
    index: MatchIndex,
}

impl Simulation {
    fn new(members: Vec<Vec<usize>>, window: usize, merge_limit: usize) -> Self {
        let listing = Listing { cursors: vec![Cursor::default(); members.len()], ..Listing::default() };
        Self { members, window, merge_limit, listing, index: MatchIndex::default() }
    }

    /// Merges one round, in which member `n` fails if bit `n` of `down` is set. Returns whether any member answered.
    fn round(&mut self, down: u8, windows_only: bool) -> bool {
        let mut spans = self.listing.next_batches(if windows_only { 0 } else { self.merge_limit });
        spans.extend(self.listing.unanswered().map(|member| (member, Span::Window(self.window))));
        spans.retain(|member, _| down >> member & 1 == 0);
        let batch = |(member, span): (usize, Span)| {
            let (books, (skip, count)) = (&self.members[member], span.bounds());
            let hits = books.iter().skip(skip as usize).take(count).map(|book| match *book {
                DAMAGED => Hit::Unreadable(Condition::PRESENT_ERROR.with("damaged")),
                HIDDEN => Hit::Hidden,
                book => Hit::Record(RECORDS[book].clone()),
            });
            let response =
                Arc::new(Response::new(Some(books.len() as u64), hits.collect(), SystemTime::now()));
            Batch { member, span, response, is_expired: false }
        };
        let batches: Vec<Batch> = spans.into_iter().map(batch).collect();
        let query = Arc::new(Query::from(Term::new("amber")));
        let member = PlannedMember { institution: "", is_harvested: false };
        let plan = &Plan::new(&query, &vec![member; self.members.len()], &[], |_| false).unwrap();
        let (scope, ranker) = (&*Scope::without_members(), &Ranker::new(&query, Order::Relevance));
        let (listing, match_index) = (&mut self.listing, Some(&mut self.index));
        let round = Round { scope, plan, ranker, harvested: None, update_store: None, listing, match_index };
        round.merge(&batches, &Default::default()).unwrap();
        !batches.is_empty()
    }

    /// Presents `range` as `paging` would. The deadline allows one round for each entry of `outages`.
    fn present(&mut self, positions: &mut Positions, range: Range<u64>, outages: &[u8]) -> Vec<Place> {
        let mut outages = outages.iter();
        while self.listing.len() < positions.listing_needed(&range).min(self.listing.upper_bound()) {
            match outages.next().filter(|_| !self.listing.next_batches(self.merge_limit).is_empty()) {
                Some(down) if self.round(*down, false) => continue,
                Some(_) => {}
                None => positions.stop_merging(&self.listing, &range),
            }
            break;
        }
        positions.places(&self.listing, range)
    }

    fn book_of(&self, record: u32) -> usize {
        let record = self.listing.records[record as usize];
        self.members[usize::from(record.member)][record.position as usize]
    }

    fn listed_books(&self) -> Vec<usize> {
        let book =
            |listed: &Listed| if let Listed::Live(record) = listed { self.book_of(*record) } else { DAMAGED };
        self.listing.publications.iter().map(book).collect()
    }
}

/// Hit lists in which no member has a book twice. If `kinds` exceeds `BOOKS`, lists may have `DAMAGED` and `HIDDEN`.
fn members(kinds: usize) -> impl Strategy<Value = Vec<Vec<usize>>> {
    let books = prop::sample::subsequence((0..kinds).collect::<Vec<_>>(), 0..kinds).prop_shuffle();
    prop::collection::vec(books, 1..6)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn paging_shows_each_book_once_and_then_repeats(members in members(BOOKS), window in 1..15_usize, page in 1..12_u64) {
        let mut simulation = Simulation::new(members.clone(), window, usize::MAX);
        simulation.round(0, true);
        let mut positions = Positions::new(&simulation.listing);
        let count = positions.count();
        let pages = (0..count).step_by(page as usize).map(|start| start..count.min(start + page));
        let places: Vec<Place> = pages.flat_map(|range| simulation.present(&mut positions, range, &[0; 50])).collect();

        let books: BTreeSet<usize> = members.iter().flatten().copied().collect();
        let (first, repeats) = places.split_at(books.len());
        prop_assert_eq!(first, (0..books.len() as u64).map(Place::Listed).collect::<Vec<_>>());
        prop_assert!(repeats.iter().all(|place| matches!(place, Place::Repeat(_))));
        prop_assert_eq!(simulation.listed_books().into_iter().collect::<BTreeSet<_>>(), books.clone());
        prop_assert_eq!(Positions::new(&simulation.listing).count(), books.len() as u64);
        // Every record is kept, under its own book.
        prop_assert_eq!(simulation.listing.records.len(), members.iter().flatten().count());
        for (at, record) in (0..).zip(&simulation.listing.records) {
            let Listed::Live(shown) = record.publication else { panic!("{record:?}") };
            prop_assert_eq!(simulation.book_of(shown), simulation.book_of(at));
        }

        let mut at_once = Simulation::new(members, window, usize::MAX);
        while at_once.round(0, false) {}
        prop_assert_eq!(at_once.listed_books(), simulation.listed_books());
    }

    #[test]
    fn positions_are_stable_and_filled_and_repeats_come_last(
        members in members(HIDDEN + 1),
        window in 1..15_usize,
        merge_limit in 1..250_usize,
        down_at_first in 0..32_u8,
        requests in prop::collection::vec((0..2_usize, 0..200_u64, 1..15_u64, prop::collection::vec(0..32_u8, 1..5)), 1..25),
    ) {
        let hidden = members.iter().flatten().filter(|book| **book == HIDDEN).count();
        let mut simulation = Simulation::new(members, window, merge_limit);
        let mut clients: HashMap<usize, (Positions, BTreeMap<u64, Place>)> = HashMap::new();
        for (client, start, length, outages) in requests {
            let (positions, given) = clients.entry(client).or_insert_with(|| {
                simulation.round(down_at_first >> client, true);
                (Positions::new(&simulation.listing), BTreeMap::new())
            });
            let start = start % positions.count().max(1);
            let range = start..positions.count().min(start + length);
            let places = simulation.present(positions, range.clone(), &outages);
            prop_assert_eq!(places.len() as u64, range.end - range.start);
            for (position, place) in range.zip(places) {
                prop_assert!(place != Place::Pending || outages.iter().any(|down| *down != 0));
                let earlier = given.insert(position, place);
                prop_assert!(earlier.is_none_or(|it| it == place || matches!(it, Place::Pending | Place::Vacant)));
            }
            prop_assert!(given.values().filter(|place| **place == Place::Vacant).count() <= hidden);
        }

        let books: Vec<usize> = simulation.listed_books().into_iter().filter(|book| *book != DAMAGED).collect();
        prop_assert_eq!(books.iter().collect::<BTreeSet<_>>().len(), books.len());
        prop_assert!(simulation.listing.hits_read <= merge_limit + window * simulation.members.len());
        for (_, given) in clients.values() {
            let after_a_repeat = given.values().skip_while(|place| !matches!(place, Place::Repeat(_)));
            let is_unseen = |place: &&Place| matches!(place, Place::Listed(_) | Place::Unmerged { .. });
            prop_assert_eq!(after_a_repeat.filter(is_unseen).count(), 0);
            let records = given.values().filter(|place| !matches!(place, Place::Pending | Place::Vacant));
            let records: Vec<String> = records.map(|place| format!("{place:?}")).collect();
            prop_assert_eq!(records.iter().collect::<BTreeSet<_>>().len(), records.len());
        }
    }
}

#[test]
fn the_count_fits_in_32_bits() {
    let mut listing = Listing { cursors: vec![Cursor::default(); 2], ..Listing::default() };
    listing.cursors[0].advance(Span::Window(10), 10, Some(u64::MAX));
    listing.cursors[1].advance(Span::Window(10), 10, Some(2_000_000_000));
    let (mut positions, last) = (Positions::new(&listing), MAX_COUNT - 1..MAX_COUNT);
    assert_eq!(positions.count(), 2_147_483_647);
    positions.stop_merging(&listing, &last);
    assert_eq!(positions.places(&listing, last), [Place::Unmerged { member: 0, position: 1_073_741_833 }]);
}
