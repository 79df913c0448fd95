//! Reads the hits' evidence for ranking from postings and columns. Only the selected records count.
//!
//! Positions cost several times as much as documents. If every record is selected, they are read only where two
//! neighbouring words of the query are in the same kind of field, and in persons' names.

use std::io;

use itertools::{Itertools, izip};
use tantivy::postings::{Postings, TermInfo};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, TERMINATED};

use super::document::{HEADING, Position, RESPELLING, Start, TITLE_KEY, weight_digit};
use super::reader::{Document, Segment};
use super::selection::Selection;
use super::term::{Dictionary, Expansion};
use crate::catalogue::error::SearchError;
use crate::search::Ranker;
use crate::search::fields::Class;
use crate::search::rank::{Evidence, Occurrence, Place, Standing, Word, has_respellings};
use crate::turns::Turn;

/// Positions are read for this many hits at a time, which bounds the memory.
const BATCH_SIZE: usize = 16_384;

/// A bit for each [`Class::weight`].
type Weights = u8;

fn weight_bit(class: Class) -> Weights {
    1 << (class.weight() - 1)
}

/// The indexed terms that stand for one word, by their class's weight.
type WordTerms = Vec<(Expansion, Place)>;

/// The hits in one segment.
struct SegmentHits<'a> {
    selection: &'a Selection,
    segment: &'a Segment,
    /// Their numbers within the segment, ascending. Below, a *hit* is an index into these.
    documents: Vec<u32>,
    ranker: &'a Ranker,
    turn: &'a Turn,
}

impl Selection {
    /// The evidence of each of the ascending `hits`.
    pub(in crate::catalogue) fn evidence(
        &self,
        hits: &[Document],
        ranker: &Ranker,
        turn: &Turn,
    ) -> Result<Vec<Evidence>, SearchError> {
        let mut all = vec![Evidence::default(); hits.len()];
        for (segment, documents, range) in self.reader.split(hits) {
            let documents = documents.iter().map(|document| document.0 - segment.base).collect();
            let hits = SegmentHits { selection: self, segment, documents, ranker, turn };
            let evidence = all.get_mut(range).unwrap_or_default();
            hits.add_whole_terms(evidence)?;
            if ranker.by_relevance {
                hits.add_standings(evidence);
                hits.add_words(evidence)?;
            }
        }
        Ok(all)
    }
}

