//! Which members each feed has had, and when: the table `feeds`.

use std::collections::BTreeMap;

use itertools::Itertools;
use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};

use crate::catalogue::error::{CatalogueError, Damage};
use crate::catalogue::store::members::MemberSettings;
use crate::catalogue::store::publications::{Tenure, last_sequence};
use crate::catalogue::store::sql::{column, execute, value};
use crate::config::Config;

/// A feed as the configuration has it.
#[derive(Clone)]
pub(crate) struct FeedSettings {
    /// In lower case.
    pub name: String,
    /// The harvested members in order, each with its position in the `prefer` setting.
    pub members: Vec<(String, usize)>,
    /// All the members, with the live ones.
    pub all_members: Vec<String>,
}

/// All that the configuration says of a member and that shows in a feed's records.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(in crate::catalogue) struct Role {
    pub member: u16,
    pub institution: String,
    pub preference: usize,
}

/// The time for which a member has had one role in a feed.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Membership {
    pub role: Role,
    /// The last entry of the change log when it began, and when it ended.
    pub began: i64,
    pub ended: Option<i64>,
    /// When it ended, or else when it began, in milliseconds since 1970.
    pub changed_at: i64,
}

impl FeedSettings {
    /// The feed of a database or of a member alone, by any name that clients may use.
    pub fn named(config: &Config, name: &str) -> Self {
        let name = name.trim().to_lowercase();
        let is_it = |other: &&String| other.to_lowercase() == name;
        let database =
            config.databases.iter().find(|(own, it)| it.aliases.iter().chain([*own]).any(|it| is_it(&it)));
        let (targets, prefer) = match database {
            Some((_, database)) => (database.targets.iter().collect_vec(), database.prefer.as_slice()),
            None => (config.targets.keys().find(is_it).into_iter().collect(), &[][..]),
        };
        let is_harvested = |name: &&String| config.targets.get(*name).is_some_and(|it| it.harvest.is_some());
        let preference = |name| prefer.iter().position(|it| it == name).unwrap_or(usize::MAX);
        let all_members = targets.iter().map(|it| (*it).clone()).collect();
        let members = targets.into_iter().filter(is_harvested).map(|it| (it.clone(), preference(it)));
        Self { members: members.collect(), all_members, name }
    }

    pub fn all(config: &Config) -> Vec<Self> {
        let databases = config.databases.iter().flat_map(|(name, it)| it.aliases.iter().chain([name]));
        databases.chain(config.targets.keys()).map(|name| Self::named(config, name)).collect()
    }

    /// A member that is not among those `configured` has no role.
    pub(in crate::catalogue) fn roles(&self, configured: &BTreeMap<u16, MemberSettings>) -> Vec<Role> {
        let role = |(name, preference): &(String, usize)| {
            let (member, settings) = configured.iter().find(|(_, it)| it.name == *name)?;
            Some(Role { member: *member, institution: settings.institution.clone(), preference: *preference })
        };
        self.members.iter().filter_map(role).collect()
    }
}

impl Membership {
    /// Whether the member held the publication at some time during this membership.
    pub fn overlaps(&self, tenure: &Tenure) -> bool {
        tenure.member == self.role.member
            && self.ended.is_none_or(|ended| tenure.began <= ended)
            && tenure.ended.is_none_or(|ended| ended > self.began)
    }
}

/// The present memberships are in the order of the database's members.
pub(super) fn read(store: &Connection, feed: &str) -> Result<Vec<Membership>, CatalogueError> {
    let json: Option<String> = value(store, "SELECT memberships FROM feeds WHERE name = ?", [feed])?;
    serde_json::from_str(json.as_deref().unwrap_or("[]"))
        .map_err(|_| Damage::Store(format!("the feed {feed:?} is not as it was written")).into())
}

pub(super) fn present_roles(memberships: &[Membership]) -> impl Iterator<Item = &Role> + Clone {
    memberships.iter().filter(|it| it.ended.is_none()).map(|it| &it.role)
}

/// Ends and begins memberships, so that the feed has these roles. It writes nothing if it has them already.
pub(in crate::catalogue) fn configure(
    store: &Connection,
    feed: &str,
    roles: &[Role],
    now: i64,
) -> Result<(), CatalogueError> {
    let old = read(store, feed)?;
    if present_roles(&old).eq(roles) {
        return Ok(());
    }
    let (sequence, changed_at) =
        (last_sequence(store)?, old.iter().map(|it| it.changed_at + 1).fold(now, i64::max));
    // The order settles which record is shown, so a new order changes every member's publications.
    let has_same_order = present_roles(&old)
        .filter(|role| roles.contains(role))
        .eq(roles.iter().filter(|role| present_roles(&old).contains(role)));
    let (kept, mut all): (Vec<_>, Vec<_>) =
        old.into_iter().partition(|it| it.ended.is_none() && has_same_order && roles.contains(&it.role));
    for membership in all.iter_mut().filter(|it| it.ended.is_none()) {
        (membership.ended, membership.changed_at) = (Some(sequence), changed_at);
    }
    for role in roles {
        let new = || Membership { role: role.clone(), began: sequence, ended: None, changed_at };
        all.push(kept.iter().find(|it| it.role == *role).map_or_else(new, Clone::clone));
    }
    let sql = "INSERT INTO feeds VALUES (NULL, ?1, ?2) ON CONFLICT (name) DO UPDATE SET memberships = ?2";
    execute(store, sql, params![feed, serde_json::to_string(&all).ok()])?;
    Ok(())
}

/// Gives every publication of every feed a new date.
pub(super) fn renew_all(store: &Connection, now: i64) -> Result<(), CatalogueError> {
    for feed in column::<String>(store, "SELECT name FROM feeds", [])? {
        let roles = present_roles(&read(store, &feed)?).cloned().collect_vec();
        configure(store, &feed, &[], now)?;
        configure(store, &feed, &roles, now)?;
    }
    Ok(())
}
