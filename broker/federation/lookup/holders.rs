//! What one member is asked about the publications on a page, one round of look-ups at a time.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::identifier::Identifier;

use super::batch::{KeyRequest, Lookups, Reason};
use super::host::{Host, HostLink};
use super::key::Key;
use super::page::WantedPublication;
use super::refresh::{Freshness, Refresh};
use crate::cache::{CachedRecord, RecordId};
use crate::federation::publication::Part;
use crate::federation::result_set::{Precision, ResultSet};
use crate::translation;

const FULL_PAGE: usize = 10;
/// The searches that a full page may cost, shared equally among the members. Each still gets one for every round.
const SEARCHES_PER_FULL_PAGE: usize = 60;

/// A round is one ORed search, if the member takes batches of the usual size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Round {
    /// Titles wait for the next round, since they are slow and broad, and numbers make most of them needless.
    Numbers,
    NumbersAndTitles,
    /// The keys that are still untried, for the publications of which the member has no copy yet.
    Remaining,
    /// As `Remaining`. It seldom finds a holder, so a full page goes without it at a member whose searches are used up.
    Last,
}

impl Round {
    fn is_first(self) -> bool {
        matches!(self, Self::Numbers | Self::NumbersAndTitles)
    }

    /// A client's search by standard number takes the place of one round, so either kind has three in all.
    pub fn all_for(set: &ResultSet) -> &'static [Self] {
        match translation::standard_numbers(&set.query).is_empty() {
            true => &[Self::Numbers, Self::Remaining, Self::Last],
            false => &[Self::NumbersAndTitles, Self::Remaining],
        }
    }
}

/// What is known of the copies of the page's records, by record.
#[derive(Default)]
pub(super) struct CopyStates {
    /// For the records, hosts included, of the members that have a server.
    pub freshness: HashMap<RecordId, Freshness>,
    pub hosts: HashMap<RecordId, Vec<Host>>,
}

pub(super) struct HolderSearch<'a> {
    set: &'a ResultSet,
    /// An index into the scope's members.
    pub member: usize,
    pub lookups: Lookups<'a>,
    refresh: &'a Refresh,
    /// False if all that matters is whether the member is a holder.
    pub seeks_second_records: bool,
    /// The records that have come since [`Self::take_records`] was last called.
    new_records: Vec<Part>,
    seen: HashSet<RecordId>,
    tried_on_disk: HashSet<Identifier>,
}

impl<'a> HolderSearch<'a> {
    pub fn new(set: &'a ResultSet, member: usize, lookups: Lookups<'a>, refresh: &'a Refresh) -> Self {
        let (new_records, seen, tried_on_disk) = Default::default();
        Self { set, member, lookups, refresh, seeks_second_records: true, new_records, seen, tried_on_disk }
    }

    /// The records that look-ups have newly returned, whichever publication they describe.
    pub fn take_records(&mut self) -> Vec<Part> {
        std::mem::take(&mut self.new_records)
    }

    /// Sends the round's keys. Hosts and records with expired holdings are asked for in the same search, and
    /// [`Self::finish`] later finds those in `lookups`.
    pub async fn ask(&mut self, round: Round, page: &[WantedPublication]) {
        if !self.lookups.member.settings.has_server() {
            return;
        }
        let mut requests = Vec::new();
        for wanted in page {
            let expired = wanted.parts_at(self.member).filter_map(|part| self.refresh.key_for(part));
            let mut own = expired.collect_vec();
            own.extend(wanted.parts_at(self.member).flat_map(|part| self.host_requests(part)));
            own.extend(self.requests_for(round, wanted));
            if !wanted.is_presented {
                own.iter_mut().for_each(|request| request.reason = Reason::Spare);
            }
            requests.extend(own.into_iter().enumerate());
        }
        // If there is no room for all, every publication's second key is sent before any publication's third.
        requests.sort_by_key(|(nth, _)| *nth);
        let mut requests = requests.into_iter().map(|(_, request)| request).collect_vec();
        let full_pages = page.iter().filter(|wanted| wanted.is_presented).count() / FULL_PAGE;
        let mut max_searches = None;
        if full_pages > 0 {
            let rounds = Round::all_for(self.set).len();
            let share = (SEARCHES_PER_FULL_PAGE / self.set.scope.members.len()).max(rounds);
            // A larger share, as in a small consortium, has room for a refusal in each round.
            if share < 2 * rounds {
                self.lookups.limit_untried_indexes(&mut requests);
            }
            max_searches = (round == Round::Last).then_some(share * full_pages);
        }
        self.lookups.send(requests, max_searches).await;
        self.read_results(page);
        if self.lookups.failure.as_ref().is_some_and(|failure| failure.kind.is_outage()) {
            self.find_on_disk(page).await;
        }
    }

