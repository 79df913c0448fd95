//! Schedules a running broker's harvests, and gives searches access to the catalogue.

mod replica_state;
mod rounds;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant, SystemTime};

use arc_swap::{ArcSwap, ArcSwapOption};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use self::replica_state::ReplicaState;
use super::control;
use super::job::{
    HarvestStatus, Job, Jobs, configured_jobs, erase_deleted, forget_long_absent, harvest_and_publish,
    start_jobs,
};
use super::replica::Wanted;
use super::run::Mode;
use super::setup::Setup;
use crate::catalogue::{Catalogue, FeedSettings, Snapshot};
use crate::config::Config;
use crate::postgres::Postgres;
use crate::targets::{Failure, FailureKind};
use crate::telemetry::metrics::METRICS;

/// How often the schedule and the watched files are checked.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// Searches wait for a harvest only until it has run for this long.
const CATCH_UP_TIMEOUT: Duration = Duration::from_millis(1_500);
/// How long a request waits for a replica to copy what another has shown already.
const REPLICA_TIMEOUT: Duration = Duration::from_secs(10);
/// The catalogue is checked for damage, and rid of what is deleted, this long after the start and then daily.
const FIRST_UPKEEP_DELAY: Duration = Duration::from_secs(3600);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(24 * 3600);
/// A first harvest that has failed this often, which takes some minutes, no longer keeps the broker from being ready.
const MAX_AWAITED_FAILURES: u32 = 5;

/// Why a search may miss some of a harvested member's records.
pub(crate) struct Shortfall {
    pub failure: Failure,
    /// Whether a part of the member is searched.
    pub has_records: bool,
}

pub(crate) struct Harvester {
    /// `None` while no member is harvested, and while a damaged index is built again.
    index: ArcSwapOption<Catalogue>,
    jobs: ArcSwap<Jobs>,
    /// Locked while the index is opened or configured.
    setup: Mutex<Setup>,
    /// Set once the broker has been ready, so that a member that a reload adds does not take every replica out of service.
    has_been_ready: AtomicBool,
    /// Set in a replica.
    as_replica: Option<ReplicaState>,
    runtime: Handle,
    stop: CancellationToken,
}

impl Harvester {
    /// Opens the index and reads the exports that have changed, so it blocks. Must be called within a
    /// tokio runtime's context. If the index's directory cannot be used, the index is kept in memory.
    pub fn open(config: &Config, postgres: Option<Arc<Postgres>>) -> Arc<Self> {
        let harvester = Arc::new(Self {
            index: ArcSwapOption::empty(),
            jobs: ArcSwap::default(),
            setup: Mutex::new(Setup {
                path: config.index.path.clone(),
                is_replica: postgres.is_some(),
                ..Setup::default()
            }),
            has_been_ready: AtomicBool::new(false),
            as_replica: postgres.map(|postgres| ReplicaState::new(postgres, config)),
            runtime: Handle::current(),
            stop: CancellationToken::new(),
        });
        harvester.configure(config, false);
        harvester
    }

    /// Reads the exports of new members, and applies new profiles and match decisions to the stored records. Blocks.
    pub fn reconfigure(self: &Arc<Self>, config: &Config) {
        self.configure(config, true);
    }

    fn configure(self: &Arc<Self>, config: &Config, is_reloaded: bool) {
        let mut setup = self.setup.lock();
        if let Some(state) = &self.as_replica {
            let wanted = Wanted::of(config, is_reloaded);
            // New settings apply to the shared catalogue only once every replica has them.
            if state.wanted.swap(wanted.clone()).settings != wanted.settings {
                self.catalogue().inspect(|catalogue| catalogue.end_harvesting());
            }
        }
        let jobs = Arc::new(configured_jobs(config, &self.jobs.load(), &self.runtime, &self.stop));
        self.jobs.store(jobs.clone());
        (setup.decisions, setup.feeds) = (config.decisions.clone(), FeedSettings::all(config));
        if let Some(index) = self.index.load_full() {
            if let Err(error) = setup.configure(&index, &jobs) {
                tracing::warn!("{error}");
            }
            if index.may_write() {
                start_jobs(jobs.values().filter(|job| !job.has_schedule()).collect(), &index);
            }
        } else if !setup.is_started && !jobs.is_empty() {
            setup.claim_directory();
            self.start(&mut setup, &jobs);
        } else if !setup.is_started && setup.claim_unused_catalogue() {
            // The last harvested member has left, and its records are still to be deleted.
            self.start(&mut setup, &jobs);
        }
        self.spawn_due_harvests();
    }

