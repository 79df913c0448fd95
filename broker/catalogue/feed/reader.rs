//! Lists one state of a feed, with each entry's date.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use itertools::Itertools;
use rusqlite::{Connection, OptionalExtension};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::memberships::{self, FeedSettings, Membership};
use super::publication::{self, FeedMember, FeedPublication, HoldersByUpdate};
use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::members::{self, MemberSettings};
use crate::catalogue::store::publications::{self, PublicationRow};
use crate::catalogue::store::sql::value;

const ROWS_PER_READ: usize = 256;
/// Only a publication's records tell whether it is held by Update. After reading this many in vain, a list gives a
/// deletion that no harvester needs, so that the response can end.
const MAX_READ_IN_VAIN: usize = 20_000;

/// Times are in milliseconds since 1970.
pub(crate) struct Feed<'a> {
    store: &'a Connection,
    members: Vec<FeedMember<'a>>,
    memberships: Vec<Membership>,
    updates: HoldersByUpdate<'a>,
}

pub(crate) struct FeedEntry {
    pub identifier: Uuid,
    pub changed_at: i64,
    /// The institutions that hold it. For a deletion, those that did.
    pub institutions: Vec<String>,
    /// `None` for a deletion.
    pub publication: Option<FeedPublication>,
}

pub(crate) struct FeedFilter {
    pub dates: RangeInclusive<i64>,
    pub set: Option<FeedSet>,
}

/// The publications that any of some institutions holds.
pub(crate) struct FeedSet {
    pub institutions: Vec<String>,
    /// Whether one of them has ever set a holding by Z39.50 Update.
    pub has_updates: bool,
}

/// How far a list has got. It stays valid through changes, restarts and reloads.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct FeedPosition {
    /// The last entry of the change log that the list has passed.
    sequence: i64,
    /// The log's last entry when the page was given, and the token of its commit. A replica that ended the list without
    /// that entry would leave out changes from before the list's first `responseDate`.
    end: (i64, i64),
    /// When the memberships had last changed.
    configured_at: i64,
    /// Set once the list has gone back to the start because of a reload: the furthest `sequence` before that, and
    /// the earliest `configured_at`. Up to there, only what the reload changed is given again.
    passed: Option<(i64, i64)>,
}

impl FeedFilter {
    pub const EVERYTHING: Self = Self { dates: i64::MIN..=i64::MAX, set: None };
}

impl<'a> Feed<'a> {
    /// `store` is within a transaction.
    pub(in crate::catalogue) fn open(
        store: &'a Connection,
        settings: &FeedSettings,
        configured: &'a BTreeMap<u16, MemberSettings>,
        updates: HoldersByUpdate<'a>,
    ) -> Result<Self, CatalogueError> {
        let stored = members::read_all(store)?;
        let members = settings.roles(configured).into_iter().map(|role| {
            let applied =
                stored.iter().find(|it| it.id == role.member).and_then(|it| it.profile_digest.as_ref());
            let newer = configured.get(&role.member).filter(|it| Some(&it.profile_digest) != applied);
            FeedMember { newer_profile: newer.map(|it| &*it.profile), role }
        });
        let memberships = memberships::read(store, &settings.name)?;
        Ok(Self { store, members: members.collect(), memberships, updates })
    }

    /// False while a reload is under way, when the dates would not be those of the records.
    pub(in crate::catalogue) fn is_dated_for(&self, settings: &FeedSettings) -> bool {
        self.members.len() == settings.members.len()
            && memberships::present_roles(&self.memberships).eq(self.members.iter().map(|it| &it.role))
    }

    /// Each institution that is in the feed, or ever was.
    pub fn institutions(&self) -> impl Iterator<Item = &str> {
        self.memberships.iter().map(|it| it.role.institution.as_str()).unique()
    }

    /// No entry has an earlier date. `None` if the catalogue has never had a publication.
    pub fn earliest_date(&self) -> Result<Option<i64>, CatalogueError> {
        Ok(value(self.store, "SELECT at FROM commits ORDER BY sequence LIMIT 1", [])?)
    }

    /// `None` if the feed has never had the publication.
    pub fn get(&self, identifier: Uuid) -> Result<Option<FeedEntry>, CatalogueError> {
        let Some(number) = publications::number_of(self.store, identifier)? else { return Ok(None) };
        let row = PublicationRow::read(self.store, number)?;
        let sql =
            "SELECT at FROM commits WHERE sequence >= (SELECT sequence FROM publications WHERE number = ?)
                   ORDER BY sequence LIMIT 1";
        // A store in memory shows changes before their commit.
        let logged_at: i64 = value(self.store, sql, [number])?.ok_or(CatalogueError::Changing)?;
        self.entry(&row, logged_at.max(self.configured_at_for(&row)), None, &mut 0)
    }

    /// Whether the position is in this store's change log, and not in that of a lost or later copy,
    /// such as a replica that is further ahead.
    pub fn has(&self, position: &FeedPosition) -> Result<bool, CatalogueError> {
        let (sequence, token) = position.end;
        Ok(publications::commit_token(self.store, sequence)? == Some(token)
            && position.configured_at <= self.configured_at())
    }

    fn configured_at(&self) -> i64 {
        self.memberships.iter().map(|it| it.changed_at).max().unwrap_or(0)
    }

