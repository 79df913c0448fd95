//! Matches live members' records against the harvested publications.

use std::cmp::Reverse;

use itertools::Itertools;
use rusqlite::Connection;
use zunion_schema::diagnostic::Diagnostic;

use super::error::{CatalogueError, Damage};
use super::index::Document;
use super::matcher::DescribedRecord;
use super::snapshot::Snapshot;
use super::store::records::Undecoded;
use crate::matching::{self, Candidate, MAX_BLOCK, POINTS_TO_MERGE, Verdict};
use crate::turns::cores;

/// How many publications a live member's record is compared with: those that share the most blocking keys with it.
const MAX_COMPARED: usize = 6;
/// Fewer publications than this are not worth a thread.
const MIN_PER_THREAD: usize = 64;

struct Search<'a> {
    snapshot: &'a Snapshot,
    store: &'a Connection,
}

impl Snapshot {
    /// For each set of live members' records of one publication, the harvested publications that it belongs with. There
    /// are several only if decisions join them.
    pub fn find_matching(&self, publications: &[Vec<Candidate>]) -> Result<Vec<Vec<Document>>, Diagnostic> {
        let find = |share: &[Vec<Candidate>]| -> Result<Vec<_>, Diagnostic> {
            self.read(|store| {
                share.iter().map(|records| Search { snapshot: self, store }.all(records)).collect()
            })
        };
        // This cannot overlap with the wait for the members, so it is shared among the cores.
        let mut shares = publications.chunks(publications.len().div_ceil(cores()).max(MIN_PER_THREAD));
        std::thread::scope(|scope| {
            let own = shares.next().unwrap_or_default();
            let others = shares.map(|share| scope.spawn(move || find(share))).collect_vec();
            let others = others
                .into_iter()
                .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            std::iter::once(find(own)).chain(others).flatten_ok().collect()
        })
    }

    /// Whether a "same" decision joins any of these live members' records to the publication.
    pub fn is_decided_same(&self, document: Document, records: &[Candidate]) -> Result<bool, Diagnostic> {
        let mut groups = records.iter().filter_map(|record| record.group());
        self.read(|store| {
            let search = Search { snapshot: self, store };
            groups
                .try_fold(false, |is_joined, group| Ok(is_joined || search.block(group)?.contains(&document)))
        })
    }
}

