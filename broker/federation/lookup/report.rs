//! The merged holdings of a page's publications, as fresh as the client needs and the deadline allows.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use itertools::{Itertools, izip};
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::holdings::Location;

use super::confirm::confirm;
use super::holders::CopyStates;
use super::page::WantedPublication;
use super::refresh::{Freshness, Refresh};
use super::rounds::Findings;
use crate::cache::age;
use crate::config::{Endpoint, Target};
use crate::federation::publication::{Part, Publication, holders_by_update};
use crate::federation::result_set::ResultSet;
use crate::federation::state::Federation;
use crate::holdings::{self, ReportContext};
use crate::record::HolderRecord;
use crate::targets::{Context, Member};

/// How much of the holdings a client is to be shown, which decides how fresh they must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    Holdings,
    Circulation,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// The holding institutions' codes, without duplicates.
    pub holders: Vec<String>,
    pub locations: Vec<Location>,
    /// The URLs of the servers of the members that supplied `locations`.
    pub sources: Vec<String>,
    /// Each holder's own records. Empty unless holdings were asked for, or the database sets `holder_fields`.
    pub records: Vec<HolderRecord>,
}

/// The locations that one record gives, with the time at which they were true.
struct DatedLocations {
    locations: Vec<Location>,
    as_of: SystemTime,
    freshness: Freshness,
}

impl Federation {
    /// The holders that merging has found, without their holdings. No member is asked.
    pub fn known_holders(&self, set: &ResultSet, publication: &Publication) -> Report {
        self.holders(set, publication.parts().collect(), &publication.unread_holders)
    }

    /// A number that changes whenever a client sets or removes a holding.
    pub fn holders_version(&self) -> u64 {
        self.update_store.as_ref().map_or(0, |store| store.version())
    }

    /// A report for each publication, with every holder. If `detail` is `None`, the reports have no locations.
    pub async fn reports(
        &self,
        set: &ResultSet,
        page: &[Arc<Publication>],
        detail: Option<Detail>,
        context: &Context,
    ) -> Result<Vec<Report>, Diagnostic> {
        let mut wanted = Vec::new();
        for publication in page {
            wanted.push(WantedPublication::new(publication.clone(), true, Vec::new()));
        }
        if let [alone] = page {
            for neighbour in self.neighbours(set, alone, context).await {
                wanted.push(WantedPublication::new(neighbour, false, Vec::new()));
            }
        }
        // The holder fields say who lends, which depends on the copies' statuses.
        let needed =
            if set.scope.settings.holder_fields.is_empty() { detail } else { Some(Detail::Circulation) };
        let refresh = Refresh {
            lifetimes: self.cache.lifetimes,
            shows_holdings: needed.is_some(),
            shows_copies: needed == Some(Detail::Circulation),
            started: context.started,
        };
        let Findings { page: wanted, copies, .. } =
            self.look_up(set, wanted, None, &refresh, context).await?;
        let found = self.confirmed(set, page, &wanted, context).await;
        let report = |(publication, found): (&Arc<Publication>, &Vec<Part>)| {
            let parts = publication.parts().chain(found).collect();
            match (detail, needed) {
                (Some(_), _) => self.holdings(set, parts, &copies, &refresh),
                (None, Some(_)) => {
                    let Report { holders, records, .. } = self.holdings(set, parts, &copies, &refresh);
                    Report { holders, records, ..Report::default() }
                }
                (None, None) => self.holders(set, parts, &[]),
            }
        };
        Ok(page.iter().zip(&found).map(report).collect())
    }

    /// For each publication, the members that look-ups at these live `members` find to hold it. With a failure, there
    /// may be more.
    pub(in crate::federation) async fn holders_among(
        &self,
        set: &ResultSet,
        page: Vec<Arc<Publication>>,
        members: &[usize],
        context: &Context,
    ) -> Result<(Vec<Vec<usize>>, Option<Diagnostic>), Diagnostic> {
        let wanted = page.iter().map(|it| WantedPublication::new(it.clone(), true, Vec::new())).collect();
        let (lifetimes, started) = (self.cache.lifetimes, context.started);
        let refresh = Refresh { lifetimes, shows_holdings: false, shows_copies: false, started };
        let findings = self.look_up(set, wanted, Some(members), &refresh, context).await?;
        let found = self.confirmed(set, &page, &findings.page, context).await;
        let holders =
            |parts: &Vec<Part>| parts.iter().filter(|it| it.is_holder()).map(|it| it.member).collect();
        Ok((found.iter().map(holders).collect(), findings.failure))
    }

    /// For each publication, the found records that the search itself would have merged.
    async fn confirmed(
        &self,
        set: &ResultSet,
        page: &[Arc<Publication>],
        wanted: &[WantedPublication],
        context: &Context,
    ) -> Vec<Vec<Part>> {
        let found: Vec<Vec<Part>> = wanted.iter().take(page.len()).map(|it| it.found.clone()).collect();
        if found.iter().all(Vec::is_empty) {
            return found;
        }
        let confirm_all = |index: &_| {
            izip!(found, page).map(|(parts, listed)| confirm(parts, listed, set, index)).collect()
        };
        self.with_match_index(set, context, confirm_all).await
    }

