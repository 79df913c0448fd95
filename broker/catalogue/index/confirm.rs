//! Checks candidates against the positions of the query's words: the whole query must match within one selected record.
//!
//! Each candidate has a *row* of 64 bits for every 64 of its records, so nearly always one. An operand's value is, for
//! each row, the records that it matches, and Boolean operators work on those bits.

use std::ops::Range;

use itertools::{Itertools, izip};
use rustc_hash::FxHashMap;
use tantivy::postings::Postings;
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, TERMINATED};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{Node, Operator, Proximity, Query, Step};

use super::document::Position;
use super::reader::Segment;
use super::selection::Selection;
use super::term::{Expansion, Phrase, Sought};
use crate::catalogue::error::SearchError;
use crate::text::Languages;
use crate::translation::relation;
use crate::turns::Turn;

/// Candidates are checked in batches of this number divided by the query's words, which bounds the memory.
const BATCH_SIZE_TIMES_WORDS: usize = 32_768;
const MIN_BATCH_SIZE: usize = 128;
/// The most places that one word or one proximity operator may match in a batch.
const MAX_SPANS: usize = 1_000_000;

/// The proximity unit "word".
const WORD_UNIT: i64 = 2;
/// The proximity relation "not equal".
const NOT_EQUAL: i64 = 6;

/// A run of words that matched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Span {
    /// An index into the batch's candidates.
    candidate: u32,
    first: Position,
    last: Position,
}

struct Operand {
    /// For each row, the records that match.
    records: Vec<u64>,
    /// Where they match, in order, each with its row and its records. Kept only if the query has a proximity operator.
    spans: Vec<(usize, Span, u64)>,
}

struct Batch<'a> {
    segment: &'a Segment,
    documents: Vec<u32>,
    /// Each candidate's rows, and its first value in the column of blocks.
    layouts: Vec<(Range<usize>, u32)>,
    /// For each row, the selected records.
    selected: Vec<u64>,
    keeps_spans: bool,
    turn: &'a Turn,
}

/// The `candidates` that match. They are ascending, and `terms` are the query's terms in their order.
pub(super) fn confirm(
    selection: &Selection,
    segment: &Segment,
    query: &Query,
    terms: &[Sought<Vec<Expansion>>],
    candidates: impl Iterator<Item = u32>,
    turn: &Turn,
) -> Result<Vec<u32>, SearchError> {
    let keeps_spans =
        query.postfix().iter().any(|node| matches!(node, Node::Operator(Operator::Proximity(_))));
    let words = terms.len()
        + terms
            .iter()
            .flat_map(|term| term.phrases.iter().flatten())
            .map(|phrase| phrase.words.len() - 1)
            .sum::<usize>();
    let candidates =
        candidates.filter(|it| selection.has_all || selection.slots(segment, *it).next().is_some());
    let mut confirmed = Vec::new();
    for documents in &candidates.chunks((BATCH_SIZE_TIMES_WORDS / words.max(1)).max(MIN_BATCH_SIZE)) {
        let (documents, mut selected) = (documents.collect_vec(), Vec::new());
        let layout = |document: &u32| {
            let first = selected.len();
            selection.push_slot_bits(segment, *document, &mut selected);
            (first..selected.len(), segment.blocks.index.value_row_ids(*document).start)
        };
        let layouts = documents.iter().map(layout).collect();
        let batch = Batch { segment, documents, layouts, selected, keeps_spans, turn };
        let mut terms = terms.iter();
        let Operand { records, .. } = query.fold(|step| match step {
            Step::Operator(operator, left, right) => Ok(batch.combine(operator, left, right)?),
            Step::Term(_) | Step::ResultSet(_) => batch.term(terms.next()),
        })?;
        let is_matched =
            |rows: &Range<usize>| records.get(rows.clone()).into_iter().flatten().any(|bits| *bits != 0);
        confirmed.extend(
            izip!(&batch.documents, &batch.layouts)
                .filter(|(_, (rows, _))| is_matched(rows))
                .map(|(it, _)| *it),
        );
    }
    Ok(confirmed)
}

