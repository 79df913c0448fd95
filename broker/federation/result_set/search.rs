//! Runs a client's search: finds or starts the merged search, and asks the members that have not answered it.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::Query;

use super::cursor::State;
use super::harvested::Harvested;
use super::listing::Listing;
use super::merged_search::{MergedSearch, SearchKey};
use super::merging::{MemberReply, Stop, two_thirds_to_deadline};
use super::view::{Absence, ResultSet};
use super::withheld::MAX_SUPPLEMENT;
use crate::catalogue::Snapshot;
use crate::federation::all_failed::why_all_failed;
use crate::federation::limit::PlannedMember;
use crate::federation::plan::{self, Plan};
use crate::federation::scope::Scope;
use crate::federation::state::Federation;
use crate::search::Ranker;
use crate::targets::{Context, Span};
use crate::telemetry::metrics::METRICS;
use crate::translation;
use crate::turns::off_runtime;

/// How many publications a search under a limit tries to have, if it cannot examine all hits.
const FIRST_PAGE: u64 = 10;

impl Federation {
    /// `query` is as the client sent it, with no result set in it. The search fails only if no
    /// member has a response, fresh or expired.
    pub async fn search(
        &self,
        scope: &Arc<Scope>,
        query: Query,
        context: &Context,
    ) -> Result<Arc<ResultSet>, Diagnostic> {
        let query = Arc::new(translation::normalise(query)?);
        let (mut snapshot, mut shortfalls) = (None, Vec::new());
        if scope.members.iter().any(|member| member.settings.harvest.is_some()) {
            Box::pin(self.harvester.catch_up()).await;
            // Before the snapshot, since a first harvest that ends during the search is not in it.
            shortfalls = scope.members.iter().map(|member| self.harvester.shortfall(&member.name)).collect();
            snapshot = self.snapshot(scope);
        }
        let key = SearchKey {
            scope: scope.key.clone(),
            holders_version: plan::names_library(&query).then(|| self.holders_version()),
            query,
            cache_generation: self.cache.generation(),
            catalogue_generation: snapshot.as_ref().map(Snapshot::generation),
            refusing: Vec::new(),
        };
        let time_left = || context.within(scope.settings.deadline.saturating_sub(context.started.elapsed()));
        let (mut search, mut replies) =
            self.first_round(key, scope, &snapshot, &context.within(scope.settings.deadline)).await?;
        let refusing = refusing_members(&search, &replies);
        if !refusing.is_empty() {
            let key = SearchKey { refusing, ..search.key.clone() };
            (search, replies) = Box::pin(self.first_round(key, scope, &snapshot, &time_left())).await?;
        }

        let listing = search.listing();
        let mut absences = Vec::new();
        let (mut is_asked, mut is_answered) = (false, false);
        for (at, (member, cursor)) in scope.members.iter().zip(&listing.cursors).enumerate() {
            let reply = replies.iter().find(|it| it.member == at).map(|it| &it.reply);
            let stale = reply.and_then(|reply| reply.response.as_ref());
            let shortfall =
                shortfalls.get(at).and_then(Option::as_ref).filter(|_| cursor.state == State::Harvested);
            let failure = match &cursor.state {
                State::Unsupported(failure) => Some(failure.clone()),
                State::Unanswered => reply.and_then(|reply| reply.failure.clone()),
                _ => shortfall.map(|it| it.failure.clone()),
            };
            let is_partly_harvested = shortfall.is_some_and(|it| it.has_records);
            if search.plan.needs_hits_of(at) {
                is_asked = true;
                is_answered |= failure.is_none() || stale.is_some() || is_partly_harvested;
            }
            absences.extend(failure.map(|failure| Absence {
                member: member.clone(),
                failure,
                is_partly_harvested,
                stale_hits: stale.map(|stale| stale.visible_count()),
            }));
        }
        if is_asked && !is_answered {
            return Err(why_all_failed(absences.iter().map(|absence| (&*absence.member, &absence.failure))));
        } else if !absences.is_empty() {
            METRICS.partial_responses.with_label_values(&[scope.label()]).inc();
        }
        let set = ResultSet::new(search, absences);
        if !set.search.plan.is_limited() || !listing.has_unmerged() {
            return Ok(Arc::new(set));
        }
        Box::pin(self.apply_limit(&set, &time_left())).await?;
        Ok(Arc::new(set.recounted()))
    }

    /// Finds or starts the merged search, and merges the windows of the members that have not answered it.
    async fn first_round(
        &self,
        key: SearchKey,
        scope: &Arc<Scope>,
        snapshot: &Option<Snapshot>,
        context: &Context,
    ) -> Result<(Arc<MergedSearch>, Vec<MemberReply>), Diagnostic> {
        let search = match self.store.fresh_search(&key) {
            Some(search) => search,
            None => Box::pin(self.start_search(key, scope, snapshot.clone())).await?,
        };
        let listing = search.listing();
        self.cache.count_hits(listing.cursors.iter().filter(|cursor| cursor.has_answered()).count());
        // A member that was down and has recovered is merged after the others, so that no publication changes position.
        let window = Span::Window(search.scope.settings.merge_window);
        let spans: BTreeMap<_, _> = listing.unanswered().map(|member| (member, window)).collect();
        let mut replies = Vec::new();
        if !spans.is_empty() || search.awaits_catalogue(&listing) {
            replies =
                Box::pin(self.fetch_and_merge(&search, spans, |_, _| context.deadline, context)).await?;
        }
        Ok((search, replies))
    }