    /// Collects the records of the page's keys that have been looked up or are cached.
    pub fn read_results(&mut self, page: &[WantedPublication]) {
        if self.set.scope.is_harvested(self.member) {
            return;
        }
        for wanted in page {
            let narrower = wanted.titles.iter().filter_map(Key::narrower);
            for key in wanted.identifiers.iter().chain(&wanted.titles).chain(narrower) {
                self.parts_found_by(key).into_iter().for_each(|part| self.add_record(part));
            }
        }
    }

    /// Finds the hosts of the member's records on the page, and refreshes the holdings of both.
    pub async fn finish(&mut self, page: &[WantedPublication]) -> Result<CopyStates, Diagnostic> {
        let mut parts = Vec::new();
        for wanted in page.iter().filter(|wanted| wanted.is_presented) {
            parts.extend(wanted.parts_at(self.member).map(|part| (part, &*wanted.publication)));
        }
        self.lookups.send(parts.iter().flat_map(|(part, _)| self.host_requests(part)).collect(), None).await;
        let mut hosts = HashMap::new();
        for (part, _) in &parts {
            hosts.insert(part.cached.id, self.hosts_of(part).await?);
        }
        let (member, cache) = (self.lookups.member, self.lookups.cache);
        if !member.settings.has_server() {
            return Ok(CopyStates { freshness: HashMap::new(), hosts });
        }
        for (part, publication) in parts.clone() {
            parts.extend(
                hosts.get(&part.cached.id).into_iter().flatten().map(|host| (&host.part, publication)),
            );
        }
        let freshness = self.refresh.run(&parts, self.set.was_down(member), &mut self.lookups).await;
        if self.set.scope.is_harvested(self.member) {
            parts.iter().for_each(|(part, _)| cache.note_if_withdrawn(member, &part.cached));
        }
        cache.update_from_disk(member, &parts.iter().map(|(part, _)| &*part.cached).collect_vec()).await;
        let freshness = parts.iter().map(|(part, _)| part.cached.id).zip(freshness).collect();
        Ok(CopyStates { freshness, hosts })
    }

    fn host_links(&self, part: &Part) -> Vec<HostLink> {
        if self.refresh.shows_holdings { HostLink::all_in(&part.cached.record) } else { Vec::new() }
    }

    /// None at a harvested member, whose hosts are in the catalogue.
    fn host_requests(&self, part: &Part) -> Vec<KeyRequest> {
        if self.set.scope.is_harvested(self.member) {
            return Vec::new();
        }
        let keys = self.host_links(part).into_iter().filter_map(|link| link.key());
        keys.map(|key| KeyRequest { key, max_age: self.refresh.host_lifetime(), reason: Reason::Holdings })
            .collect()
    }

    async fn hosts_of(&mut self, part: &Part) -> Result<Vec<Host>, Diagnostic> {
        let mut hosts = Vec::new();
        for link in self.host_links(part) {
            let Some(key) = link.key() else { continue };
            let mut found = match self.set.scope.is_harvested(self.member) {
                true => self.set.harvested_hits_at(self.member, key.query).await?,
                false => self.parts_found_by(&key),
            };
            found.retain(|other| !other.is_version_of(part));
            hosts.extend(link.choose(found));
        }
        Ok(hosts)
    }

    /// The records of a key that has been looked up or is cached.
    fn parts_found_by(&mut self, key: &Key) -> Vec<Part> {
        let result = self.lookups.result(key, self.refresh.lifetimes.holdings_ttl);
        let records = result.iter().flat_map(|result| result.records()).zip(0..);
        records.map(|(record, position)| self.part(record, key, position)).collect()
    }

