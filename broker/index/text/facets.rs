//! Counts the facet terms of the records that a search found.

use std::cmp::Reverse;

use super::document::{facet_code, is_code_of};
use super::reader::{RecordSource, TextReader};
use super::search::FoundRecord;
use crate::index::error::IndexError;
use crate::index::facet_terms::{FacetField, facet_terms};

/// The search index holds only hashes of facet terms, so a record must be read to get each term's text. Up to this
/// many terms beyond the limit are read, to choose alphabetically among those that tie for the last place.
const MAX_TIED_TERMS: usize = 200;

impl TextReader {
    pub(in crate::index) fn retain_with_facet_term(
        &self,
        found: &mut Vec<FoundRecord>,
        field: FacetField,
        term: &str,
    ) {
        let wanted = facet_code(field, term);
        found.retain(|found| self.facet_codes(found).any(|code| code == wanted));
    }

    fn facet_codes(&self, found: &FoundRecord) -> impl Iterator<Item = u64> {
        let located = self.locate(found.document);
        let codes =
            located.and_then(|(segment, number)| Some(segment.facets.as_ref()?.values_for_doc(number)));
        codes.into_iter().flatten()
    }

    /// The `limit` most frequent terms, with their counts. Records of one [`RecordSource::group`] count once.
    pub(in crate::index) fn facet(
        &self,
        found: &[FoundRecord],
        field: FacetField,
        limit: usize,
        source: &impl RecordSource,
    ) -> Result<Vec<(String, u64)>, IndexError> {
        let mut occurrences = Vec::new();
        for found in found {
            let Some(group) = source.group(found.record) else { continue };
            let codes = self.facet_codes(found).filter(|code| is_code_of(field, *code));
            occurrences.extend(codes.map(|code| (code, group, found.record)));
        }
        occurrences.sort_unstable_by_key(|(code, group, _)| (*code, *group));
        occurrences.dedup_by_key(|(code, group, _)| (*code, *group));
        let mut by_term: Vec<_> = occurrences.chunk_by(|a, b| a.0 == b.0).collect();
        by_term.sort_by_key(|occurrences| Reverse(occurrences.len()));
        let least = by_term.get(limit.saturating_sub(1)).map_or(0, |occurrences| occurrences.len());
        by_term.truncate(limit.saturating_add(MAX_TIED_TERMS));

        let mut counts = Vec::new();
        for occurrences in by_term.iter().take_while(|occurrences| occurrences.len() >= least) {
            // Tries up to three records, since one may have been edited or deleted since it was indexed.
            for &(code, _, record) in occurrences.iter().take(3) {
                let mut terms =
                    source.record(record)?.into_iter().flat_map(|record| facet_terms(&record, field));
                if let Some(term) = terms.find(|term| facet_code(field, term) == code) {
                    counts.push((term, occurrences.len() as u64));
                    break;
                }
            }
        }
        counts.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        counts.truncate(limit);
        Ok(counts)
    }
}