    /// Examines the hits that may be outside the limit, since counting them would promise records that do not exist.
    /// If they are too many for the count to become exact, it stops at the first page.
    async fn apply_limit(&self, set: &ResultSet, context: &Context) -> Result<(), Diagnostic> {
        let (plan, listing) = (&set.search.plan, set.search.listing());
        let doubtful = |listing: &Listing| {
            listing.withheld.undecided.len() as u64 + listing.unfetched(|member| !plan.passes_all_of(member))
        };
        let needs_look_ups = plan.limit.as_ref().is_some_and(|limit| !limit.live_members.is_empty());
        let most = match needs_look_ups {
            true => (set.scope.settings.sort_limit + 2 * MAX_SUPPLEMENT) as u64,
            false => listing.hits_left.unwrap_or(MAX_SUPPLEMENT as u64),
        };
        let is_within_reach = doubtful(&listing) <= most;
        // A publication that a look-up has listed is counted again if it is among its holder's unfetched hits.
        let may_count_twice = |it: &Listing| {
            !it.withheld.found_holders.is_empty() && it.unfetched(|_| true) <= 2 * MAX_SUPPLEMENT as u64
        };
        let needs_more = |it: &Listing| {
            doubtful(it) > 0 && (is_within_reach || it.len() < FIRST_PAGE) || may_count_twice(it)
        };
        let stop = self.merge_while(set, needs_more, two_thirds_to_deadline(context), context).await;
        match (stop, set.search.listing()) {
            (Stop::Failed(reason), listing)
                if listing.len() == 0 && !listing.withheld.undecided.is_empty() =>
            {
                Err(Condition::DATABASE_UNAVAILABLE.with(reason.addinfo))
            }
            _ => Ok(()),
        }
    }

    /// The current state of the catalogue, limited to the scope's members.
    pub(in crate::federation) fn snapshot(&self, scope: &Scope) -> Option<Snapshot> {
        self.harvester
            .snapshot(scope.members.iter().map(|it| it.settings.harvest.as_ref().map(|_| it.name.as_str())))
    }

    async fn start_search(
        &self,
        key: SearchKey,
        scope: &Arc<Scope>,
        mut snapshot: Option<Snapshot>,
    ) -> Result<Arc<MergedSearch>, Diagnostic> {
        if let Some(whole) = snapshot.take() {
            snapshot = Some(self.without_withdrawn(scope, whole).await?);
        }
        let mut query = key.query.clone();
        if let Some(snapshot) = snapshot.clone().filter(|_| plan::has_identifier(&query)) {
            query = Arc::new(
                off_runtime(move || plan::with_publication_numbers(&query, |it| snapshot.number_of(it)))
                    .await?,
            );
        }
        let planned =
            |at| PlannedMember { institution: scope.institution(at), is_harvested: scope.is_harvested(at) };
        let members: Vec<_> = (0..scope.members.len()).map(planned).collect();
        let codes: Vec<&str> = self.config.institutions.keys().map(String::as_str).collect();
        let has_updates =
            |code: &str| self.update_store.as_ref().is_some_and(|store| store.has_holdings_of(code));
        let mut plan = Plan::new(&query, &members, &codes, has_updates)?;
        plan.add_filters(|at, query| {
            let cannot_run = scope.members.get(at).is_some_and(|member| member.translate(query).is_err());
            !scope.is_harvested(at) && (cannot_run || key.refusing.contains(&at))
        });
        let plan = Arc::new(plan);
        let ranker = Arc::new(Ranker::new(&key.query, scope.settings.order));
        let harvested = snapshot.map(|snapshot| Harvested {
            snapshot,
            cache: self.cache.clone(),
            scope: scope.clone(),
            query: key.query.clone(),
            plan: plan.clone(),
            ranker: ranker.clone(),
            update_store: self.update_store.clone(),
            marks_by_update: Default::default(),
        });
        let lifetime = self.cache.lifetimes.search_ttl;
        Ok(self.store.share(MergedSearch::new(
            key,
            scope.clone(),
            (plan, ranker),
            harvested.map(Arc::new),
            lifetime,
        )))
    }
}

/// The live members that have refused a query of which a part could become a filter.
fn refusing_members(search: &MergedSearch, replies: &[MemberReply]) -> Vec<usize> {
    // Koha and FOLIO call a query that they cannot run a system error.
    let refusals = replies.iter().filter(|it| {
        it.reply.failure.as_ref().is_some_and(|failure| !failure.kind.is_outage() || failure.is_system_error)
    });
    let listing = search.listing();
    let unable = listing.cursors.iter().positions(|cursor| matches!(cursor.state, State::Unsupported(_)));
    let members = refusals.map(|it| it.member).chain(unable).sorted_unstable().dedup();
    members.filter(|at| !search.scope.is_harvested(*at) && search.plan.could_filter(*at)).collect()
}