    /// Offers `take` each entry after `start`, until it refuses one, and then returns the position before that entry.
    /// `check` is called for every publication of the catalogue that is passed.
    pub fn list<E: From<CatalogueError>>(
        &self,
        filter: &FeedFilter,
        start: Option<FeedPosition>,
        mut check: impl FnMut() -> Result<(), E>,
        mut take: impl FnMut(FeedEntry) -> Result<bool, E>,
    ) -> Result<Option<FeedPosition>, E> {
        let configured_at = self.configured_at();
        let (mut after, passed) = match start {
            None => (self.last_before(*filter.dates.start())?, None),
            Some(start) if start.configured_at == configured_at => (start.sequence, start.passed),
            Some(FeedPosition { sequence, configured_at, passed, .. }) => {
                let (furthest, earliest) = passed.unwrap_or((sequence, configured_at));
                (0, Some((furthest.max(sequence), earliest)))
            }
        };
        let mut read_in_vain = 0;
        while let Some(commit) = self.commit_of(after + 1)?.filter(|it| it.at <= *filter.dates.end()) {
            let rows = PublicationRow::read_logged(self.store, after, commit.sequence, ROWS_PER_READ)?;
            after = rows.last().map_or(commit.sequence, |(sequence, _)| *sequence);
            for (sequence, row) in rows {
                check()?;
                let reloaded_at = self.configured_at_for(&row);
                let changed_at = commit.at.max(reloaded_at);
                let was_given = passed.is_some_and(|(end, since)| sequence <= end && reloaded_at <= since);
                if was_given || !filter.dates.contains(&changed_at) {
                    continue;
                }
                if let Some(entry) = self.entry(&row, changed_at, filter.set.as_ref(), &mut read_in_vain)?
                    && !take(entry)?
                {
                    return Ok(Some(FeedPosition {
                        sequence: sequence - 1,
                        end: self.end()?,
                        configured_at,
                        passed,
                    }));
                }
            }
        }
        Ok(None)
    }

    fn entry(
        &self,
        row: &PublicationRow,
        changed_at: i64,
        set: Option<&FeedSet>,
        read_in_vain: &mut usize,
    ) -> Result<Option<FeedEntry>, CatalogueError> {
        let is_in_set = |code: &&String| set.is_none_or(|set| set.institutions.contains(code));
        let ever_held =
            |membership: &&Membership| row.content.tenures.iter().any(|it| membership.overlaps(it));
        let former = self.memberships.iter().filter(ever_held).map(|it| &it.role.institution);
        let is_present = |member| self.members.iter().any(|it| it.role.member == member);
        let is_held = row.content.records.iter().any(|it| it.facts.is_holder && is_present(it.facts.member));
        let may_be_in_set = match set {
            Some(set) if !set.has_updates => former.clone().any(|code| is_in_set(&code)),
            _ => is_held || former.clone().next().is_some(),
        };
        if !may_be_in_set {
            return Ok(None);
        }
        let (publication, updaters) = publication::read(self.store, row, &self.members, self.updates)?;
        let holders = publication.iter().flat_map(|it| &it.holders).map(|it| &it.institution);
        let entry = |institutions, publication| {
            Some(FeedEntry { identifier: row.uuid, changed_at, institutions, publication })
        };
        if holders.clone().any(|code| is_in_set(&code)) {
            return Ok(entry(holders.unique().cloned().collect(), publication));
        }
        let mut institutions = former.chain(&updaters).filter(is_in_set).unique().cloned().collect_vec();
        if let Some(set) = set.filter(|_| institutions.is_empty()) {
            // A holding that was set by Update may have hung on the OCLC number of a record that has left.
            let has_left =
                |member| !is_present(member) && self.memberships.iter().any(|it| it.role.member == member);
            let has_lost_records = row.content.has_lost_records
                || row.content.records.iter().any(|it| has_left(it.facts.member));
            *read_in_vain += 1;
            if !has_lost_records && !read_in_vain.is_multiple_of(MAX_READ_IN_VAIN) {
                return Ok(None);
            }
            institutions.clone_from(&set.institutions);
        }
        Ok(entry(institutions, None))
    }

    /// When a new configuration last changed what the feed has of this publication.
    fn configured_at_for(&self, row: &PublicationRow) -> i64 {
        let has_record =
            |it: &&Membership| row.content.records.iter().any(|own| own.facts.member == it.role.member);
        self.memberships.iter().filter(has_record).map(|it| it.changed_at).max().unwrap_or(0)
    }

    /// An entry of the change log up to which nothing has this date or a later one.
    fn last_before(&self, date: i64) -> Result<i64, CatalogueError> {
        if self.memberships.iter().any(|it| it.changed_at >= date) {
            return Ok(0);
        }
        let sql = "SELECT sequence FROM commits WHERE at < ? ORDER BY sequence DESC LIMIT 1";
        Ok(value(self.store, sql, [date])?.unwrap_or(0))
    }

    fn end(&self) -> Result<(i64, i64), CatalogueError> {
        let sql = "SELECT sequence, token FROM commits ORDER BY sequence DESC LIMIT 1";
        Ok(self.store.prepare_cached(sql)?.query_row([], |row| row.try_into())?)
    }

    fn commit_of(&self, sequence: i64) -> Result<Option<Commit>, CatalogueError> {
        let sql = "SELECT sequence, at FROM commits WHERE sequence >= ? ORDER BY sequence LIMIT 1";
        let commit = self
            .store
            .prepare_cached(sql)?
            .query_row([sequence], |row| Ok(Commit { sequence: row.get(0)?, at: row.get(1)? }));
        Ok(commit.optional()?)
    }
}

/// A row of the table `commits`.
struct Commit {
    sequence: i64,
    at: i64,
}
