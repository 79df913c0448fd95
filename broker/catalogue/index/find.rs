//! Finds the publications in which a selected record matches a query.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{Node, Operator, Query, Step, Term};

use super::confirm::{check_proximity, confirm};
use super::reader::{Document, Segment};
use super::selection::Selection;
use super::term::{Dictionary, Expansion, Phrase, Sought};
use crate::catalogue::error::SearchError;
use crate::text::{folded, with_sign};
use crate::translation::{IsbnForm, OclcForm, QueryRules, normalise, translate, uses};
use crate::turns::Turn;

/// The query rules for the search index. They take the place of the `[query]` table in a live member's profile.
fn query_rules() -> QueryRules {
    QueryRules {
        isbn: vec![IsbnForm::Thirteen],
        oclc_use: uses::OCLC_NUMBER,
        oclc_number: vec![OclcForm::Plain],
        restore_punctuation: false,
        decomposed: false,
        variants: false,
        ..QueryRules::default()
    }
}

impl Selection {
    /// The hits, ascending. The query need not be normalised.
    pub(in crate::catalogue) fn find(
        &self,
        query: &Query,
        turn: &Turn,
    ) -> Result<Vec<Document>, SearchError> {
        let query = translate(&normalise(query.clone())?, &query_rules())?;
        let query = with_signs(&query).unwrap_or(query);
        let terms = query.terms().map(Sought::new).collect::<Result<Vec<_>, _>>()?;
        let mut is_simple = terms.iter().all(Sought::is_simple);
        for node in query.postfix() {
            match node {
                Node::Operator(Operator::Or) | Node::Term(_) | Node::ResultSet(_) => {}
                Node::Operator(Operator::And | Operator::AndNot) => is_simple = false,
                Node::Operator(Operator::Proximity(near)) => {
                    is_simple = check_proximity(*near).map(|_| false)?
                }
            }
        }
        let mut hits = Vec::new();
        for segment in &self.reader.segments {
            let mut dictionary = Dictionary::new(segment, turn);
            let terms = terms.iter().map(|term| dictionary.expand(term)).collect::<Result<Vec<_>, _>>()?;
            let candidates = candidates(segment, &query, &terms, turn)?;
            let has_all = self.has_all_where(segment, |document| candidates.contains(document as usize));
            let candidates =
                candidates.ones().map(|document| document as u32).filter(|it| segment.is_alive(*it));
            let found = |document| Document(segment.base + document);
            if is_simple && has_all {
                hits.extend(candidates.map(found));
            } else {
                hits.extend(confirm(self, segment, &query, &terms, candidates, turn)?.into_iter().map(found));
            }
        }
        Ok(hits)
    }
}

/// The query in which adjacent terms such as "C" and "sharp" each find "C#" too. `None` if it has no such terms.
fn with_signs(query: &Query) -> Option<Query> {
    let mut signed = FxHashMap::default();
    for (at, (term, next)) in
        query.terms().tuple_windows().enumerate().filter(|(_, (it, _))| it.text.len() <= 2)
    {
        let word = |term: &Term| folded(term.text.trim_end_matches(|c: char| c.is_ascii_punctuation()));
        if let Some((text, covers_next)) = with_sign(&folded(&term.text), &word(next)) {
            signed.extend((at..=at + usize::from(covers_next)).map(|at| (at, text.clone())));
        }
    }
    let mut texts = (0..).map(|at| signed.get(&at));
    let rewrite = |term: &Term| {
        let signed = texts.next().flatten().map(|text| Term { text: text.clone(), ..term.clone() });
        let either = |own: Query, signed: Term| own.combine(Operator::Or, signed.into());
        Ok::<_, Diagnostic>(signed.into_iter().fold(term.clone().into(), either))
    };
    if signed.is_empty() { None } else { query.rewrite(rewrite).ok() }
}

/// The documents that have the words that the query needs, wherever and in whichever records.
fn candidates(
    segment: &Segment,
    query: &Query,
    terms: &[Sought<Vec<Expansion>>],
    turn: &Turn,
) -> Result<FixedBitSet, SearchError> {
    let none = || FixedBitSet::with_capacity(segment.documents as usize);
    let with_word = |word: &Vec<Expansion>| {
        let mut documents = none();
        for expansion in word {
            turn.check()?;
            expansion.each_document(segment, |document| documents.insert(document as usize))?;
        }
        Ok::<_, SearchError>(documents)
    };
    let mut terms = terms.iter();
    query.fold(|step: Step<FixedBitSet>| match step {
        Step::ResultSet(name) => Err(unresolved(name).into()),
        Step::Term(_) => {
            let mut documents = none();
            let Some(phrases) = terms.next().and_then(|term| term.phrases.as_ref()) else {
                documents.insert_range(..);
                return Ok(documents);
            };
            for Phrase { words, .. } in phrases {
                let both = |all: Result<FixedBitSet, SearchError>, next| Ok(&all? & &next?);
                documents |= words.iter().map(with_word).reduce(both).unwrap_or_else(|| Ok(none()))?;
            }
            Ok(documents)
        }
        Step::Operator(operator, mut left, right) => {
            match operator {
                Operator::Or => left |= right,
                Operator::And | Operator::Proximity(_) => left &= right,
                // The excluded words may be in another record than the wanted ones.
                Operator::AndNot => {}
            }
            Ok(left)
        }
    })
}

fn unresolved(name: &str) -> Diagnostic {
    Condition::RESULT_SET_AS_TERM.with(name)
}
