//! Runs a query against an [`Index`].

use std::ops::Bound;

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{
    AttributeType as Type, AttributeValue, Node, Operator, Proximity, Query, Step, Term,
};

use super::FileTarget;
use super::fields::{self, Indexes, KEYED};
use super::index::{Entry, FIELD_START, FILING_START, Index, Place, SUBFIELD_END, SUBFIELD_START};
use super::pattern::{Pattern, each_word};
use crate::translation::{
    ALL_RECORDS, completeness, normalise, position, relation, translate, truncation, uses,
};

/// The most entries and places that one search may look at, which bounds its time and memory.
const MAX_STEPS: usize = 30_000_000;

const WORD_UNIT: i64 = 2;

/// A run of words that matched, by its first and last place.
type Span = (Place, Place);

/// Spans by record, in order.
type Hits = Vec<(usize, Span)>;

impl Index {
    /// The numbers of the matching records, in file order. The query may be as a client sent it.
    pub fn search(&self, query: &Query) -> Result<Vec<usize>, Diagnostic> {
        let query = translate(&normalise(query.clone())?, &FileTarget::query_rules())?;
        let needs_spans =
            query.postfix().iter().any(|node| matches!(node, Node::Operator(Operator::Proximity(_))));
        let mut search = Search { index: self, steps_left: MAX_STEPS };
        let hits = query.fold(|step| {
            let mut hits = match step {
                Step::Term(term) => search.term(term)?,
                Step::ResultSet(name) => return Err(Condition::RESULT_SET_AS_TERM.with(name)),
                Step::Operator(operator, left, right) => search.combine(operator, left, right)?,
            };
            hits.sort();
            if needs_spans {
                hits.dedup()
            } else {
                hits.dedup_by_key(|(record, _)| *record)
            }
            Ok(hits)
        })?;
        let mut records: Vec<_> = hits.into_iter().map(|(record, _)| record).collect();
        records.dedup();
        Ok(records)
    }
}

/// The index that the term's use attribute names.
pub(super) fn index_for(term: &Term) -> Result<Indexes, Diagnostic> {
    let value =
        term.attributes.iter().find(|attribute| attribute.kind == Type::USE).map(|found| &found.value);
    match value.unwrap_or(&AttributeValue::Number(uses::ANY)) {
        AttributeValue::Name(name) => Err(Condition::UNSUPPORTED_USE.with(name)),
        AttributeValue::Number(number) => match fields::index_of(*number) {
            0 => Err(Condition::UNSUPPORTED_USE.with(number)),
            index => Ok(index),
        },
    }
}

fn of_record(hits: &Hits, record: usize) -> impl Iterator<Item = Span> {
    let from = hits.iter().skip(hits.partition_point(|(other, _)| *other < record));
    from.take_while(move |(other, _)| *other == record).map(|(_, span)| *span)
}

struct Search<'a> {
    index: &'a Index,
    steps_left: usize,
}