    /// Opens the index, and starts the control socket and the schedule.
    fn start(self: &Arc<Self>, setup: &mut Setup, jobs: &Arc<Jobs>) {
        setup.is_started = true;
        self.index.store(setup.start_catalogue(jobs));
        if let Some(directory) = &setup.directory {
            let harvester = Arc::downgrade(self);
            control::listen(&directory.path, move |request, report| {
                let Some(harvester) = harvester.upgrade() else { return };
                request.run(&harvester.jobs.load_full(), harvester.index.load_full().as_deref(), report);
            });
        }
        let harvester = Arc::downgrade(self);
        std::thread::spawn(move || run_schedule(&harvester));
        if setup.is_replica {
            let harvester = Arc::downgrade(self);
            std::thread::spawn(move || Self::run_rounds(&harvester));
        }
    }

    /// Stops the harvests under way. They resume at the next start.
    pub async fn close(&self) {
        self.stop.cancel();
        if let Some((state, catalogue)) = self.as_replica.as_ref().zip(self.catalogue()) {
            catalogue.end_harvesting();
            state.leave().await;
        }
    }

    /// Builds the index again if a search, a harvest or a check has found it damaged.
    fn repair_if_damaged(&self) {
        let Some(damage) = self.index.load().as_ref().and_then(|index| index.damage()) else { return };
        let mut setup = self.setup.lock();
        if let Some(index) = self.index.swap(None) {
            index.close();
        }
        setup.discard(&damage);
        self.index.store(setup.start_catalogue(&self.jobs.load_full()));
    }

    fn spawn_due_harvests(&self) {
        self.jobs
            .load()
            .values()
            .filter(|job| job.has_schedule() && job.is_due())
            .for_each(|job| self.spawn_harvest(job));
    }

    /// Starts a harvest of the member, unless a scheduled one is under way.
    fn spawn_harvest(&self, job: &Arc<Job>) {
        // A new member has no schedule until the reload has added it to the index and begun to read its export.
        let Some(index) = self.index.load_full().filter(|index| job.has_schedule() && index.may_write())
        else {
            return;
        };
        let was_idle = job.running_since.send_if_modified(|since| {
            let was_idle = since.is_none();
            since.get_or_insert_with(Instant::now);
            was_idle
        });
        if was_idle {
            let job = job.clone();
            // A new thread each time, because its memory goes back to the system when it ends.
            std::thread::spawn(move || {
                job.wait_until_file_settles();
                harvest_and_publish(&[&job], &index, Mode::Scheduled);
                job.running_since.send_replace(None);
            });
        }
    }

    /// Waits briefly for the harvest of an export that has just changed, or for a first harvest that has just
    /// begun, so that a search finds the new records.
    pub async fn catch_up(self: &Arc<Self>) {
        let jobs = self.jobs.load_full();
        if jobs.values().any(|job| job.is_watched() && job.has_schedule()) {
            let (harvester, jobs) = (self.clone(), jobs.clone());
            let check_files = tokio::task::spawn_blocking(move || {
                jobs.values().filter(|job| job.has_changed()).for_each(|job| harvester.spawn_harvest(job));
            });
            // A network file system may hang.
            let _ = tokio::time::timeout(CATCH_UP_TIMEOUT, check_files).await;
        }
        for job in jobs.values() {
            let Some(since) = *job.running_since.borrow() else { continue };
            if job.is_watched() || self.unavailable(&job.name).is_some() {
                let left = CATCH_UP_TIMEOUT.saturating_sub(since.elapsed());
                let _ =
                    tokio::time::timeout(left, job.running_since.subscribe().wait_for(Option::is_none)).await;
            }
        }
    }

    /// Waits until the catalogue has all that any replica has shown.
    pub async fn catch_up_with_replicas(&self) -> Result<(), Diagnostic> {
        let Some(state) = self.as_replica.as_ref().filter(|_| self.catalogue().is_some()) else {
            return Ok(());
        };
        let behind =
            |_| Condition::DATABASE_UNAVAILABLE.with("this replica may be behind the others; try again");
        tokio::time::timeout(REPLICA_TIMEOUT, state.catch_up()).await.map_err(behind)
    }

    pub fn lacks_postgres(&self) -> bool {
        self.as_replica.as_ref().is_some_and(|state| state.postgres.is_failing())
    }

    /// What the operator must know if this replica's settings differ from the others'.
    pub fn disagreement(&self) -> Option<String> {
        self.as_replica.as_ref()?.disagreement()
    }

    /// `None` while no member is harvested, and while a damaged catalogue is built again.
    pub fn catalogue(&self) -> Option<Arc<Catalogue>> {
        self.index.load_full()
    }

