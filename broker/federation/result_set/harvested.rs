//! A scope's harvested members, as one source of already merged publications. Methods that return a `Result` block.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use uuid::Uuid;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::Query;

use super::withheld::MAX_SUPPLEMENT;
use crate::cache::Cache;
use crate::catalogue::{CatalogueError, Document, Snapshot, SortValues, StoredPublication};
use crate::federation::limit::PlannedLimit;
use crate::federation::plan::Plan;
use crate::federation::publication::{Depth, Part};
use crate::federation::scope::Scope;
use crate::matching;
use crate::search::limit::Marks;
use crate::search::rank::{self, Rank, Showing};
use crate::search::title_key::TitleMatch;
use crate::search::{Ranker, SortKey};
use crate::turns::Turn;
use crate::updates::UpdateStore;

const HITS_BETWEEN_CHECKS: usize = 4096;

/// Keeps the snapshot that the search began with, so that a later harvest cannot change the hits or their order. The
/// hits themselves are not kept: each request that needs them runs the query again.
pub(super) struct Harvested {
    pub snapshot: Snapshot,
    pub cache: Arc<Cache>,
    pub scope: Arc<Scope>,
    pub query: Arc<Query>,
    pub plan: Arc<Plan>,
    pub ranker: Arc<Ranker>,
    pub update_store: Option<Arc<UpdateStore>>,
    /// The tests of the limit that hits met by a holding set by Update, when the query first ran.
    pub marks_by_update: OnceLock<HashMap<Document, Marks>>,
}

/// Hits in ascending order, each with its rank.
#[derive(Default)]
pub(super) struct RankedHits {
    pub documents: Vec<Document>,
    pub ranks: Vec<Rank>,
    /// All the hits, once some have been left out. Ties are settled among all.
    all: Option<Vec<Document>>,
}

/// The harvested records of one publication.
#[derive(Clone, Default)]
pub(super) struct HarvestedParts {
    pub identifier: Option<Uuid>,
    pub parts: Vec<Part>,
    /// The members that hold it by records that were not read.
    pub unread_holders: Vec<usize>,
}

impl RankedHits {
    pub fn retain(&mut self, mut is_kept: impl FnMut(Document) -> bool) {
        let kept =
            self.documents.iter().copied().zip(self.ranks.iter().copied()).filter(|(it, _)| is_kept(*it));
        let (documents, ranks) = kept.unzip();
        self.ranks = ranks;
        self.all.get_or_insert(std::mem::replace(&mut self.documents, documents));
    }
}

impl Harvested {
    /// The publications that the search finds and that pass its limit, ascending.
    pub fn hits(&self, turn: &Turn) -> Result<Vec<Document>, Diagnostic> {
        self.hits_with_verdict(Some(true), turn)
    }

    /// The best of the hits that only a look-up can decide, and whether there are more.
    pub fn undecided(&self, turn: &Turn) -> Result<(Vec<Document>, bool), Diagnostic> {
        let Some(limit) = self.plan.limit.as_ref().filter(|limit| !limit.live_members.is_empty()) else {
            return Ok((Vec::new(), false));
        };
        let hits = self.ranked(self.hits_with_verdict(None, turn)?, turn)?;
        let are_supplement =
            hits.documents.iter().all(|hit| limit.is_supplement(self.column_marks(*hit, limit)));
        let count = if are_supplement { MAX_SUPPLEMENT } else { self.scope.settings.merge_limit };
        Ok((self.in_order(&hits, 0..count), hits.documents.len() > count))
    }

    /// The hits for which [`PlannedLimit::passes`] gives this `verdict`.
    fn hits_with_verdict(&self, verdict: Option<bool>, turn: &Turn) -> Result<Vec<Document>, Diagnostic> {
        let found = self.found(turn)?;
        let Some(limit) = &self.plan.limit else { return Ok(found) };
        if limit.needs_updates() && self.marks_by_update.get().is_none() {
            let mut all = HashMap::new();
            for hits in found.chunks(HITS_BETWEEN_CHECKS) {
                turn.check()?;
                let marks =
                    hits.iter().map(|hit| (*hit, limit.marks_of_institutions(&self.holders_by_update(*hit))));
                all.extend(marks.filter(|(_, marks)| !marks.is_empty()));
            }
            self.marks_by_update.get_or_init(|| all);
        }
        let by_update =
            |hit| self.marks_by_update.get().and_then(|all| all.get(&hit)).copied().unwrap_or_default();
        let mut kept = Vec::new();
        for hits in found.chunks(HITS_BETWEEN_CHECKS) {
            turn.check()?;
            let marks = |hit| self.column_marks(hit, limit) | by_update(hit);
            kept.extend(hits.iter().copied().filter(|hit| limit.passes(marks(*hit)) == verdict));
        }
        Ok(kept)
    }

