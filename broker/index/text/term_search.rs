//! Finds one term of a query in one segment.

use tantivy::postings::{Postings, TermInfo};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, TERMINATED};
use zunion_schema::diagnostic::Condition;
use zunion_schema::query::{AttributeType as Type, Term};

use super::document::{Position, Start};
use super::fields::{self, Class};
use super::pattern::{Pattern, patterns, truncated, truncated_ends};
use super::reader::{Budget, Segment, each_block};
use crate::index::error::SearchError;
use crate::index::facet_terms::year_in;
use crate::translation::{completeness, position, relation, uses};

/// A run of words that matched. Its positions are zero where the search does not need them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Match {
    /// The document's number, counting through all segments.
    pub document: u32,
    pub first: Position,
    pub last: Position,
    pub score: u16,
    pub has_own_number: bool,
}

/// An indexed term that a word of the query matches.
struct Expansion {
    postings: TermInfo,
    class: Class,
    /// 1 for two words joined across an apostrophe, which cover the next word's position too; otherwise 0.
    further_words: u32,
}

pub(super) struct TermSearch<'a> {
    pub segment: &'a Segment,
    pub term: &'a Term,
    pub classes: &'static [Class],
    /// Whether the query has a proximity operator.
    pub needs_positions: bool,
    pub budget: &'a mut Budget,
}

