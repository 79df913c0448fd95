//! Runs a query: combines the matches of its terms, and scores each record.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType, Node, Operator, Proximity, Query, Step, Term};

use super::document::TITLE_KEY;
use super::fields;
use super::reader::{Budget, RecordId, TextReader, each_block};
use super::term_search::{Match, TermSearch};
use super::title_key::{self, TitleMatch};
use crate::index::error::SearchError;
use crate::translation::{ALL_RECORDS, IsbnForm, OclcForm, QueryRules, normalise, relation, translate, uses};

/// The proximity unit "word".
const WORD_UNIT: i64 = 2;
/// The proximity relation "not equal".
const NOT_EQUAL: i64 = 6;

/// A record that a query finds.
#[derive(Clone, Copy)]
pub(in crate::index) struct FoundRecord {
    pub record: RecordId,
    pub relevance: Relevance,
    pub(super) document: u32,
}

/// How well a record matches a query. The fields are in order of importance.
#[derive(Clone, Copy, Debug)]
pub(in crate::index) struct Relevance {
    /// Whether a standard number in the query is the record's own, and not a cancelled or related one.
    pub has_own_number: bool,
    pub title_match: TitleMatch,
    /// The sum, over the query's terms, of the weight of the best field times the term's rarity.
    pub score: u16,
}

/// The query rules for the search index. They take the place of the `[query]` table in a live member's profile.
fn query_rules() -> QueryRules {
    QueryRules {
        isbn: vec![IsbnForm::Thirteen],
        oclc_use: uses::OCLC_NUMBER,
        oclc_number: vec![OclcForm::Plain],
        restore_punctuation: false,
        ..QueryRules::default()
    }
}

impl TextReader {
    /// Each record that the query finds, once, in no useful order. The query need not be normalised.
    pub(in crate::index) fn search(&self, query: &Query) -> Result<Vec<FoundRecord>, SearchError> {
        let normal = normalise(query.clone())?;
        let query = translate(&normal, &query_rules())?;
        let needs_positions =
            query.postfix().iter().any(|node| matches!(node, Node::Operator(Operator::Proximity(_))));
        let mut search = Search { reader: self, needs_positions, budget: Budget::new() };
        let mut matches = query.fold(|step| match step {
            Step::Term(term) => search.term(term),
            Step::ResultSet(name) => Err(Condition::RESULT_SET_AS_TERM.with(name).into()),
            Step::Operator(operator, left, right) => Ok(search.combine(operator, left, right)?),
        })?;
        if needs_positions {
            sort_and_dedup(&mut matches, false, u16::max);
        }

        let title_matches = self.title_matches(&title_key::of_query(&normal))?;
        let (mut found, mut rest) = (Vec::with_capacity(matches.len()), matches.as_slice());
        for segment in &self.segments {
            let end = rest.partition_point(|it| it.document < segment.base + segment.documents);
            for &Match { document, score, has_own_number, .. } in rest.split_off(..end).unwrap_or_default() {
                let Some(record) = segment.record(document - segment.base) else { continue };
                let title_match = title_matches.get(&document).copied().unwrap_or_default();
                let relevance = Relevance { has_own_number, title_match, score };
                found.push(FoundRecord { record, relevance, document });
            }
        }
        Ok(found)
    }

    /// The documents with any of these [`title_key`]s, each with its closest match.
    fn title_matches(
        &self,
        keys: &[(TitleMatch, String)],
    ) -> Result<FxHashMap<u32, TitleMatch>, SearchError> {
        let mut matches = FxHashMap::default();
        for (level, key) in keys.iter().sorted() {
            let key = format!("{TITLE_KEY}{key}");
            for segment in &self.segments {
                let Some(postings) = segment.headings.terms().get(&key)? else { continue };
                each_block(&segment.headings, &postings, |documents| {
                    matches.extend(documents.iter().map(|document| (segment.base + document, *level)));
                    true
                })?;
            }
        }
        Ok(matches)
    }
}

/// Sorts the matches, and leaves one for each document or, if `by_position`, for each position in a document.
fn sort_and_dedup(matches: &mut Vec<Match>, by_position: bool, combine_scores: fn(u16, u16) -> u16) {
    // A stable sort merges the runs that are already in order.
    if by_position {
        matches.sort_by_key(|found| (found.document, found.first, found.last));
    } else {
        matches.sort_by_key(|found| found.document);
    }
    matches.dedup_by(|next, kept| {
        let is_repeat = next.document == kept.document
            && (!by_position || (next.first, next.last) == (kept.first, kept.last));
        if is_repeat {
            kept.score = combine_scores(kept.score, next.score);
            kept.has_own_number |= next.has_own_number;
        }
        is_repeat
    });
}

