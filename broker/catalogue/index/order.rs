//! Ranks and sorts hits by their postings and columns.

use std::cmp::{Ordering, Reverse};

use itertools::{Itertools, izip};
use rustc_hash::FxHashSet;
use tantivy::columnar::{StrColumn, TermOrdHit};

use super::document::{RecordFacts, TITLE_KEY};
use super::reader::{Document, Segment};
use super::selection::Selection;
use crate::catalogue::error::SearchError;
use crate::matching;
use crate::search::rank::{FirstHit, Rank, Showing};
use crate::search::{Ranker, SortField, SortKey, sort_key};
use crate::turns::Turn;

/// A publication's value for each sort key.
pub(crate) type SortValues = Vec<Option<String>>;

/// A hit with all that decides its place in a sort, but for the members' own order.
pub(crate) type SortedHit = (Document, SortValues, Rank);

impl Selection {
    /// The rank of each of the ascending `hits`.
    pub(in crate::catalogue) fn ranks(
        &self,
        hits: &[Document],
        ranker: &Ranker,
        turn: &Turn,
    ) -> Result<Vec<Rank>, SearchError> {
        let holders = self.reader.split(hits).flat_map(|(segment, documents, _)| {
            documents.iter().map(move |document| self.count_holders(segment, document.0 - segment.base))
        });
        Ok(ranker.ranks(&self.evidence(hits, ranker, turn)?, holders))
    }

    /// Where each of the `wanted` comes first among a member's records of the ascending `hits`, as if that member
    /// had been asked and had sent them in the order of its export or feed.
    pub fn first_hits(&self, hits: &[Document], wanted: &[Document]) -> Vec<FirstHit> {
        if wanted.is_empty() {
            return Vec::new();
        }
        // For each member: its records of the wanted hits by position, each with how many hits come just before it.
        let mut members: Vec<Vec<(u64, u32, u32)>> = Vec::new();
        for (document, at) in wanted.iter().zip(0..) {
            for (member, facts) in self.records(*document) {
                members.resize_with(members.len().max(member + 1), Vec::new);
                members[member].push((facts.position, at, 0));
            }
        }
        members.iter_mut().for_each(|records| records.sort_unstable());
        let mut packed = Vec::new();
        for (segment, documents, _) in self.reader.split(hits) {
            for document in documents {
                let rows = segment.records.index.value_row_ids(document.0 - segment.base);
                packed.resize(rows.len(), 0);
                segment.records.values.get_range(rows.start.into(), &mut packed);
                for facts in packed.iter().copied().map(RecordFacts::unpack) {
                    let Some(records) = self.position_of(facts.member).and_then(|it| members.get_mut(it))
                    else {
                        continue;
                    };
                    let next = records.partition_point(|(position, ..)| *position <= facts.position);
                    records.get_mut(next).into_iter().for_each(|(.., before)| *before += 1);
                }
            }
        }
        let mut first_hits = vec![(u64::MAX, 0); wanted.len()];
        for (member, records) in members.iter().enumerate() {
            let mut nth = 0;
            for (_, at, before) in records {
                nth += u64::from(*before);
                first_hits[*at as usize] = (nth, member).min(first_hits[*at as usize]);
            }
        }
        first_hits
    }

