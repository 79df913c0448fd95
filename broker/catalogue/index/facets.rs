//! Counts the facet terms of hits, from their columns.

use std::cmp::Reverse;
use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::order::texts;
use super::reader::{Document, Reader, Segment};
use super::selection::Selection;
use crate::catalogue::error::SearchError;
use crate::search::{FacetCode, FacetField};
use crate::turns::Turn;

const HITS_BETWEEN_CHECKS: usize = 4096;

/// For each term, how many of the counted publications have it.
#[derive(Default)]
pub(crate) struct FacetCounts {
    reader: Arc<Reader>,
    tallies: FxHashMap<FacetCode, Tally>,
}

#[derive(Clone, Copy)]
struct Tally {
    count: u32,
    /// Where the term's text is: a document that has it, and the row of the facet columns in that segment.
    document: Document,
    row: u32,
}

impl Selection {
    /// Passes each term of the publication's selected records to `take`, once.
    pub fn each_facet_code(&self, document: Document, mut take: impl FnMut(FacetCode)) {
        if let Some((segment, document)) = self.reader.locate(document) {
            self.each_facet_term(segment, document, &mut Vec::new(), |code, _| take(code));
        }
    }

    /// `hits` are ascending.
    pub(in crate::catalogue) fn count_facets(
        &self,
        hits: &[Document],
        facets: &[FacetField],
        turn: &Turn,
    ) -> Result<FacetCounts, SearchError> {
        let (mut tallies, mut scratch) = (FxHashMap::default(), Vec::new());
        for (segment, documents, _) in self.reader.split(hits).filter(|_| !facets.is_empty()) {
            for documents in documents.chunks(HITS_BETWEEN_CHECKS) {
                turn.check()?;
                for &document in documents {
                    self.each_facet_term(segment, document.0 - segment.base, &mut scratch, |code, row| {
                        if facets.iter().any(|facet| code.is_of(*facet)) {
                            tallies.entry(code).or_insert(Tally { count: 0, document, row }).count += 1;
                        }
                    });
                }
            }
        }
        Ok(FacetCounts { reader: self.reader.clone(), tallies })
    }

    /// Passes each term of the selected records to `take`, once, with its row.
    fn each_facet_term(
        &self,
        segment: &Segment,
        document: u32,
        selected: &mut Vec<u64>,
        mut take: impl FnMut(FacetCode, u32),
    ) {
        selected.clear();
        let (mut first_block, has_all) = (0, self.has_all_of(segment, document));
        if !has_all {
            self.push_slot_bits(segment, document, selected);
            first_block = segment.blocks.index.value_row_ids(document).start;
        }
        for row in segment.facet_codes.index.value_row_ids(document) {
            let is_selected = || {
                let block =
                    first_block + segment.facet_blocks.values.get_val(row) as u32 * selected.len() as u32;
                selected
                    .iter()
                    .zip(block..)
                    .any(|(selected, at)| segment.blocks.values.get_val(at) & selected != 0)
            };
            if has_all || is_selected() {
                take(FacetCode(segment.facet_codes.values.get_val(row)), row);
            }
        }
    }
}

impl FacetCounts {
    pub fn of(&self, code: FacetCode) -> u64 {
        self.tallies.get(&code).map_or(0, |tally| tally.count.into())
    }

    /// Terms of the facet with their counts, in no order. They include the `limit` most frequent and, among those that
    /// tie for the last place, the alphabetically first.
    pub fn most_frequent(&self, facet: FacetField, limit: usize) -> std::io::Result<Vec<(String, u64)>> {
        let mut tallies =
            self.tallies.iter().filter(|(code, _)| code.is_of(facet)).map(|(_, it)| *it).collect_vec();
        if let Some(last) = limit.checked_sub(1).filter(|last| *last < tallies.len()) {
            let least = tallies.select_nth_unstable_by_key(last, |tally| Reverse(tally.count)).1.count;
            tallies.retain(|tally| tally.count >= least);
        }
        let mut terms = Vec::new();
        for segment in &self.reader.segments {
            let own = tallies
                .iter()
                .filter(|it| (segment.base..segment.base + segment.documents).contains(&it.document.0));
            // Within a segment, the texts' ordinals are in alphabetical order.
            let own =
                own.map(|tally| (Reverse(tally.count), segment.facet_terms.ords().values.get_val(tally.row)));
            let (counts, ordinals): (Vec<_>, Vec<_>) = own.k_smallest(limit.min(tallies.len())).unzip();
            terms.extend(
                texts(&segment.facet_terms, &ordinals)?
                    .into_iter()
                    .zip(counts.iter().map(|count| count.0.into())),
            );
        }
        Ok(terms)
    }
}