    /// The tests of the limit that the publication meets.
    pub fn marks(&self, document: Document, limit: &PlannedLimit) -> Marks {
        let by_update = if limit.needs_updates() { self.holders_by_update(document) } else { Vec::new() };
        self.column_marks(document, limit) | limit.marks_of_institutions(&by_update)
    }

    fn column_marks(&self, document: Document, limit: &PlannedLimit) -> Marks {
        let (selection, mut marks) = (&self.snapshot.selection, Marks::default());
        if limit.names_libraries() {
            marks |= selection.holders(document).map(|member| limit.marks_of_holder(member)).collect();
        }
        if limit.limit.reads_records() {
            selection.each_facet_code(document, |code| marks |= limit.limit.marks_of_term(code));
        }
        marks
    }

    /// The publications that the members' queries find, ascending.
    fn found(&self, turn: &Turn) -> Result<Vec<Document>, Diagnostic> {
        let asked =
            self.plan.queries.iter().enumerate().filter(|(member, _)| self.scope.is_harvested(*member));
        let mut hits = Vec::new();
        for query in asked.filter_map(|(_, query)| query.as_ref()).unique() {
            let is_asked = |member| self.plan.queries.get(member).and_then(Option::as_ref) == Some(query);
            let found = self.snapshot.find(query, is_asked, turn)?;
            hits = if hits.is_empty() { found } else { hits.into_iter().merge(found).dedup().collect() };
        }
        Ok(hits)
    }

    pub fn ranked_hits(&self, turn: &Turn) -> Result<RankedHits, Diagnostic> {
        self.ranked(self.hits(turn)?, turn)
    }

    fn ranked(&self, documents: Vec<Document>, turn: &Turn) -> Result<RankedHits, Diagnostic> {
        Ok(RankedHits { ranks: self.snapshot.ranks(&documents, &self.ranker, turn)?, documents, all: None })
    }

    /// The hits at these positions of the order by rank.
    pub fn in_order(&self, hits: &RankedHits, positions: Range<usize>) -> Vec<Document> {
        let documents = |indexes: &[usize]| {
            indexes.iter().filter_map(|at| hits.documents.get(*at).copied()).collect_vec()
        };
        let all = hits.all.as_ref().unwrap_or(&hits.documents);
        documents(&rank::in_order(&hits.ranks, positions, |wanted| {
            self.snapshot.selection.first_hits(all, &documents(wanted))
        }))
    }

    /// The first `count` hits by `keys`, with their values. Hits with equal values keep their order by rank.
    pub fn sorted(
        &self,
        hits: &RankedHits,
        keys: &[SortKey],
        count: usize,
        turn: &Turn,
    ) -> Result<Vec<(Document, SortValues)>, Diagnostic> {
        let preferences =
            (0..self.scope.members.len()).map(|member| self.scope.preference(member)).collect_vec();
        let mut sorted = self.snapshot.sorted(
            (&hits.documents, &hits.ranks),
            keys,
            count,
            (&preferences, &self.ranker),
            turn,
        )?;
        let ties =
            sorted.chunk_by_mut(|a, b| a.1 == b.1 && a.2 == b.2).filter(|tie| tie.len() > 1).collect_vec();
        let tied = ties.iter().flat_map(|tie| tie.iter().map(|(document, ..)| *document)).collect_vec();
        let first_hits =
            self.snapshot.selection.first_hits(hits.all.as_ref().unwrap_or(&hits.documents), &tied);
        let first_hits: HashMap<_, _> = tied.into_iter().zip(first_hits).collect();
        for tie in ties {
            tie.sort_by_cached_key(|(document, ..)| first_hits.get(document));
        }
        Ok(sorted.into_iter().take(count).map(|(document, values, _)| (document, values)).collect())
    }

    /// The institutions that clients have set as holders by Z39.50 Update.
    pub fn holders_by_update(&self, document: Document) -> Vec<String> {
        let store = self.update_store.as_ref().filter(|store| !store.is_empty());
        store.map_or_else(Vec::new, |store| store.holders_of(self.snapshot.selection.oclc_numbers(document)))
    }

