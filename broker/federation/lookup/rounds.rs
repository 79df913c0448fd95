//! Runs a page's look-ups in rounds, so that a number or title in one member's record is tried at the others.
//!
//! The members go through the rounds together. One that is slow is left behind, and catches up on its own.

use std::sync::Arc;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use itertools::Itertools;
use tokio::time::{Instant, timeout_at};
use zunion_schema::diagnostic::Diagnostic;

use super::batch::Lookups;
use super::holders::{CopyStates, HolderSearch, Round};
use super::page::{WantedPublication, with_records};
use super::refresh::Refresh;
use crate::federation::publication::Part;
use crate::federation::result_set::ResultSet;
use crate::federation::state::Federation;
use crate::targets::Context;
use crate::telemetry::metrics::METRICS;
use crate::turns::off_runtime_if;

/// More records than this are clustered off the runtime, where they cannot hold up other clients.
const MAX_INLINE_RECORDS: usize = 500;
/// A round waits for its slowest member for the time left until the deadline, divided by this.
const ROUND_DIVISOR: u32 = 3;

pub(super) struct Findings {
    pub page: Arc<[WantedPublication]>,
    pub copies: CopyStates,
    /// Why a member may hold more than was found.
    pub failure: Option<Diagnostic>,
}

/// One member's way through the rounds.
struct Progress<'a> {
    search: HolderSearch<'a>,
    rounds_left: &'static [Round],
    /// Set by the last step.
    outcome: Option<Result<CopyStates, Diagnostic>>,
}

impl Progress<'_> {
    async fn step(mut self, page: Arc<[WantedPublication]>) -> Self {
        match self.rounds_left.split_off_first() {
            Some(round) => self.search.ask(*round, &page).await,
            None => self.outcome = Some(self.search.finish(&page).await),
        }
        self
    }
}

impl Federation {
    /// Asks every member, or `only` some whether they are holders.
    pub(super) async fn look_up(
        &self,
        set: &ResultSet,
        page: Vec<WantedPublication>,
        only: Option<&[usize]>,
        refresh: &Refresh,
        context: &Context,
    ) -> Result<Findings, Diagnostic> {
        let (mut idle, rounds_left) = (Vec::new(), Round::all_for(set));
        let asked = set.scope.members.iter().enumerate();
        for (at, member) in asked.filter(|(at, _)| only.is_none_or(|only| only.contains(at))) {
            let lookups = Lookups::new(member, &self.cache, &self.index_support, context);
            let mut search = HolderSearch::new(set, at, lookups, refresh);
            search.seeks_second_records = only.is_none();
            search.read_results(&page);
            idle.push(Progress { search, rounds_left, outcome: None });
        }
        let mut records = LookedUp { page: page.into(), records: Arc::default() };
        let (mut copies, mut searches, mut failure) = (CopyStates::default(), 0, None);
        let mut running = FuturesUnordered::new();
        loop {
            records
                .add(idle.iter_mut().flat_map(|member| member.search.take_records()).collect(), set)
                .await?;
            let mut awaited = Vec::new();
            for mut member in idle.drain(..) {
                if let Some(CopyStates { freshness, hosts }) = member.outcome.take().transpose()? {
                    copies.freshness.extend(freshness);
                    copies.hosts.extend(hosts);
                    searches += member.search.lookups.searches;
                    failure = failure.or(member.search.lookups.why_incomplete());
                } else {
                    awaited.push(member.search.member);
                    running.push(member.step(records.page.clone()));
                }
            }
            let now = Instant::now();
            let round_end = now + context.deadline.saturating_duration_since(now) / ROUND_DIVISOR;
            let Some(first) = running.next().await else { break };
            idle.push(first);
            while !awaited.iter().all(|at| idle.iter().any(|member| member.search.member == *at))
                && let Ok(Some(next)) = timeout_at(round_end, running.next()).await
            {
                idle.push(next);
            }
        }
        METRICS.lookups_per_page.observe(searches as f64);
        Ok(Findings { page: records.page, copies, failure })
    }
}

/// Every record that look-ups have returned, and the page with those that belong to it.
struct LookedUp {
    page: Arc<[WantedPublication]>,
    records: Arc<Vec<Part>>,
}

impl LookedUp {
    /// Adds live members' records, and the harvested records that they lead to.
    async fn add(&mut self, new: Vec<Part>, set: &ResultSet) -> Result<(), Diagnostic> {
        let is_merged = |part: &Part| self.page.iter().any(|wanted| wanted.publication.has(&part.cached));
        let unmerged = new.iter().filter(|part| !is_merged(part)).map(|part| part.cached.id).collect_vec();
        Arc::make_mut(&mut self.records).extend(new);
        if unmerged.is_empty() {
            return Ok(());
        }
        self.cluster(set).await;
        let found = self.page.iter().flat_map(|wanted| &wanted.found);
        let newly_found = found.filter(|part| unmerged.contains(&part.cached.id)).cloned().collect();
        let mut harvested = set.harvested_matches(newly_found).await?;
        harvested.retain(|new| {
            !self.page.iter().flat_map(|it| it.parts()).any(|it| it.cached.id == new.cached.id)
        });
        if !harvested.is_empty() {
            Arc::make_mut(&mut self.records).extend(harvested);
            self.cluster(set).await;
        }
        Ok(())
    }

    async fn cluster(&mut self, set: &ResultSet) {
        let (page, records, scope) = (self.page.clone(), self.records.clone(), set.scope.clone());
        let is_large = records.len() > MAX_INLINE_RECORDS;
        self.page = off_runtime_if(is_large, move || with_records(&page, &records, &scope)).await;
    }
}