    /// See [`Catalogue::snapshot`].
    pub fn snapshot<'a>(&self, members: impl IntoIterator<Item = Option<&'a str>>) -> Option<Snapshot> {
        Some(self.index.load().as_ref()?.snapshot(members))
    }

    /// `None` for a member that is not harvested.
    pub fn status(&self, member: &str) -> Option<HarvestStatus> {
        let records = self.index.load().as_ref().map_or(0, |index| index.records(member));
        Some(self.jobs.load().get(member)?.status(records))
    }

    /// Why a harvested member has nothing to search. `None` if it has records, or is known to be empty.
    pub fn unavailable(&self, member: &str) -> Option<Failure> {
        let cause = match self.status(member)? {
            _ if !self.is_searchable() => "its index is being built again",
            HarvestStatus { records: 0, failure: Some(_), .. } => "its harvest has failed",
            HarvestStatus { records: 0, last_success: None, .. } => "its first harvest is not finished",
            _ => return None,
        };
        Some(Failure::new(FailureKind::Unavailable, cause))
    }

    /// `None` for a member that is whole, or is not harvested.
    pub fn shortfall(&self, member: &str) -> Option<Shortfall> {
        if let Some(failure) = self.unavailable(member) {
            return Some(Shortfall { failure, has_records: false });
        }
        let failure = || Failure::new(FailureKind::Unavailable, "its first harvest is not finished");
        (!self.status(member)?.is_complete).then(|| Shortfall { failure: failure(), has_records: true })
    }

    fn is_searchable(&self) -> bool {
        self.index.load().as_ref().is_some_and(|catalogue| catalogue.is_searchable())
    }

    /// False from the start until every member's first harvest has ended, and while the search index is built. A
    /// member that cannot be harvested is not waited for, since no other replica would have it either. A replica
    /// must first have caught up with the others.
    pub fn is_ready(&self) -> bool {
        let jobs = self.jobs.load();
        let is_awaited = |name: &String| {
            let HarvestStatus { records, is_complete, failures_in_a_row, .. } =
                self.status(name).unwrap_or_default();
            !is_complete && failures_in_a_row < if records > 0 { MAX_AWAITED_FAILURES } else { 1 }
        };
        let is_ready = match self.as_replica.as_ref().zip(self.catalogue()) {
            Some((state, catalogue)) if !state.has_caught_up(&catalogue) => false,
            Some((state, catalogue)) if !state.awaits_harvests() && catalogue.publications() > 0 => true,
            _ => !jobs.keys().any(is_awaited),
        };
        if is_ready {
            self.has_been_ready.store(true, Ordering::Relaxed);
        }
        self.has_been_ready.load(Ordering::Relaxed) && (jobs.is_empty() || self.is_searchable())
    }

    pub fn measure(&self) {
        let gauges = [&METRICS.harvest_records, &METRICS.harvest_last_success, &METRICS.harvest_failing];
        gauges.iter().for_each(|gauge| gauge.reset());
        for name in self.jobs.load().keys() {
            let HarvestStatus { records, last_success, failure, .. } = self.status(name).unwrap_or_default();
            let since_1970 = last_success.and_then(|at| at.duration_since(SystemTime::UNIX_EPOCH).ok());
            let seconds = since_1970.unwrap_or_default().as_secs();
            for (gauge, value) in gauges.iter().zip([records, seconds, failure.is_some().into()]) {
                gauge.with_label_values(&[name]).set(value as i64);
            }
        }
        let publications = self.index.load().as_ref().map_or(0, |index| index.publications());
        METRICS.index_publications.set(publications as i64);
        self.as_replica.iter().zip(self.catalogue()).for_each(|(state, catalogue)| state.measure(&catalogue));
    }
}

fn run_schedule(harvester: &Weak<Harvester>) {
    let mut next_upkeep = Instant::now() + FIRST_UPKEEP_DELAY;
    while let Some(harvester) = harvester.upgrade().filter(|harvester| !harvester.stop.is_cancelled()) {
        harvester.repair_if_damaged();
        harvester.is_ready();
        harvester.spawn_due_harvests();
        if let Some(index) = harvester.index.load_full().filter(|_| Instant::now() >= next_upkeep) {
            next_upkeep = Instant::now() + UPKEEP_INTERVAL;
            std::thread::spawn(move || {
                forget_long_absent(&index);
                erase_deleted(&index);
                index.verify();
            });
        }
        drop(harvester);
        std::thread::sleep(POLL_INTERVAL);
    }
}