    /// Every institution that holds the publication, perhaps twice.
    pub fn institutions(&self, document: Document) -> impl Iterator<Item = String> {
        let members =
            self.snapshot.selection.holders(document).map(|member| self.scope.institution(member).to_owned());
        members.chain(self.holders_by_update(document))
    }

    /// For each set of live members' records of one publication, the harvested publications that it belongs with.
    pub fn find_matching<'a>(
        &self,
        publications: impl Iterator<Item = &'a [Part]>,
    ) -> Result<Vec<Vec<Document>>, Diagnostic> {
        let distinct = |parts: &'a [Part]| {
            parts.iter().map(|part| part.candidate(&self.scope)).unique_by(|it| it.fingerprint()).collect()
        };
        self.snapshot.find_matching(&publications.map(distinct).collect_vec())
    }

    /// Each publication's records as they are now, in the order of the members. A publication that is gone has none.
    pub fn load(&self, documents: &[Document], depth: Depth) -> Result<Vec<HarvestedParts>, Diagnostic> {
        let sorted =
            documents.iter().copied().filter(|_| depth == Depth::Shown).sorted_unstable().collect_vec();
        let evidence = self.snapshot.evidence(&sorted, &self.ranker.of_titles(), &Turn::default())?;
        let titled = sorted
            .iter()
            .zip(evidence)
            .filter(|(_, it)| it.title != TitleMatch::None)
            .map(|(it, _)| *it)
            .collect_vec();
        let mut documents_left = documents.iter();
        self.snapshot.read_publications(documents, |publication| {
            let mut loaded =
                HarvestedParts { identifier: Some(publication.identifier), ..HarvestedParts::default() };
            if depth == Depth::All {
                loaded.parts = (0..publication.records().count())
                    .map(|at| self.part(publication, at))
                    .flatten_ok()
                    .try_collect()?;
                return Ok(loaded);
            }
            let has_title = documents_left.next().is_some_and(|document| titled.contains(document));
            loaded.parts.extend(self.shown(publication, has_title)?);
            for (at, (member, facts)) in publication.records().enumerate() {
                if facts.is_holder && !self.is_hidden_by_server(publication, at, member)? {
                    loaded.unread_holders.push(member);
                }
            }
            Ok(loaded)
        })
    }

    /// The record to show. Only if some record `has_title` of the query may more than one have to be read.
    fn shown(
        &self,
        publication: &StoredPublication,
        has_title: bool,
    ) -> Result<Option<Part>, CatalogueError> {
        let showings = publication.records().map(|(member, facts)| Showing {
            preference: self.scope.preference(member),
            is_damaged: matching::is_garbled(facts.fullness.into()),
            has_other_title: false,
            fullness: Reverse(facts.fullness.into()),
        });
        let mut best: Option<(Showing, Part)> = None;
        for (showing, at) in showings.zip(0..).sorted_unstable() {
            if best.as_ref().is_some_and(|(best, _)| *best <= showing) {
                break;
            }
            let Some(part) = self.part(publication, at)? else { continue };
            let has_other_title =
                has_title && self.ranker.title_match(&part.cached.record) == TitleMatch::None;
            let showing = Showing { has_other_title, ..showing };
            best = best.filter(|(best, _)| *best <= showing).or(Some((showing, part)));
        }
        Ok(best.map(|(_, part)| part))
    }

    /// Whether the member's server has hidden the record since it was harvested. Only a suspected record is read.
    fn is_hidden_by_server(
        &self,
        publication: &StoredPublication,
        at: usize,
        member: usize,
    ) -> Result<bool, CatalogueError> {
        let Some(target) = self.scope.members.get(member).filter(|it| it.settings.has_server()) else {
            return Ok(false);
        };
        let is_suspect =
            publication.local_number(at)?.is_some_and(|number| self.cache.was_hidden(target, &number));
        Ok(is_suspect && self.part(publication, at)?.is_none())
    }

    fn part(&self, publication: &StoredPublication, at: usize) -> Result<Option<Part>, CatalogueError> {
        let Some((member, _)) = publication.records().nth(at) else { return Ok(None) };
        let Some(((record, as_of), target)) = publication.read(at)?.zip(self.scope.members.get(member))
        else {
            return Ok(None);
        };
        let cached = self.cache.harvested(target, record, as_of);
        // The member's server may have hidden it since the last harvest.
        Ok((!cached.is_hidden()).then(|| Part { member, cached, query: self.query.clone(), position: 0 }))
    }
}
