//! The running state of one configuration: its members, its cache and its merged searches.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::join_all;

use super::lookup::IndexSupport;
use super::result_set::Store;
use super::scope::Directory;
use crate::cache::Cache;
use crate::config::Config;
use crate::decisions::Keeper;
use crate::harvest::Harvester;
use crate::matching::LapseCause;
use crate::net::tls::TlsError;
use crate::postgres::Postgres;
use crate::targets::{self, Member};
use crate::telemetry::metrics::{METRICS, Tier};
use crate::updates::{StoreError, UpdateStore};

/// Why a configuration that is well-formed cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error(transparent)]
    Member(#[from] targets::OpenError),
    #[error(transparent)]
    Updates(#[from] StoreError),
    #[error("[store] url: {0}")]
    Store(#[from] TlsError),
}

/// A third of `memory_limit` is for merged searches, and the rest for cached responses.
const MERGING_DIVISOR: u64 = 3;

/// The running state of one configuration. A reload makes a new one, and requests under way keep the old one.
pub(crate) struct Federation {
    pub config: Config,
    pub members: BTreeMap<String, Arc<Member>>,
    pub cache: Arc<Cache>,
    pub harvester: Arc<Harvester>,
    /// The holdings that clients have set by Z39.50 Update.
    pub update_store: Option<Arc<UpdateStore>>,
    decisions_keeper: Arc<Keeper>,
    pub(super) directory: Directory,
    pub(super) store: Store,
    pub(super) index_support: IndexSupport,
}

impl Federation {
    /// Opens the cache and the harvested index, and reads the members' export files that have changed, so it blocks.
    /// Must be called within a tokio runtime.
    pub fn open(mut config: Config) -> Result<Self, OpenError> {
        let members = open_members(&config, &BTreeMap::new())?;
        let postgres = config.store.as_ref().map(Postgres::new).transpose()?;
        let update_store =
            config.updates.as_ref().map(|it| UpdateStore::open(it, postgres.clone())).transpose()?;
        let limit = config.cache.memory_limit;
        let cache = Cache::open(&config.cache, limit - limit / MERGING_DIVISOR);
        let keeper = Arc::new(Keeper::default());
        keeper.adopt(&mut config);
        let harvester = Harvester::open(&config, postgres);
        Ok(Self::assemble(config, members, cache, harvester, update_store, keeper))
    }

    /// The federation after a reload, which keeps the cache, the harvested index, the update store, and each
    /// unchanged member with its associations.
    pub fn reconfigure(&self, mut config: Config) -> Result<Self, OpenError> {
        let members = open_members(&config, &self.members)?;
        self.decisions_keeper.adopt(&mut config);
        self.harvester.reconfigure(&config);
        let (cache, harvester) = (self.cache.clone(), self.harvester.clone());
        Ok(Self::assemble(
            config,
            members,
            cache,
            harvester,
            self.update_store.clone(),
            self.decisions_keeper.clone(),
        ))
    }

    /// Retires the members that the reloaded federation, `next`, has not kept.
    pub fn hand_over(&self, next: &Self) {
        let is_kept = |old: &Arc<Member>| next.members.values().any(|new| Arc::ptr_eq(new, old));
        for old in self.members.values().filter(|old| !is_kept(old)) {
            let mut candidates = next.members.get(&old.name).into_iter().chain(next.members.values());
            old.retire(candidates.find(|new| new.settings.endpoint == old.settings.endpoint).cloned());
        }
    }

    /// Closes idle associations, which frees the members' session licences, and finishes writing the cache.
    pub async fn close(&self) {
        self.harvester.close().await;
        join_all(self.members.values().map(|member| member.close_idle())).await;
        let keeper = self.decisions_keeper.clone();
        let _ = tokio::task::spawn_blocking(move || keeper.save()).await;
        let cache = self.cache.clone();
        let _ = tokio::task::spawn_blocking(move || cache.close()).await;
    }

    fn assemble(
        config: Config,
        members: BTreeMap<String, Arc<Member>>,
        cache: Arc<Cache>,
        harvester: Arc<Harvester>,
        update_store: Option<Arc<UpdateStore>>,
        decisions_keeper: Arc<Keeper>,
    ) -> Self {
        for (name, member) in &members {
            let its_databases = config.databases.values().filter(|database| database.targets.contains(name));
            let longest = its_databases.map(|database| database.deadline).max();
            member.set_longest_deadline(longest.unwrap_or_default());
        }
        let directory = Directory::new(&config, &members);
        directory.names().for_each(|name| METRICS.declare_database(name));
        config.institutions.keys().for_each(|code| METRICS.declare_institution(code));
        Self {
            store: Store::new(config.cache.memory_limit / MERGING_DIVISOR),
            index_support: IndexSupport::default(),
            config,
            members,
            cache,
            harvester,
            update_store,
            decisions_keeper,
            directory,
        }
    }

    /// Updates the gauges that report the state of the members and the cache.
    pub fn measure(&self) {
        let metrics = &*METRICS;
        metrics.member_up.reset();
        metrics.member_breaker.reset();
        metrics.member_associations.reset();
        metrics.member_association_limit.reset();
        self.harvester.measure();
        for (name, member) in &self.members {
            let (name, health) = (name.as_str(), member.health());
            let is_up = if member.settings.harvest.is_some() && health.last.is_none() {
                self.harvester.unavailable(name).is_none()
            } else {
                health.is_up()
            };
            metrics.member_up.with_label_values(&[name]).set(is_up.into());
            metrics.member_breaker.with_label_values(&[name]).set(health.breaker as i64);
            metrics.member_associations.with_label_values(&[name, "busy"]).set(health.busy as i64);
            metrics.member_associations.with_label_values(&[name, "idle"]).set(health.idle as i64);
            let limit = member.settings.profile.max_associations as i64;
            metrics.member_association_limit.with_label_values(&[name]).set(limit);
        }
        let lapses = self.config.decisions.lapses();
        let suspended = lapses.iter().filter(|lapse| lapse.cause == LapseCause::AnotherBook).count();
        metrics.decisions_suspended.set(suspended as i64);
        metrics.decisions_missing.set((lapses.len() - suspended) as i64);
        Tier::Memory.set_bytes(self.memory_bytes() as i64);
    }

    pub fn memory_bytes(&self) -> u64 {
        self.cache.memory_bytes() + self.store.bytes()
    }
}

fn open_members(
    config: &Config,
    running: &BTreeMap<String, Arc<Member>>,
) -> Result<BTreeMap<String, Arc<Member>>, OpenError> {
    let mut members = BTreeMap::new();
    for (name, settings) in &config.targets {
        let member = match running.get(name).filter(|member| member.is_opened_from(settings)) {
            Some(unchanged) => unchanged.clone(),
            None => Arc::new(Member::open(name, settings.clone())?),
        };
        members.insert(name.clone(), member);
    }
    Ok(members)
}