/// Keeps the matches whose document is in `others` if `wanted`, or else those not in it. Both lists are sorted.
fn retain_by_document(matches: &mut Vec<Match>, others: &[Match], wanted: bool) {
    let mut others = others.iter().peekable();
    matches.retain(|found| {
        while others.next_if(|other| other.document < found.document).is_some() {}
        others.peek().is_some_and(|other| other.document == found.document) == wanted
    });
}

struct Search<'a> {
    reader: &'a TextReader,
    needs_positions: bool,
    budget: Budget,
}

impl Search<'_> {
    /// The term's matches, sorted and without duplicates, which is the form that `combine` takes and returns.
    fn term(&mut self, term: &Term) -> Result<Vec<Match>, SearchError> {
        let documents = self.reader.documents();
        let is_always = term.number(AttributeType::RELATION) == Some(relation::ALWAYS);
        let classes = match fields::classes_for(term) {
            Err(unknown) if unknown.addinfo == ALL_RECORDS && is_always => {
                self.budget.spend(documents as usize)?;
                return Ok((0..documents).map(|document| Match { document, ..Match::default() }).collect());
            }
            classes => classes?,
        };
        let (needs_positions, mut matches) = (self.needs_positions, Vec::new());
        for segment in &self.reader.segments {
            let mut found =
                TermSearch { segment, term, classes, needs_positions, budget: &mut self.budget }.run()?;
            sort_and_dedup(&mut found, needs_positions, u16::max);
            matches.append(&mut found);
        }
        let rarity = 1 + (documents as usize / matches.len().max(1)).max(1).ilog2() as u16;
        matches.iter_mut().for_each(|found| found.score *= rarity);
        Ok(matches)
    }

    fn combine(
        &mut self,
        operator: Operator,
        mut left: Vec<Match>,
        mut right: Vec<Match>,
    ) -> Result<Vec<Match>, Diagnostic> {
        self.budget.spend(left.len() + right.len())?;
        match operator {
            Operator::Or => left.append(&mut right),
            Operator::And => {
                retain_by_document(&mut left, &right, true);
                retain_by_document(&mut right, &left, true);
                left.append(&mut right);
            }
            Operator::AndNot => retain_by_document(&mut left, &right, false),
            Operator::Proximity(near) if near.exclusion => {
                let close = self.near(near, &left, &right)?;
                retain_by_document(&mut left, &right, true);
                retain_by_document(&mut left, &close, false);
            }
            Operator::Proximity(near) => left = self.near(near, &left, &right)?,
        }
        sort_and_dedup(&mut left, self.needs_positions, u16::saturating_add);
        Ok(left)
    }

    /// The pairs of a `left` and a `right` match that lie in one field, at a distance that `near` allows.
    fn near(&mut self, near: Proximity, left: &[Match], right: &[Match]) -> Result<Vec<Match>, Diagnostic> {
        if near.unit != WORD_UNIT {
            return Err(Condition::UNSUPPORTED_PROXIMITY_UNIT.with(near.unit));
        }
        let satisfies = match near.relation {
            relation::LESS => i64::lt,
            relation::LESS_OR_EQUAL => i64::le,
            relation::EQUAL => i64::eq,
            relation::GREATER_OR_EQUAL => i64::ge,
            relation::GREATER => i64::gt,
            NOT_EQUAL => i64::ne,
            other => return Err(Condition::UNSUPPORTED_PROXIMITY_RELATION.with(other)),
        };
        let mut pairs = Vec::new();
        for one in left {
            let from = right.iter().skip(right.partition_point(|other| other.document < one.document));
            for other in from.take_while(|other| other.document == one.document) {
                self.budget.spend(1)?;
                let (first, second) =
                    if near.ordered || one.first < other.first { (one, other) } else { (other, one) };
                let distance = i64::from(second.first.word()) - i64::from(first.last.word());
                if distance > 0
                    && satisfies(&distance, &near.distance)
                    && first.first.field() == second.first.field()
                {
                    pairs.push(Match {
                        last: second.last,
                        score: one.score.saturating_add(other.score),
                        ..*first
                    });
                }
            }
        }
        Ok(pairs)
    }
}