impl SegmentHits<'_> {
    fn add_whole_terms(&self, evidence: &mut [Evidence]) -> Result<(), SearchError> {
        let mut mark = |term: String, mark: &dyn Fn(&mut Evidence)| {
            self.turn.check()?;
            let Some(postings) = self.segment.terms.terms().get(term)? else { return Ok(()) };
            let hits = 0..self.documents.len();
            self.each_hit(&postings, &hits.collect_vec(), !self.selection.has_all, |hit, _| {
                mark(&mut evidence[hit])
            })?;
            Ok::<_, SearchError>(())
        };
        for (level, key) in &self.ranker.titles {
            mark(format!("{TITLE_KEY}{key}"), &|it| it.title = it.title.max(*level))?;
        }
        for (class, key) in &self.ranker.headings {
            mark(format!("{HEADING}{}{key}", class.prefix()), &|it| {
                it.heading = it.heading.max(class.weight())
            })?;
        }
        for (at, word) in self.ranker.words.iter().enumerate().filter(|(_, word)| !word.is_minor) {
            let kinds = word
                .classes
                .iter()
                .filter(|it| has_respellings(it.weight()))
                .dedup_by(|a, b| a.weight() == b.weight());
            for (spelling, class) in word.spelling.iter().cartesian_product(kinds) {
                let term = format!("{RESPELLING}{}{spelling}", weight_digit(*class));
                mark(term, &|it| it.marks[at] = it.marks[at].max(class.weight()))?;
            }
        }
        for (class, key) in &self.ranker.numbers {
            mark(format!("{}{key}", class.prefix()), &|it| it.has_own_number = true)?;
        }
        Ok(())
    }

    fn add_standings(&self, evidence: &mut [Evidence]) {
        let segment = self.segment;
        for (&document, evidence) in izip!(&self.documents, evidence) {
            evidence.standing = if self.selection.has_all {
                Standing::unpack(segment.standings.first(document).unwrap_or(0))
            } else {
                let records =
                    izip!(segment.records(document), segment.record_standings.values_for_doc(document));
                let selected =
                    records.filter(|(facts, _)| self.selection.position_of(facts.member).is_some());
                selected.map(|(_, it)| Standing::unpack(it)).fold(Standing::default(), Standing::merge)
            };
        }
    }

    fn add_words(&self, evidence: &mut [Evidence]) -> Result<(), SearchError> {
        let words: Vec<_> = self.ranker.words.iter().map(|word| self.terms_of(word)).try_collect()?;
        // For each word and hit, the kinds of field in which its positions are needed.
        let needed = match self.selection.has_all {
            true => self.where_positions_count(&self.add_places(&words, evidence)?),
            false => vec![vec![Weights::MAX; self.documents.len()]; words.len()],
        };
        for start in (0..self.documents.len()).step_by(BATCH_SIZE).filter(|_| !needed.is_empty()) {
            let mut found = Vec::new();
            for (terms, needed, at) in izip!(&words, &needed, 0..) {
                for terms in terms.chunk_by(|a, b| a.0.class.weight() == b.0.class.weight()) {
                    let batch = izip!(0.., needed).skip(start).take(BATCH_SIZE);
                    let hits = batch.filter(|(_, kinds)| *kinds & weight_bit(terms[0].0.class) != 0);
                    let hits = hits.map(|(hit, _)| hit).collect_vec();
                    for (term, place) in terms.iter().filter(|_| !hits.is_empty()) {
                        self.turn.check()?;
                        self.each_hit(&term.postings, &hits, true, |hit, position| {
                            let best = &mut evidence[hit].words[usize::from(at)];
                            *best = (*place).max(*best);
                            found.push((hit, position, occurrence(at, term, position)));
                        })?;
                    }
                }
            }
            if self.ranker.needs_positions() {
                self.add_positions(found, evidence);
            }
        }
        Ok(())
    }

    fn add_positions(&self, mut found: Vec<(usize, Position, Occurrence)>, evidence: &mut [Evidence]) {
        // It is made of sorted runs, which the stable sort merges.
        found.sort_by_key(|(hit, position, _)| (*hit, *position));
        let mut occurrences = Vec::new();
        for field in found.chunk_by(|a, b| (a.0, a.1.block()) == (b.0, b.1.block())) {
            occurrences.clear();
            occurrences.extend(field.iter().map(|(.., occurrence)| *occurrence));
            self.ranker.add_positions(&occurrences, &mut evidence[field[0].0]);
        }
    }

    /// Adds each word's best place in any record. If positions are needed, returns the kinds of field in which each
    /// hit has each word.
    fn add_places(
        &self,
        words: &[WordTerms],
        evidence: &mut [Evidence],
    ) -> Result<Vec<Vec<Weights>>, SearchError> {
        let (mut all, size) = (Vec::new(), self.segment.documents as usize);
        for (at, terms) in words.iter().enumerate() {
            let mut places = vec![Place::default(); size];
            let mut kinds = vec![0; if self.ranker.needs_positions() { size } else { 0 }];
            for &(ref term, place) in terms {
                self.turn.check()?;
                let (places, kinds, kind) = (&mut *places, &mut *kinds, weight_bit(term.class));
                self.segment.each_document(&term.postings, |document| {
                    places.get_mut(document as usize).into_iter().for_each(|best| *best = place.max(*best));
                    kinds.get_mut(document as usize).into_iter().for_each(|kinds| *kinds |= kind);
                })?;
            }
            for (document, evidence) in izip!(&self.documents, &mut *evidence) {
                evidence.words[at] = places[*document as usize];
            }
            if self.ranker.needs_positions() {
                all.push(self.documents.iter().map(|document| kinds[*document as usize]).collect());
            }
        }
        Ok(all)
    }

    fn where_positions_count(&self, kinds: &[Vec<Weights>]) -> Vec<Vec<Weights>> {
        let in_names =
            |kinds: &Vec<Weights>| kinds.iter().map(|it| it & weight_bit(Class::Person)).collect_vec();
        let mut needed = kinds.iter().map(in_names).collect_vec();
        for (at, word) in self.ranker.words.iter().enumerate() {
            let Some((before, _)) = word.previous else { continue };
            for (hit, (one, other)) in izip!(&kinds[at], &kinds[before]).enumerate() {
                needed[at][hit] |= one & other;
                needed[before][hit] |= one & other;
            }
        }
        needed
    }

    fn terms_of(&self, word: &Word) -> Result<WordTerms, SearchError> {
        let mut terms = Vec::new();
        for (nth, pattern) in word.patterns.iter().enumerate() {
            Dictionary::new(self.segment, self.turn).each_like(pattern, &word.classes, |term| {
                let place = Place::new(term.class, nth == 0 && !term.is_other_form);
                // An ampersand takes no position.
                terms.extend((term.words > 0).then_some((term, place)));
            })?;
        }
        terms.sort_by_key(|(term, _)| term.class.weight());
        Ok(terms)
    }

    /// Calls `take` for each of the ascending `hits` that has the term: once, or `with_positions` for each place at
    /// which a selected record has it.
    fn each_hit(
        &self,
        term: &TermInfo,
        mut hits: &[usize],
        with_positions: bool,
        mut take: impl FnMut(usize, Position),
    ) -> io::Result<()> {
        let option =
            if with_positions { IndexRecordOption::WithFreqsAndPositions } else { IndexRecordOption::Basic };
        let mut postings = self.segment.terms.read_postings_from_terminfo(term, option)?;
        let (mut positions, mut selected) = (Vec::new(), Vec::new());
        while let Some((&hit, later)) = hits.split_first() {
            let document = self.documents[hit];
            let found = if postings.doc() < document { postings.seek(document) } else { postings.doc() };
            hits = later;
            if found == TERMINATED {
                break;
            } else if found != document {
                if later.get(8).is_some_and(|hit| self.documents[*hit] < found) {
                    hits = &later[later.partition_point(|hit| self.documents[*hit] < found)..];
                }
            } else if with_positions {
                postings.positions(&mut positions);
                if !self.selection.has_all {
                    selected.clear();
                    self.selection.push_slot_bits(self.segment, document, &mut selected);
                    positions.retain(|it| self.is_in_any_of(&selected, document, Position(*it)));
                }
                positions.iter().for_each(|position| take(hit, Position(*position)));
            } else {
                take(hit, Position::default());
            }
        }
        Ok(())
    }

    /// Whether any of the records whose `slots` are set has the field at this position.
    fn is_in_any_of(&self, slots: &[u64], document: u32, position: Position) -> bool {
        let blocks = &self.segment.blocks;
        let first = blocks.index.value_row_ids(document).start + position.block() * slots.len() as u32;
        izip!(first.., slots).any(|(row, slots)| blocks.values.get_val(row) & slots != 0)
    }
}

fn occurrence(word: u8, expansion: &Expansion, position: Position) -> Occurrence {
    let (first, starts_field) = (position.word(), position.starts(Start::Field));
    Occurrence {
        word,
        class: expansion.class,
        first,
        last: position.covering(expansion.words).word(),
        starts_field,
    }
}