impl Search<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), Diagnostic> {
        let too_broad = || Condition::RESOURCES_EXHAUSTED.with("the search is too broad");
        self.steps_left = self.steps_left.checked_sub(steps).ok_or_else(too_broad)?;
        Ok(())
    }

    fn combine(&mut self, operator: Operator, mut left: Hits, mut right: Hits) -> Result<Hits, Diagnostic> {
        self.spend(left.len() + right.len())?;
        let is_in = |hits: &Hits, record| of_record(hits, record).next().is_some();
        match operator {
            Operator::Or => left.append(&mut right),
            Operator::And => {
                left.retain(|(record, _)| is_in(&right, *record));
                right.retain(|(record, _)| is_in(&left, *record));
                left.append(&mut right);
            }
            Operator::AndNot => left.retain(|(record, _)| !is_in(&right, *record)),
            Operator::Proximity(near) if near.exclusion => {
                let close = self.near(near, &left, &right)?;
                left.retain(|(record, _)| is_in(&right, *record) && !is_in(&close, *record));
            }
            Operator::Proximity(near) => return self.near(near, &left, &right),
        }
        Ok(left)
    }

    /// The pairs that lie in one field at the right distance.
    fn near(&mut self, near: Proximity, left: &Hits, right: &Hits) -> Result<Hits, Diagnostic> {
        if near.unit != WORD_UNIT {
            return Err(Condition::UNSUPPORTED_PROXIMITY_UNIT.with(near.unit));
        }
        let holds = match near.relation {
            1 => i64::lt,
            2 => i64::le,
            3 => i64::eq,
            4 => i64::ge,
            5 => i64::gt,
            6 => i64::ne,
            other => return Err(Condition::UNSUPPORTED_PROXIMITY_RELATION.with(other)),
        };
        let mut hits = Hits::new();
        for &(record, one) in left {
            for other in of_record(right, record) {
                self.spend(1)?;
                let (first, second) =
                    if near.ordered { (one, other) } else { (one.min(other), one.max(other)) };
                let distance = i64::from(second.0) - i64::from(first.1);
                if distance > 0
                    && holds(&distance, &near.distance)
                    && self.index.field_start(second.0) <= first.0
                {
                    hits.push((record, (first.0, second.1)));
                }
            }
        }
        Ok(hits)
    }

    fn term(&mut self, term: &Term) -> Result<Hits, Diagnostic> {
        let relation = term.number(Type::RELATION);
        let index = match index_for(term) {
            Err(unknown) if unknown.addinfo == ALL_RECORDS && relation == Some(relation::ALWAYS) => {
                self.spend(self.index.len())?;
                return Ok((0..self.index.len()).map(|record| (record, (0, 0))).collect());
            }
            index => index?,
        };
        let spans = match relation {
            Some(relation) => self.compare(term, index, relation)?,
            None if index & KEYED != 0 => self.key(term, index)?,
            None => self.text(term, index)?,
        };
        Ok(spans.into_iter().map(|span| (self.index.record_at(span.0), span)).collect())
    }

    fn compare(&mut self, term: &Term, index: Indexes, relation: i64) -> Result<Vec<Span>, Diagnostic> {
        let key = match term.number(Type::USE) {
            _ if relation == relation::ALWAYS => String::new(),
            Some(uses::DATE) => {
                let not_a_year = || Condition::ILLEGAL_TERM.with(format!("{:?} is not a year", term.text));
                fields::year_in(&term.text).ok_or_else(not_a_year)?.into()
            }
            _ => fields::keys_for(index, &term.text).into_iter().next().unwrap_or_default(),
        };
        let words = &self.index.words;
        let below = words.partition_point(|(word, _)| **word < *key);
        let through = words.partition_point(|(word, _)| **word <= *key);
        let range = match relation {
            relation::LESS => (Bound::Unbounded, Bound::Excluded(below)),
            relation::LESS_OR_EQUAL => (Bound::Unbounded, Bound::Excluded(through)),
            relation::GREATER => (Bound::Included(through), Bound::Unbounded),
            _ => (Bound::Included(below), Bound::Unbounded),
        };
        let mut spans = Vec::new();
        for (_, entry) in words.get(range).unwrap_or_default() {
            self.collect(entry, index, 0, &mut spans)?;
        }
        Ok(spans)
    }

    fn key(&mut self, term: &Term, index: Indexes) -> Result<Vec<Span>, Diagnostic> {
        let mut patterns = patterns(term, "");
        if term.number(Type::TRUNCATION).is_none() {
            patterns = fields::keys_for(index, &term.text).into_iter().map(Pattern::Whole).collect();
        } else if term.number(Type::USE) == Some(uses::LOCAL_NUMBER) {
            patterns = truncated(term, vec![fields::local_key(&term.text)]);
        }
        let mut spans = Vec::new();
        for pattern in &patterns {
            spans.append(&mut self.word(pattern, index)?);
        }
        Ok(spans)
    }

    fn text(&mut self, term: &Term, index: Indexes) -> Result<Vec<Span>, Diagnostic> {
        let mut spans = self.phrase(&patterns(term, " "), index)?;
        // The record may be the one that lacks the apostrophe.
        if term.text.contains(['\'', '’']) {
            let contracted = Term { text: term.text.replace(['\'', '’'], ""), ..term.clone() };
            spans.append(&mut self.phrase(&patterns(&contracted, " "), index)?);
        }
        let (whole, position) = (term.number(Type::COMPLETENESS), term.number(Type::POSITION));
        let (open_left, open_right) = open_ends(term);
        let has = |place, boundaries| self.index.mark(place) & boundaries != 0;
        if !open_left && (whole == Some(completeness::FIELD) || position == Some(position::FIRST_IN_FIELD)) {
            let is_first = |first| !(self.index.field_start(first)..first).any(|earlier| has(earlier, index));
            spans.retain(|&(first, _)| {
                has(first, FILING_START) || has(first, SUBFIELD_START) && is_first(first)
            });
        } else if !open_left && whole.or(position).is_some() {
            spans.retain(|(first, _)| has(*first, SUBFIELD_START | FILING_START));
        }
        if whole.is_some() && !open_right {
            spans.retain(|(_, last)| has(*last, SUBFIELD_END));
        }
        Ok(spans)
    }

    fn phrase(&mut self, patterns: &[Pattern], index: Indexes) -> Result<Vec<Span>, Diagnostic> {
        let Some((first, rest)) = patterns.split_first() else { return Ok(Vec::new()) };
        let mut spans = self.word(first, index)?;
        for pattern in rest {
            spans.retain(|(_, last)| self.index.mark(last.saturating_add(1)) & FIELD_START == 0);
            if spans.is_empty() {
                break;
            }
            let mut next = self.word(pattern, index)?;
            next.sort();
            let extended = spans.iter().flat_map(|&(first, last)| {
                let after = next.iter().skip(next.partition_point(|(start, _)| *start <= last));
                after.take_while(move |(start, _)| start - 1 == last).map(move |(_, end)| (first, *end))
            });
            spans = extended.collect();
            spans.sort();
            spans.dedup();
        }
        Ok(spans)
    }

    fn word(&mut self, pattern: &Pattern, index: Indexes) -> Result<Vec<Span>, Diagnostic> {
        let mut spans = Vec::new();
        let stem = pattern.stem();
        let most = if matches!(pattern, Pattern::Whole(_)) { 1 } else { usize::MAX };
        for (dictionary, extent) in [(&self.index.words, 0), (&self.index.contractions, 1)] {
            let from = dictionary.iter().skip(dictionary.partition_point(|(word, _)| **word < *stem));
            for (word, entry) in from.take(most).take_while(|(word, _)| word.starts_with(stem)) {
                self.spend(pattern.cost())?;
                if entry.indexes & index != 0 && pattern.matches(word) {
                    self.collect(entry, index, extent, &mut spans)?;
                }
            }
        }
        Ok(spans)
    }

    /// Adds the entry's places in this index, each with `extent` words after it.
    fn collect(
        &mut self,
        entry: &Entry,
        index: Indexes,
        extent: u32,
        spans: &mut Vec<Span>,
    ) -> Result<(), Diagnostic> {
        if entry.indexes & index == 0 {
            return self.spend(1);
        }
        self.spend(entry.places.len())?;
        let places = entry.places.iter().filter(|place| self.index.mark(**place) & index != 0);
        spans.extend(places.map(|place| (*place, place.saturating_add(extent))));
        Ok(())
    }
}