impl TermSearch<'_> {
    /// The matches, unsorted and perhaps with duplicates.
    pub fn run(&mut self) -> Result<Vec<Match>, SearchError> {
        let expansions = match self.term.number(Type::RELATION) {
            Some(relation) => self.range(relation)?,
            None if fields::has_only_keys(self.classes) => self.keys()?,
            None => return self.text(),
        };
        self.phrase(&[expansions], false)
    }

    /// The indexed terms that satisfy a relation attribute, such as less than.
    fn range(&mut self, relation: i64) -> Result<Vec<Expansion>, SearchError> {
        let text = &self.term.text;
        let key = match self.term.number(Type::USE) {
            _ if relation == relation::ALWAYS => String::new(),
            Some(uses::DATE) => year_in(text)
                .ok_or_else(|| Condition::ILLEGAL_TERM.with(format!("{text:?} is not a year")))?
                .into(),
            _ => fields::keys_for(self.classes, text).into_iter().next().unwrap_or_default(),
        };
        let mut expansions = Vec::new();
        for &class in self.classes {
            let (start, end, key) = ([class as u8], [class as u8 + 1], format!("{}{key}", class.prefix()));
            let range = self.segment.words.terms().range();
            let range = match relation {
                relation::LESS => range.ge(start).lt(key),
                relation::LESS_OR_EQUAL => range.ge(start).le(key),
                relation::GREATER => range.gt(key).lt(end),
                _ => range.ge(key).lt(end),
            };
            let mut terms = range.into_stream()?;
            while let Some((_, postings)) = terms.next() {
                self.budget.spend(1)?;
                expansions.push(Expansion { postings: postings.clone(), class, further_words: 0 });
            }
        }
        Ok(expansions)
    }

    fn keys(&mut self) -> Result<Vec<Expansion>, SearchError> {
        let term = self.term;
        let patterns = if term.number(Type::TRUNCATION).is_none() {
            fields::keys_for(self.classes, &term.text).into_iter().map(Pattern::Whole).collect()
        } else if self.classes == [Class::LocalNumber] {
            truncated(term, vec![fields::local_key(&term.text)])
        } else {
            patterns(term, "")
        };
        let mut expansions = Vec::new();
        for pattern in &patterns {
            expansions.append(&mut self.expand(pattern)?);
        }
        Ok(expansions)
    }

    fn text(&mut self) -> Result<Vec<Match>, SearchError> {
        let term = self.term;
        let (completeness, position) = (term.number(Type::COMPLETENESS), term.number(Type::POSITION));
        let (truncated_left, truncated_right) = truncated_ends(term);
        let start = match (completeness, position) {
            _ if truncated_left => Start::Nothing,
            (None, None) => Start::Nothing,
            (Some(completeness::FIELD), _) | (_, Some(position::FIRST_IN_FIELD)) => {
                if self.classes.contains(&Class::OtherText) { Start::Field } else { Start::Class }
            }
            _ => Start::Subfield,
        };
        let must_end = completeness.is_some() && !truncated_right;
        let mut spellings = vec![patterns(term, " ")];
        // The record may spell the word without the apostrophe that the query has.
        if term.text.contains(['\'', '’']) {
            spellings.push(patterns(&Term { text: term.text.replace(['\'', '’'], ""), ..term.clone() }, " "));
        }
        let mut matches = Vec::new();
        for patterns in spellings {
            let words = patterns.iter().map(|pattern| self.expand(pattern)).collect::<Result<Vec<_>, _>>()?;
            matches.append(&mut self.phrase(&words, start != Start::Nothing || must_end)?);
        }
        matches.retain(|found| found.first.starts(start) && (!must_end || found.last.ends_subfield()));
        Ok(matches)
    }

    fn expand(&mut self, pattern: &Pattern) -> Result<Vec<Expansion>, SearchError> {
        let dictionary = self.segment.words.terms();
        let mut expansions = Vec::new();
        let mut term_start = String::new();
        for &class in self.classes {
            for (prefix, further_words) in
                [class.prefix()].into_iter().chain(class.contraction_prefix()).zip(0..)
            {
                let expansion = |postings| Expansion { postings, class, further_words };
                term_start.clear();
                term_start.push(prefix);
                term_start.push_str(pattern.prefix());
                if let Pattern::Whole(_) = pattern {
                    self.budget.spend(1)?;
                    expansions.extend(dictionary.get(&term_start)?.map(expansion));
                    continue;
                }
                let mut terms = dictionary.range().ge(&term_start).into_stream()?;
                while let Some((term, postings)) =
                    terms.next().filter(|(term, _)| term.starts_with(term_start.as_bytes()))
                {
                    self.budget.spend(pattern.cost())?;
                    let word = term.get(1..).and_then(|word| str::from_utf8(word).ok());
                    if word.is_some_and(|word| pattern.matches(word)) {
                        expansions.push(expansion(postings.clone()));
                    }
                }
            }
        }
        Ok(expansions)
    }

    /// The phrase's matches: places where an [`Expansion`] of each word directly follows one of the word before.
    fn phrase(&mut self, words: &[Vec<Expansion>], is_anchored: bool) -> Result<Vec<Match>, SearchError> {
        let Some((first, rest)) = words.split_first().filter(|_| !words.iter().any(Vec::is_empty)) else {
            return Ok(Vec::new());
        };
        if rest.is_empty() && !is_anchored && !self.needs_positions {
            return self.documents(first);
        }
        let candidates = self.documents_with_all(words)?;
        let mut matches = self.occurrences(first, &candidates)?;
        for word in rest {
            let next = self.occurrences(word, &candidates)?;
            let mut remaining = next.as_slice();
            let mut extended = Vec::new();
            matches.sort_by_key(|found| (found.document, found.last.word()));
            for found in &matches {
                let wanted = (found.document, found.last.word() + 1);
                let place = |other: &Match| (other.document, other.first.word());
                while let Some((_, later)) =
                    remaining.split_first().filter(|(other, _)| place(other) < wanted)
                {
                    remaining = later;
                }
                let following = remaining.iter().take_while(|other| place(other) == wanted);
                extended.extend(following.map(|other| Match { last: other.last, ..*found }));
            }
            // A word with an apostrophe can match one place in several ways. Duplicates would multiply word by word.
            extended.sort_by_key(|found| (found.document, found.first, found.last));
            extended.dedup_by_key(|found| (found.document, found.first, found.last));
            matches = extended;
        }
        Ok(matches)
    }

    /// The documents with any expansion of the word, ascending, each with the score of its best expansion.
    fn documents(&mut self, word: &[Expansion]) -> Result<Vec<Match>, SearchError> {
        // A common word is in many classes, and setting bits is faster than merging the classes' postings.
        let mut is_found = vec![0_u64; self.segment.documents.div_ceil(u64::BITS) as usize];
        let mut best = vec![(0_u8, false); self.segment.documents as usize];
        for expansion in word {
            self.budget.spend(expansion.postings.doc_freq as usize)?;
            let Match { score, has_own_number, .. } = self.match_in_class(expansion.class);
            each_block(&self.segment.words, &expansion.postings, |documents| {
                for &document in documents {
                    let bits = is_found.get_mut((document / u64::BITS) as usize);
                    if let (Some(bits), Some(best)) = (bits, best.get_mut(document as usize)) {
                        *bits |= 1 << (document % u64::BITS);
                        *best = (best.0.max(score as u8), best.1 | has_own_number);
                    }
                }
                true
            })?;
        }
        let mut matches = Vec::with_capacity(is_found.iter().map(|bits| bits.count_ones() as usize).sum());
        for (mut bits, first) in is_found.into_iter().zip((0..).step_by(u64::BITS as usize)) {
            while bits != 0 {
                let number = first + bits.trailing_zeros();
                bits &= bits - 1;
                let (score, has_own_number) = best.get(number as usize).copied().unwrap_or_default();
                let document = self.segment.base + number;
                matches.push(Match { document, score: score.into(), has_own_number, ..Match::default() });
            }
        }
        Ok(matches)
    }

    /// For each document of the segment, whether it has every word. Positions are then read only for those that do.
    fn documents_with_all(&mut self, words: &[Vec<Expansion>]) -> Result<Vec<bool>, SearchError> {
        let mut words_found = vec![0_u16; self.segment.documents as usize];
        for (word, earlier) in words.iter().zip(0..u16::MAX) {
            for expansion in word {
                self.budget.spend(expansion.postings.doc_freq as usize)?;
                each_block(&self.segment.words, &expansion.postings, |documents| {
                    for document in documents {
                        if let Some(found) = words_found.get_mut(*document as usize) {
                            *found += u16::from(*found == earlier);
                        }
                    }
                    true
                })?;
            }
        }
        Ok(words_found.into_iter().map(|found| usize::from(found) == words.len()).collect())
    }

    /// The word's matches in the candidate documents, in the order of documents and positions.
    fn occurrences(&mut self, word: &[Expansion], candidates: &[bool]) -> Result<Vec<Match>, SearchError> {
        let (mut matches, mut positions) = (Vec::new(), Vec::new());
        for expansion in word {
            let option = IndexRecordOption::WithFreqsAndPositions;
            let mut postings = self.segment.words.read_postings_from_terminfo(&expansion.postings, option)?;
            let template = self.match_in_class(expansion.class);
            while postings.doc() != TERMINATED {
                if candidates.get(postings.doc() as usize) == Some(&true) {
                    self.budget.spend(postings.term_freq() as usize)?;
                    postings.positions(&mut positions);
                    let document = self.segment.base + postings.doc();
                    matches.extend(positions.iter().map(|position| {
                        let first = Position(*position);
                        Match { document, first, last: first.plus_words(expansion.further_words), ..template }
                    }));
                }
                postings.advance();
            }
        }
        matches.sort_by_key(|found| (found.document, found.first));
        Ok(matches)
    }

    fn match_in_class(&self, class: Class) -> Match {
        // In a search of all fields, a record titled "1984" must not rank below the one with OCLC number 1984.
        let is_number_search = class == Class::Isbn || fields::has_only_keys(self.classes);
        Match {
            score: class.weight(),
            has_own_number: is_number_search && class.is_own_number(),
            ..Match::default()
        }
    }
}
