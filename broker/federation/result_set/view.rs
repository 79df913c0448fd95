//! A result set as one client holds it: a fixed count, over a growing list of publications that clients share.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use itertools::Itertools;
use parking_lot::Mutex;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::Query;

use super::arrangement::Arrangement;
use super::cursor::State;
use super::listing::{Listed, Listing};
use super::merged_search::MergedSearch;
use super::positions::Positions;
use crate::federation::publication::{Depth, Part};
use crate::federation::scope::Scope;
use crate::targets::{Failure, Member};
use crate::turns::{Turn, off_runtime};

/// How far a count can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Exact,
    /// Some hits are not merged yet, and may be duplicates or outside the limit.
    Maximum,
    /// Some member is missing, or did not say how many hits it has, or has too many to apply the limit to.
    Minimum,
    /// The reasons for both `Maximum` and `Minimum` apply.
    Estimate,
}

/// A member that did not answer a search.
#[derive(Clone)]
pub(crate) struct Absence {
    pub member: Arc<Member>,
    pub failure: Failure,
    /// The hit count of the expired cached response that is served in place of the member's answer, if any.
    pub stale_hits: Option<u64>,
    /// Whether the member is searched, but its first harvest is not finished.
    pub is_partly_harvested: bool,
}

impl Absence {
    /// What the client gets of the member.
    pub fn outcome(&self) -> &'static str {
        match self.stale_hits {
            _ if self.is_partly_harvested => "incomplete",
            Some(_) => "answered from the cache",
            None => "left out",
        }
    }
}

impl std::fmt::Display for Absence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.outcome(), self.failure)
    }
}

/// The client has been told the count, so every position within it yields a publication or a diagnostic.
pub(crate) struct ResultSet {
    pub scope: Arc<Scope>,
    /// The client's query, normalised.
    pub query: Arc<Query>,
    pub(super) search: Arc<MergedSearch>,
    pub(super) positions: Mutex<Positions>,
    /// Set by a sort.
    pub(super) arrangement: Option<Arc<Arrangement>>,
    /// The first position that the client last asked for.
    pub(super) last_presented: AtomicU64,
    pub absences: Vec<Absence>,
    /// Whether the count is higher than the number of publications known so far.
    has_unmerged: bool,
    /// Whether a member may have hits that the count leaves out.
    pub(super) has_uncounted: bool,
    /// See [`Listing::is_incomplete`].
    is_incomplete: bool,
}

impl ResultSet {
    /// A result set whose count reflects what the search has merged so far.
    pub(super) fn new(search: Arc<MergedSearch>, absences: Vec<Absence>) -> Self {
        let listing = search.listing();
        Self {
            scope: search.scope.clone(),
            query: search.key.query.clone(),
            positions: Mutex::new(Positions::new(&listing)),
            arrangement: None,
            last_presented: AtomicU64::new(0),
            has_unmerged: listing.has_unmerged(),
            has_uncounted: listing.cursors.iter().any(|cursor| cursor.state == State::Uncounted),
            is_incomplete: listing.is_incomplete(),
            search,
            absences,
        }
    }

    /// The same search, counted again after more merging.
    pub(super) fn recounted(&self) -> Self {
        Self::new(self.search.clone(), self.absences.clone())
    }

    /// A set of only the arrangement's publications, followed by duplicate records up to `min_count` positions.
    pub(super) fn arranged(&self, arrangement: Arc<Arrangement>, min_count: u64) -> Self {
        let (publications, count) = (arrangement.len(), min_count.max(arrangement.len()));
        let positions = Mutex::new(Positions::arranged(publications, count));
        Self {
            positions,
            arrangement: Some(arrangement),
            has_unmerged: count > publications,
            ..self.recounted()
        }
    }

    /// The set's publications outside the listing's run.
    pub(super) fn listed(&self, listing: &Listing) -> Vec<Listed> {
        let count =
            self.positions.lock().publications(listing).saturating_sub(listing.run.end - listing.run.start);
        let merged = || listing.publications.iter().copied().take(count as usize).collect();
        self.arrangement.as_ref().map_or_else(merged, |arrangement| arrangement.listed.clone())
    }

    pub fn count(&self) -> u64 {
        self.positions.lock().count()
    }

    /// How many positions, from the first on, have a publication without more merging.
    pub fn merged(&self) -> u64 {
        self.positions.lock().publications(&self.search.listing())
    }

    /// Whether the broker applies a limit to the members' hits.
    pub fn is_limited(&self) -> bool {
        self.search.plan.is_limited()
    }

    /// Whether the count may leave out hits of members that have answered.
    pub fn has_unexamined(&self) -> bool {
        self.has_uncounted || self.is_incomplete
    }

    /// Whether the count is known to include no duplicates.
    pub fn has_no_duplicates(&self) -> bool {
        !self.has_unmerged
    }

    pub fn precision(&self) -> Precision {
        match (self.has_unmerged, self.has_uncounted || self.is_incomplete || self.is_partial()) {
            (false, false) => Precision::Exact,
            (true, false) => Precision::Maximum,
            (false, true) => Precision::Minimum,
            (true, true) => Precision::Estimate,
        }
    }

    pub fn is_partial(&self) -> bool {
        !self.absences.is_empty()
    }

    /// Whether the search itself skips some live members, so that even a plain list of holders needs look-ups. That is true
    /// of a search for `INSTITUTION:local number`, and of one limited to what given libraries hold.
    pub fn skips_holders(&self) -> bool {
        self.search.plan.skips_holders()
            && !(0..self.scope.members.len()).all(|it| self.scope.is_harvested(it))
    }

    /// Whether the member was down when the search ran.
    pub(in crate::federation) fn was_down(&self, member: &Arc<Member>) -> bool {
        self.absences.iter().any(|it| Arc::ptr_eq(&it.member, member) && it.failure.kind.is_outage())
    }

    /// The records of the harvested publications that match any of these live members' records.
    pub(in crate::federation) async fn harvested_matches(
        &self,
        live: Vec<Part>,
    ) -> Result<Vec<Part>, Diagnostic> {
        let Some(harvested) = self.search.harvested.clone().filter(|_| !live.is_empty()) else {
            return Ok(Vec::new());
        };
        let find = move || {
            let distinct = live
                .into_iter()
                .unique_by(|part| part.candidate(&harvested.scope).fingerprint())
                .collect_vec();
            let documents =
                harvested.find_matching(distinct.chunks(1))?.into_iter().flatten().unique().collect_vec();
            Ok(harvested.load(&documents, Depth::All)?.into_iter().flat_map(|loaded| loaded.parts).collect())
        };
        off_runtime(find).await
    }

    /// One harvested member's records of the publications that a search for a number finds at that member.
    pub(in crate::federation) async fn harvested_hits_at(
        &self,
        member: usize,
        query: Arc<Query>,
    ) -> Result<Vec<Part>, Diagnostic> {
        let Some(harvested) = self.search.harvested.clone() else { return Ok(Vec::new()) };
        let find = move || {
            let hits = harvested.snapshot.find(&query, |at| at == member, &Turn::default())?;
            let parts = harvested.load(&hits, Depth::All)?.into_iter().flat_map(|loaded| loaded.parts);
            Ok(parts.filter(|part| part.member == member).collect())
        };
        off_runtime(find).await
    }
}
