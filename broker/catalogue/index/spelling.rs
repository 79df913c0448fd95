//! Finds the indexed words that are within an edit or two of a typed one.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::LazyLock;

use itertools::Itertools;
use levenshtein_automata::{DFA, Distance, LevenshteinAutomatonBuilder, SINK_STATE};
use tantivy_fst::Automaton;
use zunion_schema::query::{Query, Term};

use super::reader::Document;
use super::selection::Selection;
use crate::catalogue::error::SearchError;
use crate::search::fields;
use crate::search::spelling::{MAX_SPELLINGS, Similar, edits, max_edits};
use crate::turns::Turn;

/// A short word can have thousands of neighbours, most of them rare.
const MAX_SEARCHES: usize = 200;

/// For one edit and for two. Making them takes milliseconds.
static BUILDERS: LazyLock<[LevenshteinAutomatonBuilder; 2]> =
    LazyLock::new(|| [1, 2].map(|edits| LevenshteinAutomatonBuilder::new(edits, true)));

/// Accepts a term that is one of `prefixes` and then a word that `word` accepts.
struct SimilarTerms {
    prefixes: Vec<u8>,
    word: DFA,
}

impl Selection {
    /// The nearest and commonest words that selected records have, `typed` itself included. It is folded. If the
    /// `other_words` of the text find anything, only their hits count.
    pub(in crate::catalogue) fn similar_words(
        &self,
        typed: &str,
        other_words: Option<&Query>,
        turn: &Turn,
    ) -> Result<Vec<Similar>, SearchError> {
        let classes = fields::classes_for(&Term::new(""))?.iter().filter(|class| class.has_words());
        let automaton = SimilarTerms {
            prefixes: classes.map(|class| *class as u8).collect(),
            word: BUILDERS[usize::from(max_edits(typed) > 1)].build_dfa(typed),
        };
        let mut frequencies: HashMap<String, u64> = HashMap::new();
        for segment in &self.reader.segments {
            turn.check()?;
            let mut terms = segment.terms.terms().search(&automaton).into_stream()?;
            while let Some((term, postings)) = terms.next() {
                let word = String::from_utf8_lossy(term.get(1..).unwrap_or_default());
                *frequencies.entry(word.into_owned()).or_default() += u64::from(postings.doc_freq);
            }
        }
        // The frequencies include deleted records and those of other databases, so each word is searched for.
        let likeliest =
            frequencies.into_iter().map(|(word, count)| (edits(typed, &word), Reverse(count), word));
        let context = other_words.map_or(Ok(Vec::new()), |query| self.find(query, turn))?;
        let counts = |hit: &&Document| context.is_empty() || context.binary_search(hit).is_ok();
        let counted = likeliest.sorted_unstable().take(MAX_SEARCHES).map(|(.., word)| {
            let hits = self.find(&Term::new(&word).into(), turn)?;
            Ok((word, hits.iter().filter(counts).count() as u64))
        });
        counted.filter_ok(|(_, hits)| *hits > 0).take(MAX_SPELLINGS + 1).collect()
    }
}

impl Automaton for SimilarTerms {
    /// `None` before the prefix.
    type State = Option<u32>;

    fn start(&self) -> Self::State {
        None
    }

    fn is_match(&self, state: &Self::State) -> bool {
        state.is_some_and(|state| matches!(self.word.distance(state), Distance::Exact(_)))
    }

    fn can_match(&self, state: &Self::State) -> bool {
        *state != Some(SINK_STATE)
    }

    fn accept(&self, state: &Self::State, byte: u8) -> Self::State {
        Some(match *state {
            Some(state) => self.word.transition(state, byte),
            None if self.prefixes.contains(&byte) => self.word.initial_state(),
            None => SINK_STATE,
        })
    }
}