/// Whether the term is truncated on the left, and on the right.
fn open_ends(term: &Term) -> (bool, bool) {
    match term.number(Type::TRUNCATION) {
        Some(truncation::LEFT) => (true, false),
        Some(truncation::RIGHT) => (false, true),
        Some(truncation::BOTH) => (true, true),
        Some(truncation::Z39_58) => (term.text.starts_with('?'), term.text.ends_with('?')),
        _ => (false, false),
    }
}

/// A pattern for each word of the term or, with no `separator`, one for them all run together.
fn patterns(term: &Term, separator: &str) -> Vec<Pattern> {
    let masks: &[char] =
        if term.number(Type::TRUNCATION) == Some(truncation::Z39_58) { &['?', '#'] } else { &[] };
    let mut words = Vec::new();
    each_word(&term.text, masks, |word, _| words.push(word.to_owned()));
    truncated(term, words.join(separator).split_terminator(' ').map(String::from).collect())
}

/// Truncation applies to the ends of a phrase.
fn truncated(term: &Term, words: Vec<String>) -> Vec<Pattern> {
    let (left, right) = open_ends(term);
    let (count, masked) = (words.len(), term.number(Type::TRUNCATION) == Some(truncation::Z39_58));
    let pattern = |(number, word): (usize, String)| match masked && word.contains(['?', '#']) {
        true => Pattern::Masked(word),
        false => Pattern::new(word, !masked && left && number == 1, !masked && right && number == count),
    };
    (1..).zip(words).map(pattern).collect()
}