    fn part(&self, record: &Arc<CachedRecord>, found_by: &Key, position: u64) -> Part {
        Part { member: self.member, cached: record.clone(), query: found_by.query.clone(), position }
    }

    /// Why the member is to be asked for the publication; `None` if it is not.
    fn reason(&self, round: Round, wanted: &WantedPublication) -> Option<Reason> {
        let is_rate_limited = self.lookups.member.settings.profile.max_requests_per_second.is_some();
        if self.set.scope.is_harvested(self.member) {
            None
        } else if !wanted.parts_at(self.member).any(Part::is_holder) {
            Some(Reason::PossibleHolder)
        } else if !round.is_first() || is_rate_limited || !self.seeks_second_records {
            // A second record is rare, and not worth a later round or a share of a rate limit.
            None
        } else if self.set.scope.members.len() == 1 && self.set.precision() == Precision::Exact {
            // A member searched alone shows what its own server would, at no further cost to it.
            None
        } else {
            Some(Reason::SecondRecord)
        }
    }

    /// The publication's untried keys. One or two must be sent, and the others go along if there is room.
    fn requests_for(&mut self, round: Round, wanted: &WantedPublication) -> Vec<KeyRequest> {
        let Some(reason) = self.reason(round, wanted) else { return Vec::new() };
        let max_age = self.refresh.lifetimes.holdings_ttl;
        let mut numbers = wanted.identifiers.iter().filter(|key| self.lookups.can_send(key)).collect_vec();
        let mut titles = Vec::new();
        if reason == Reason::SecondRecord {
            numbers.retain(|key| key.query != self.set.query);
            if numbers.first().is_some_and(|key| self.lookups.result(key, max_age).is_some()) {
                return Vec::new();
            }
        } else if round != Round::Numbers {
            titles.extend(wanted.titles.iter().filter_map(|title| self.untried_form(title)));
        }
        numbers.retain(|key| self.lookups.result(key, max_age).is_none());

        let first_title = titles.drain(..titles.len().min(1)).collect_vec();
        let needed_numbers = usize::from(round.is_first() || first_title.is_empty());
        let needed = numbers.drain(..numbers.len().min(needed_numbers)).chain(first_title).collect_vec();
        let spare = numbers.into_iter().chain(titles).map(|key| (key, Reason::Spare));
        let all = needed.into_iter().map(|key| (key, reason)).chain(spare);
        all.map(|(key, reason)| KeyRequest { key: key.clone(), max_age, reason }).collect()
    }

    /// The title if it is untried, or else its narrower form if the title had more hits than were read.
    fn untried_form<'k>(&mut self, title: &'k Key) -> Option<&'k Key> {
        let max_age = self.refresh.lifetimes.holdings_ttl;
        let key = match self.lookups.result(title, max_age) {
            None => title,
            Some(result) if result.is_whole() => return None,
            Some(_) => title.narrower().filter(|key| self.lookups.result(key, max_age).is_none())?,
        };
        self.lookups.can_send(key).then_some(key)
    }

    fn add_record(&mut self, part: Part) {
        if self.seen.insert(part.cached.id) {
            self.new_records.push(part);
        }
    }

    /// While the member is down, looks for its records in the disk cache's responses to other searches.
    async fn find_on_disk(&mut self, page: &[WantedPublication]) {
        let missing = page.iter().filter(|wanted| self.reason(Round::Remaining, wanted).is_some());
        let mut keys = missing.flat_map(|wanted| &wanted.identifiers).collect_vec();
        keys.retain(|key| key.identifier().is_some_and(|number| self.tried_on_disk.insert(number.clone())));
        if keys.is_empty() {
            return;
        }
        let identifiers = keys.iter().filter_map(|key| key.identifier()).cloned().collect_vec();
        for record in self.lookups.cache.find_on_disk(self.lookups.member, &identifiers).await {
            if let Some(key) = keys.iter().find(|key| key.matches(&record, "")) {
                self.add_record(self.part(&record, key, 0));
            }
        }
    }
}