    /// The holders in the order of the database's members, and then those that were set by Update.
    fn holders(&self, set: &ResultSet, parts: Vec<&Part>, unread_holders: &[usize]) -> Report {
        let held = parts
            .iter()
            .filter(|part| part.is_holder())
            .map(|part| part.member)
            .chain(unread_holders.iter().copied());
        let members = held.sorted_unstable().map(|member| set.scope.institution(member).to_owned());
        let by_update = holders_by_update(self.update_store.as_deref(), parts.iter().copied());
        Report { holders: members.chain(by_update).unique().collect(), ..Report::default() }
    }

    fn holdings(
        &self,
        set: &ResultSet,
        mut parts: Vec<&Part>,
        copies: &CopyStates,
        refresh: &Refresh,
    ) -> Report {
        parts.sort_by_key(|part| part.member);
        let (mut reported, mut sources, mut records) = (Vec::new(), Vec::new(), Vec::new());
        for part in &parts {
            let Some(Member { settings, .. }) = set.scope.members.get(part.member).map(Arc::as_ref) else {
                continue;
            };
            let held = self.holdings_of(part, settings, copies, refresh);
            if held.is_empty() {
                continue;
            }
            reported.extend(held.iter().map(|it| self.for_display(it, &settings.institution)));
            sources.extend(address(&settings.endpoint).filter(|_| settings.has_server()));
            records.push(HolderRecord {
                institution: settings.institution.clone(),
                local_number: part.cached.local_number.clone(),
                locations: held.into_iter().flat_map(|it| it.locations).collect(),
            });
        }
        let mut locations = holdings::merge(reported);
        for institution in holders_by_update(self.update_store.as_deref(), parts.iter().copied()) {
            if !locations.iter().any(|location| location.institution == institution) {
                let unknown = DatedLocations {
                    locations: vec![Location::default()],
                    as_of: SystemTime::now(),
                    freshness: Freshness::Current,
                };
                locations.extend(self.for_display(&unknown, &institution));
                records.push(HolderRecord { institution, local_number: None, locations: unknown.locations });
            }
        }
        let holders = locations.iter().map(|location| location.institution.clone()).unique().collect();
        sources.dedup();
        Report { holders, locations, sources, records }
    }

    /// A record's own holdings and those on its hosts, as far as they are recent enough to be shown.
    fn holdings_of(
        &self,
        part: &Part,
        member: &Target,
        copies: &CopyStates,
        refresh: &Refresh,
    ) -> Vec<DatedLocations> {
        let read = |part: &Part| {
            let freshness = match copies.freshness.get(&part.cached.id) {
                Some(freshness) => *freshness,
                // There is no server to ask, so the age of the harvest decides whether statuses are shown.
                None if !member.has_server() => Freshness::Current,
                None => Freshness::Unconfirmed,
            };
            let holdings = part.cached.holdings();
            let max_age = self.cache.lifetimes.serve_stale_for.max(refresh.lifetime(&holdings));
            // A harvested record is held until a harvest says otherwise, however long ago it last changed.
            let is_still_held = freshness == Freshness::Current
                || member.harvest.is_some()
                || age(holdings.fetched_at) < max_age;
            let locations = if is_still_held { holdings.locations.clone() } else { Vec::new() };
            DatedLocations { locations, as_of: holdings.as_of, freshness }
        };
        let own = read(part);
        if own.locations.is_empty() {
            return Vec::new();
        }
        let mut held = Vec::new();
        for host in copies.hosts.get(&part.cached.id).into_iter().flatten() {
            let all = read(&host.part);
            held.push(DatedLocations { locations: host.locations_with_title(&all.locations), ..all });
        }
        held.retain(|it| !it.locations.is_empty());
        // One empty location only says that the member has a record.
        if held.is_empty() || own.locations != [Location::default()] {
            held.insert(0, own);
        }
        held
    }

    /// Adds the institution and the holdings' age to the locations, and removes the statuses that cannot be trusted.
    fn for_display(&self, held: &DatedLocations, code: &str) -> Vec<Location> {
        let &DatedLocations { ref locations, as_of, freshness } = held;
        let institution = self.config.institutions.get(code).cloned().unwrap_or_default();
        let reporter = ReportContext {
            institution: code,
            country: institution.country.as_deref().unwrap_or_default(),
            region: institution.location.as_deref().unwrap_or_default(),
            as_of,
            now: SystemTime::now(),
            member_down: freshness == Freshness::MemberDown,
            trust_circulation_for: match freshness {
                Freshness::Unconfirmed => Duration::ZERO,
                _ => self.cache.lifetimes.trust_circulation_for,
            },
        };
        holdings::report(locations, &reporter)
    }
}

fn address(endpoint: &Endpoint) -> Option<String> {
    match endpoint {
        Endpoint::Z3950 { host, port, databases, .. } => {
            let host = if host.contains(':') { format!("[{host}]") } else { host.clone() };
            Some(format!("z39.50s://{host}:{port}/{}", databases.join("+")))
        }
        Endpoint::Sru(_) => Some(endpoint.to_string()),
        Endpoint::File(_) => None,
    }
}