/// The test of a distance in words against the operator's, unless the search index cannot apply the operator.
pub(super) fn check_proximity(near: Proximity) -> Result<fn(&i64, &i64) -> bool, Diagnostic> {
    if near.unit != WORD_UNIT {
        return Err(Condition::UNSUPPORTED_PROXIMITY_UNIT.with(near.unit));
    }
    Ok(match near.relation {
        relation::LESS => i64::lt,
        relation::LESS_OR_EQUAL => i64::le,
        relation::EQUAL => i64::eq,
        relation::GREATER_OR_EQUAL => i64::ge,
        relation::GREATER => i64::gt,
        NOT_EQUAL => i64::ne,
        other => return Err(Condition::UNSUPPORTED_PROXIMITY_RELATION.with(other)),
    })
}

fn check_size(spans: usize) -> Result<(), Diagnostic> {
    if spans > MAX_SPANS {
        Err(Condition::RESOURCES_EXHAUSTED.with("the search is too broad"))
    } else {
        Ok(())
    }
}

impl Batch<'_> {
    fn empty(&self) -> Operand {
        Operand { records: vec![0; self.selected.len()], spans: Vec::new() }
    }

    fn term(&self, term: Option<&Sought<Vec<Expansion>>>) -> Result<Operand, SearchError> {
        let Some(Sought { phrases: Some(phrases), start, must_end }) = term else {
            return Ok(Operand { records: self.selected.clone(), spans: Vec::new() });
        };
        let mut operand = self.empty();
        for Phrase { words, is_ordered } in phrases {
            for span in if *is_ordered { self.phrase(words)? } else { self.in_one_field(words)? } {
                if span.first.starts(*start) && (!must_end || span.last.ends_subfield()) {
                    self.add(span, &mut operand);
                }
            }
        }
        operand.spans.sort_unstable();
        Ok(operand)
    }

    /// Marks the selected records that have the span's field.
    fn add(&self, span: Span, operand: &mut Operand) {
        let Some((rows, first_block)) = self.layouts.get(span.candidate as usize) else { return };
        for (row, value) in rows.clone().zip(first_block + span.first.block() * rows.len() as u32..) {
            let Some((found, selected)) = operand.records.get_mut(row).zip(self.selected.get(row)) else {
                continue;
            };
            let records = self.segment.blocks.values.get_val(value) & selected;
            *found |= records;
            if self.keeps_spans && records != 0 {
                operand.spans.push((row, span, records));
            }
        }
    }

    /// The places where each word directly follows the one before.
    fn phrase(&self, words: &[Vec<Expansion>]) -> Result<Vec<Span>, SearchError> {
        let Some((first, rest)) = words.split_first() else { return Ok(Vec::new()) };
        let mut spans = self.occurrences(first, &self.documents.iter().copied().zip(0..).collect_vec())?;
        for word in rest {
            spans.sort_by_key(|span| (span.candidate, span.last.word()));
            let remaining = spans.iter().map(|span| span.candidate).dedup();
            let remaining =
                remaining.filter_map(|at| Some((*self.documents.get(at as usize)?, at))).collect_vec();
            let mut next = self.occurrences(word, &remaining)?;
            next.sort();
            let (mut next, mut extended) = (next.as_slice(), Vec::new());
            for span in &spans {
                let wanted = (span.candidate, span.last.word() + 1);
                let place = |other: &Span| (other.candidate, other.first.word());
                while let Some((_, later)) = next.split_first().filter(|(other, _)| place(other) < wanted) {
                    next = later;
                }
                let following = next.iter().take_while(|other| place(other) == wanted);
                extended.extend(following.map(|other| Span { last: other.last, ..*span }));
            }
            // A word with an apostrophe can match one place in several ways. Duplicates would multiply word by word.
            extended.sort();
            extended.dedup();
            spans = extended;
        }
        Ok(spans)
    }

    /// For each field that has all the words, the run from the first of them to the last.
    fn in_one_field(&self, words: &[Vec<Expansion>]) -> Result<Vec<Span>, SearchError> {
        let candidates = self.documents.iter().copied().zip(0..).collect_vec();
        let mut fields: Option<FxHashMap<(u32, u32), Span>> = None;
        for word in words {
            let widened = self.occurrences(word, &candidates)?.into_iter().filter_map(|span| {
                let field = (span.candidate, span.first.block());
                let earlier = fields.as_ref().map_or(Some(&span), |fields| fields.get(&field))?;
                Some((
                    field,
                    Span { first: span.first.min(earlier.first), last: span.last.max(earlier.last), ..span },
                ))
            });
            fields = Some(widened.collect());
        }
        Ok(fields.unwrap_or_default().into_values().collect())
    }

    /// The word's places in `candidates`, which are ascending pairs of a document and its index in the batch.
    fn occurrences(&self, word: &[Expansion], candidates: &[(u32, u32)]) -> Result<Vec<Span>, SearchError> {
        let (mut spans, mut positions) = (Vec::new(), Vec::new());
        for expansion in word {
            self.turn.check()?;
            let option = IndexRecordOption::WithFreqsAndPositions;
            let mut postings = self.segment.terms.read_postings_from_terminfo(&expansion.postings, option)?;
            let languages =
                if expansion.languages == Languages::ALL { &[] } else { self.segment.languages()? };
            let mut remaining = candidates;
            while let Some((&(document, candidate), later)) = remaining.split_first() {
                let found = if postings.doc() < document { postings.seek(document) } else { postings.doc() };
                remaining = later;
                if found == document {
                    if languages.get(document as usize).is_some_and(|own| !own.is_among(expansion.languages))
                    {
                        continue;
                    }
                    postings.positions(&mut positions);
                    let span = |first| Span { candidate, first, last: first.covering(expansion.words) };
                    spans.extend(positions.iter().map(|position| span(Position(*position))));
                } else if found == TERMINATED {
                    break;
                } else if later.get(8).is_some_and(|(document, _)| *document < found) {
                    remaining = later
                        .get(later.partition_point(|(document, _)| *document < found)..)
                        .unwrap_or_default();
                }
            }
            check_size(spans.len())?;
        }
        Ok(spans)
    }

    fn combine(
        &self,
        operator: Operator,
        mut left: Operand,
        mut right: Operand,
    ) -> Result<Operand, Diagnostic> {
        let keep = |left: &mut Operand, right: &Operand, combine: fn(u64, u64) -> u64| {
            izip!(&mut left.records, &right.records).for_each(|(left, right)| *left = combine(*left, *right));
        };
        match operator {
            Operator::Or | Operator::And => {
                keep(&mut left, &right, if operator == Operator::Or { |a, b| a | b } else { |a, b| a & b });
                left.spans.append(&mut right.spans);
            }
            Operator::AndNot => keep(&mut left, &right, |a, b| a & !b),
            Operator::Proximity(near) if near.exclusion => {
                let close = self.near(near, &left, &right)?;
                keep(&mut left, &right, |a, b| a & b);
                keep(&mut left, &close, |a, b| a & !b);
            }
            Operator::Proximity(near) => left = self.near(near, &left, &right)?,
        }
        left.spans.retain_mut(|(row, _, records)| {
            *records &= left.records.get(*row).copied().unwrap_or(0);
            *records != 0
        });
        left.spans.sort();
        left.spans.dedup();
        check_size(left.spans.len())?;
        Ok(left)
    }

    /// The pairs of a `left` and a `right` span that lie in one field, at a distance that `near` allows.
    fn near(&self, near: Proximity, left: &Operand, right: &Operand) -> Result<Operand, Diagnostic> {
        let (satisfies, mut pairs) = (check_proximity(near)?, self.empty());
        for &(row, one, one_records) in &left.spans {
            self.turn.check()?;
            let field = |(row, span, _): &(usize, Span, u64)| (*row, span.first.block());
            let wanted = (row, one.first.block());
            let from = right.spans.iter().skip(right.spans.partition_point(|other| field(other) < wanted));
            for &(_, other, other_records) in from.take_while(|other| field(other) == wanted) {
                let (first, second) =
                    if near.ordered || one.first < other.first { (one, other) } else { (other, one) };
                let distance = i64::from(second.first.word()) - i64::from(first.last.word());
                if distance > 0 && satisfies(&distance, &near.distance) {
                    pairs
                        .records
                        .get_mut(row)
                        .into_iter()
                        .for_each(|found| *found |= one_records & other_records);
                    pairs.spans.push((row, Span { last: second.last, ..first }, one_records & other_records));
                }
            }
            check_size(pairs.spans.len())?;
        }
        Ok(pairs)
    }
}