    /// The first `count` of the ascending `hits` by `keys` and then by rank, and all that tie with the last. A
    /// publication sorts by the record that it shows, for which `preferences` has each member's [`Showing::preference`].
    pub(in crate::catalogue) fn sorted(
        &self,
        (hits, ranks): (&[Document], &[Rank]),
        keys: &[SortKey],
        count: usize,
        (preferences, ranker): (&[usize], &Ranker),
        turn: &Turn,
    ) -> Result<Vec<SortedHit>, SearchError> {
        let compare = |a: &SortedHit, b: &SortedHit| sort_key::compare(keys, &a.1, &b.1).then(a.2.cmp(&b.2));
        let mut titled = FxHashSet::default();
        for (_, key) in &ranker.titles {
            titled.extend(self.records_with(&format!("{TITLE_KEY}{key}"))?.into_iter().map(|(it, _)| it));
        }
        let mut best = Vec::new();
        for (segment, documents, range) in self.reader.split(hits) {
            turn.check()?;
            let columns =
                keys.iter().map(|key| SortColumn::new(segment, key)).collect::<Result<Vec<_>, _>>()?;
            let mut rows = Vec::with_capacity(documents.len());
            for (document, rank) in izip!(documents, ranks.get(range).unwrap_or_default()) {
                let local = document.0 - segment.base;
                let showing = |(slot, member, facts): &(usize, usize, RecordFacts)| Showing {
                    preference: preferences.get(*member).copied().unwrap_or(usize::MAX),
                    is_damaged: matching::is_garbled(facts.fullness.into()),
                    has_other_title: !titled.contains(&(*document, *slot)),
                    fullness: Reverse(facts.fullness.into()),
                };
                let Some((slot, ..)) =
                    self.slots(segment, local).min_by_key(|record| (showing(record), record.1))
                else {
                    continue;
                };
                let mut places = [0; SortField::ALL.len()];
                for (place, column) in izip!(&mut places, &columns) {
                    *place = column.place(column.ordinal(local, slot))?;
                }
                rows.push(((places, *rank), local, slot));
            }
            keep_first(&mut rows, count, |a, b| a.0.cmp(&b.0));
            let mut values = vec![SortValues::new(); rows.len()];
            for column in &columns {
                turn.check()?;
                let ordinals =
                    rows.iter().map(|(.., local, slot)| column.ordinal(*local, *slot)).collect_vec();
                for (values, text) in izip!(&mut values, texts(column.values, &ordinals)?) {
                    values.push(column.key.or_missing(text)?);
                }
            }
            best.extend(
                izip!(rows, values)
                    .map(|(((_, rank), local, _), values)| (Document(segment.base + local), values, rank)),
            );
            keep_first(&mut best, count, compare);
        }
        best.sort_unstable_by(compare);
        Ok(best)
    }
}

/// Keeps the first `count` rows, and those that tie with the last of them, in no order.
fn keep_first<T: Clone>(rows: &mut Vec<T>, count: usize, compare: impl Fn(&T, &T) -> Ordering) {
    if (1..rows.len()).contains(&count) {
        let last = rows.select_nth_unstable_by(count - 1, &compare).1.clone();
        rows.retain(|row| compare(row, &last).is_le());
    }
}

/// One sort key's values in one segment. A value's *ordinal* is its place in the column's sorted dictionary.
struct SortColumn<'a> {
    key: &'a SortKey,
    values: &'a StrColumn,
    /// The ordinal of the empty text, which stands for no value.
    empty: Option<u64>,
    /// Where a record without a value sorts, as an ordinal doubled and plus one, or one less if it lies before that.
    substitute: Option<u64>,
}

impl<'a> SortColumn<'a> {
    fn new(segment: &'a Segment, key: &'a SortKey) -> Result<Self, SearchError> {
        let values = &segment.sort_values[key.field as usize];
        let dictionary = values.dictionary();
        let substitute = match key.or_missing(String::new()) {
            Ok(Some(text)) => Some(match dictionary.term_ord_or_next(text)? {
                TermOrdHit::Exact(ordinal) => 2 * ordinal + 1,
                TermOrdHit::Next(ordinal) => 2 * ordinal.min(dictionary.num_terms() as u64),
            }),
            Ok(None) | Err(_) => None,
        };
        Ok(Self { key, values, empty: dictionary.term_ord("")?, substitute })
    }

    fn ordinal(&self, document: u32, slot: usize) -> u64 {
        let ordinals = self.values.ords();
        ordinals.values.get_val(ordinals.index.value_row_ids(document).start + slot as u32)
    }

    /// A number that orders the values of this segment as the key does.
    fn place(&self, ordinal: u64) -> Result<u32, SearchError> {
        let ascending = match self.substitute {
            _ if Some(ordinal) != self.empty => 2 * ordinal + 1,
            Some(substitute) => substitute,
            None => return Ok(self.key.or_missing(String::new()).map(|_| u32::MAX)?),
        };
        Ok(if self.key.descending { u32::MAX - 1 - ascending as u32 } else { ascending as u32 })
    }
}

/// The text of each ordinal. The dictionary is read in its own order, since it is stored in compressed blocks.
pub(super) fn texts(column: &StrColumn, ordinals: &[u64]) -> std::io::Result<Vec<String>> {
    let (sorted, mut found) = (ordinals.iter().copied().sorted_unstable().dedup().collect_vec(), Vec::new());
    column
        .dictionary()
        .sorted_ords_to_term_cb(&sorted, |text| found.push(String::from_utf8_lossy(text).into_owned()))?;
    let text = |ordinal| {
        sorted.binary_search(ordinal).ok().and_then(|at| found.get(at)).cloned().unwrap_or_default()
    };
    Ok(ordinals.iter().map(text).collect())
}
