//! Brings stored records up to date with new matching rules, new decisions, and profiles that hide more.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};

use super::work::Work;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::matcher::{self, DescribedRecord, Matcher};
use crate::catalogue::store::members::{self, MemberSettings};
use crate::catalogue::store::records::{self, RecordRow, Undecoded};
use crate::catalogue::store::sql::execute;

/// The decisions that made the stored publications.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct AppliedDecisions {
    fingerprint: u64,
    /// The local numbers that they name, by member id.
    numbers: BTreeMap<u16, BTreeSet<String>>,
}

/// How the store's records differ from what this release and this configuration would store.
pub(super) struct Revision<'a> {
    /// Whether the matching rules have changed.
    pub is_everything: bool,
    decisions: AppliedDecisions,
    /// The decisions that applied before, if they differ.
    old_decisions: Option<AppliedDecisions>,
    /// The members whose profiles have changed.
    profiles: BTreeMap<u16, &'a MemberSettings>,
}

impl AppliedDecisions {
    fn of(matcher: &Matcher) -> Self {
        let mut numbers: BTreeMap<u16, BTreeSet<String>> = BTreeMap::new();
        for (code, number) in matcher.decisions.numbers() {
            for (member, _) in matcher.institutions.iter().filter(|(_, own)| own.eq_ignore_ascii_case(code)) {
                numbers.entry(*member).or_default().insert(number.to_owned());
            }
        }
        Self { fingerprint: matcher.decisions.fingerprint(), numbers }
    }

    fn names(&self, row: &RecordRow) -> bool {
        let numbers = self.numbers.get(&row.placed.facts.member).zip(row.local_number.as_deref());
        numbers.is_some_and(|(numbers, own)| numbers.contains(own.trim()))
    }
}

impl<'a> Revision<'a> {
    pub fn new(
        store: &Connection,
        matcher: &Matcher,
        configured: &'a BTreeMap<u16, MemberSettings>,
    ) -> Result<Self, CatalogueError> {
        let (rules, json): (Option<i64>, Option<String>) =
            store.query_row("SELECT rules, decisions FROM store", [], |row| row.try_into())?;
        let old: AppliedDecisions =
            json.and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default();
        let decisions = AppliedDecisions::of(matcher);
        let changed = members::read_all(store)?.into_iter().filter_map(|stored| {
            let settings = configured.get(&stored.id)?;
            (stored.profile_digest.as_ref() != Some(&settings.profile_digest))
                .then_some((stored.id, settings))
        });
        let old_decisions = Some(old).filter(|old| *old != decisions);
        Ok(Self {
            is_everything: rules != Some(matcher::rules()),
            decisions,
            old_decisions,
            profiles: changed.collect(),
        })
    }

    pub fn is_empty(&self) -> bool {
        !self.is_everything && self.old_decisions.is_none() && self.profiles.is_empty()
    }

    pub fn rewrites_records(&self) -> bool {
        !self.profiles.is_empty()
    }

    /// An SQL condition that holds for every row that [`Self::apply`] may change. `None` if there is no such row.
    pub fn condition(&self) -> Option<String> {
        let decided =
            self.old_decisions.iter().flat_map(|old| old.numbers.keys().chain(self.decisions.numbers.keys()));
        let members = self.profiles.keys().chain(decided).join(", ");
        match self.is_everything {
            true => Some("state = 0".into()),
            false => (!members.is_empty()).then(|| format!("state = 0 AND member IN ({members})")),
        }
    }

    /// Rewrites the row of a shown record. Returns whether the record has changed, and whether its match data has.
    pub fn apply(
        &self,
        store: &Connection,
        matcher: &Matcher,
        row: &mut RecordRow,
    ) -> Result<(bool, bool), CatalogueError> {
        let mut has_changed = false;
        if let Some(settings) = self.profiles.get(&row.placed.facts.member) {
            let (stored, _) = records::read_whole(store, row.placed.id)?;
            let visible = stored.clone().under(&settings.profile);
            has_changed = visible.as_ref() != Some(&stored);
            if has_changed {
                row.set_record(store, visible.as_ref())?;
            }
        }
        let is_decided =
            self.old_decisions.as_ref().is_some_and(|old| old.names(row) || self.decisions.names(row));
        let is_outdated = row.is_shown() && (has_changed || is_decided || self.is_everything);
        Ok((has_changed, is_outdated && describe_again(store, matcher, row)?))
    }

    /// Records are staged without decisions, since those may change before the records are published.
    pub fn apply_decisions(
        &self,
        store: &Connection,
        matcher: &Matcher,
        staged: &mut RecordRow,
    ) -> Result<(), CatalogueError> {
        if staged.is_shown() && self.decisions.names(staged) {
            describe_again(store, matcher, staged)?;
        }
        Ok(())
    }

    pub fn save(&self, work: &Work) -> rusqlite::Result<()> {
        let store = work.store();
        if !self.is_empty() {
            execute(
                &store,
                "UPDATE store SET rules = ?, decisions = ?",
                params![matcher::rules(), serde_json::to_string(&self.decisions).ok()],
            )?;
        }
        for (member, settings) in &self.profiles {
            execute(
                &store,
                "UPDATE members SET profile = ? WHERE id = ?",
                params![settings.profile_digest, member],
            )?;
        }
        Ok(())
    }
}

fn describe_again(
    store: &Connection,
    matcher: &Matcher,
    row: &mut RecordRow,
) -> Result<bool, CatalogueError> {
    let record = DescribedRecord::new(row.placed.facts.member, &Undecoded::read(store, row.placed.id)?)?;
    Ok(row.set_match_data(store, matcher.match_data(&record))?)
}