impl Search<'_> {
    fn all(&self, records: &[Candidate]) -> Result<Vec<Document>, CatalogueError> {
        let mut found = Vec::from_iter(self.by_rules(records)?);
        let groups = records.iter().filter_map(|record| record.group()).unique().collect_vec();
        if groups.is_empty() {
            return Ok(found);
        }
        // A decision outweighs any evidence, and would hide the publication that the records match without it.
        let undecided =
            self.by_rules(&records.iter().map(|record| record.without_decisions()).collect_vec())?;
        let decided: Vec<_> = groups.into_iter().map(|group| self.block(group)).flatten_ok().try_collect()?;
        for other in decided.into_iter().chain(undecided) {
            let known: Vec<_> = found.iter().map(|it| self.variants(*it)).flatten_ok().try_collect()?;
            let (known, theirs) = (self.candidates(&known), self.variants(other)?);
            let pairs = self.candidates(&theirs).into_iter().cartesian_product(records.iter().chain(&known));
            let verdicts = pairs.filter_map(|(a, b)| a.verdict(*b)).collect_vec();
            let belongs = Some(other) == undecided || verdicts.contains(&Verdict::Same);
            if belongs && !found.contains(&other) && !verdicts.contains(&Verdict::Different) {
                found.push(other);
            }
        }
        Ok(found)
    }

    /// The publication that one of the records matches, unless another of them contradicts it.
    fn by_rules(&self, records: &[Candidate]) -> Result<Option<Document>, CatalogueError> {
        // Libraries copy each other's records, and a copy belongs where its original is. That needs no record read.
        let originals: Vec<_> = records.iter().map(|record| self.original(*record)).try_collect()?;
        let mut best = originals.iter().flatten().next().copied().map(|document| (document, None));
        for record in records {
            if best.is_none() {
                best = self.best_match(*record)?.map(|(document, variants)| (document, Some(variants)));
            }
        }
        let Some((document, variants)) = best else { return Ok(None) };
        let others =
            records.iter().zip(&originals).filter(|(_, original)| **original != Some(document)).collect_vec();
        if others.is_empty() || records.len() == 1 {
            return Ok(Some(document));
        }
        let variants = variants.map_or_else(|| self.variants(document), Ok)?;
        let known = self.candidates(&variants);
        let fits = |record: Candidate| {
            known.iter().all(|it| matching::score(*it, record).is_some()) || matching::joins(&known, record)
        };
        Ok(others.into_iter().all(|(record, _)| fits(*record)).then_some(document))
    }

    fn original(&self, record: Candidate) -> Result<Option<Document>, CatalogueError> {
        let found = self.snapshot.state.reader.with_fingerprint(record.fingerprint()).map_err(damaged)?;
        Ok(match found.as_slice() {
            [one] if self.is_selected(*one) && matching::score(record, record) >= Some(POINTS_TO_MERGE) => {
                Some(*one)
            }
            _ => None,
        })
    }

    /// The publication that the record joins best, with its variants. `None` if it joins none, or two equally well.
    fn best_match(
        &self,
        record: Candidate,
    ) -> Result<Option<(Document, Vec<DescribedRecord>)>, CatalogueError> {
        let mut keys = Vec::new();
        matching::blocking_keys(record, |key| keys.push(key));
        let sharing: Vec<_> =
            keys.into_iter().unique().map(|key| self.block(key)).flatten_ok().try_collect()?;
        let counted = sharing.into_iter().sorted_unstable().dedup_with_count();
        let mut joined = Vec::new();
        for (_, document) in
            counted.sorted_by_key(|(shared_keys, _)| Reverse(*shared_keys)).take(MAX_COMPARED)
        {
            let variants = self.variants(document)?;
            let candidates = self.candidates(&variants);
            if matching::joins(&candidates, record) {
                joined.push((
                    candidates.iter().filter_map(|other| matching::score(record, *other)).max(),
                    document,
                    variants,
                ));
            }
        }
        let mut best = joined.into_iter().max_set_by_key(|(score, ..)| *score);
        Ok(best.pop().filter(|_| best.is_empty()).map(|(_, document, variants)| (document, variants)))
    }

    /// The database's publications with this blocking key; none if it is too common to use.
    fn block(&self, key: u64) -> Result<Vec<Document>, CatalogueError> {
        let mut documents = self
            .snapshot
            .state
            .reader
            .block(key, MAX_BLOCK)
            .map_err(damaged)?
            .unwrap_or_default()
            .publications;
        documents.retain(|document| self.is_selected(*document));
        Ok(documents)
    }

    fn is_selected(&self, document: Document) -> bool {
        self.snapshot.selection.records(document).next().is_some()
    }

    /// One of each set of the publication's records that matching cannot tell apart, from any member.
    fn variants(&self, document: Document) -> Result<Vec<DescribedRecord>, CatalogueError> {
        let records = self
            .snapshot
            .row(self.store, document)?
            .content
            .records
            .into_iter()
            .unique_by(|it| it.fingerprint);
        records
            .map(|it| DescribedRecord::new(it.facts.member, &Undecoded::read(self.store, it.id)?))
            .collect()
    }

    fn candidates<'a>(&'a self, records: &'a [DescribedRecord]) -> Vec<Candidate<'a>> {
        records.iter().map(|record| self.snapshot.state.matcher.candidate(record)).collect()
    }
}

fn damaged(error: std::io::Error) -> CatalogueError {
    Damage::Index(error.to_string()).into()
}
