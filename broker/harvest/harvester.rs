//! Keeps the index open and up to date for a running broker.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant, SystemTime};

use arc_swap::{ArcSwap, ArcSwapOption};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::control::{self, Event, Request};
use super::directory::{ClaimError, Directory, Owner};
use super::job::{HarvestStatus, Job, erase_deleted, harvest_together};
use super::run::Mode;
use crate::config::Config;
use crate::index::{Catalogue, Index, IndexError};
use crate::matching::Decisions;
use crate::targets::{Failure, FailureKind};
use crate::telemetry::metrics::METRICS;

/// How often the schedule and the watched files are looked at.
const TICK: Duration = Duration::from_millis(500);
/// How long after its start searches wait for a harvest, before they go on without it.
const CATCH_UP_TIMEOUT: Duration = Duration::from_millis(1_500);
/// An index up to this size is checked before the start, and a larger one just after it.
const MAX_CHECKED_AT_START: u64 = 64 << 20;
/// Deleted records are erased from the search index's files this long after a start, and then daily.
const FIRST_ERASURE_DELAY: Duration = Duration::from_secs(3600);
const ERASURE_INTERVAL: Duration = Duration::from_secs(24 * 3600);

type Jobs = BTreeMap<String, Arc<Job>>;

pub(crate) struct Harvester {
    /// `None` while no member is harvested, and while a damaged index is built again.
    index: ArcSwapOption<Index>,
    jobs: ArcSwap<Jobs>,
    /// Held while the index is opened or configured.
    setup: Mutex<Setup>,
    path: Option<PathBuf>,
    runtime: Handle,
    stop: CancellationToken,
}

#[derive(Default)]
struct Setup {
    is_started: bool,
    /// `None` if the index is in memory.
    directory: Option<Directory>,
    decisions: Arc<Decisions>,
}

impl Harvester {
    /// Opens the index and reads the exports that have changed, so it blocks. It needs a runtime's
    /// context. Where the index's directory cannot be used, the index is kept in memory.
    pub fn open(config: &Config) -> Arc<Self> {
        let harvester = Self::new(config);
        harvester.reconfigure(config);
        harvester
    }

    /// For `zunion harvest` with no broker running: harvests nothing by itself.
    pub(super) fn open_for_command(config: &Config, directory: Directory) -> Result<Arc<Self>, IndexError> {
        let harvester = Self::new(config);
        harvester.replace_jobs(config);
        let mut setup = harvester.setup.lock();
        *setup = Setup { is_started: true, directory: Some(directory), decisions: config.decisions.clone() };
        harvester.index.store(Some(Arc::new(harvester.open_index(&setup, u64::MAX)?)));
        drop(setup);
        Ok(harvester)
    }

    fn new(config: &Config) -> Arc<Self> {
        Arc::new(Self {
            index: ArcSwapOption::empty(),
            jobs: ArcSwap::default(),
            setup: Mutex::default(),
            path: config.index.path.clone(),
            runtime: Handle::current(),
            stop: CancellationToken::new(),
        })
    }

    /// Takes up another configuration: deletes the records of members that are no longer harvested,
    /// reads the exports of new ones, and applies new decisions. It blocks.
    pub fn reconfigure(self: &Arc<Self>, config: &Config) {
        let _context = self.runtime.enter();
        let mut setup = self.setup.lock();
        let new_jobs = self.replace_jobs(config);
        setup.decisions = config.decisions.clone();
        if let Some(index) = self.index.load_full() {
            if let Err(error) = self.configure(&index, &setup) {
                tracing::warn!("{error}");
            }
            bring_up_to_date(&new_jobs, &index);
        } else if !new_jobs.is_empty() && !setup.is_started {
            setup.is_started = true;
            setup.directory = self.claim_directory();
            self.start_index(&mut setup);
            if let Some(directory) = &setup.directory {
                let harvester = Arc::downgrade(self);
                control::listen(&directory.path, move |request, report| {
                    harvester.upgrade().inspect(|harvester| harvester.carry_out(request, report));
                });
            }
            let harvester = Arc::downgrade(self);
            self.spawn(move || keep_schedule(&harvester));
        }
        self.start_due();
    }

    /// Stops the harvests under way. They resume at the next start.
    pub fn close(&self) {
        self.stop.cancel();
    }

    /// Returns the jobs that are new or changed.
    fn replace_jobs(&self, config: &Config) -> Vec<Arc<Job>> {
        let mut old = Jobs::clone(&self.jobs.load());
        let (mut jobs, mut new_jobs) = (Jobs::new(), Vec::new());
        for (name, target) in &config.targets {
            let Some(harvest) = &target.harvest else { continue };
            if old.get(name).is_some_and(|job| job.target == *target) {
                jobs.extend(old.remove_entry(name));
                continue;
            }
            let exclusive = old.get(name).map(|job| job.exclusive.clone()).unwrap_or_default();
            let job = Arc::new(Job::new(name, target, harvest, exclusive, self.stop.child_token()));
            jobs.insert(name.clone(), job.clone());
            new_jobs.push(job);
        }
        old.values().for_each(|job| job.stop.cancel());
        self.jobs.store(Arc::new(jobs));
        new_jobs
    }

    fn claim_directory(&self) -> Option<Directory> {
        let path = self.path.as_ref()?;
        let mut claimed = Directory::claim(path, Owner::Broker);
        if let Err(ClaimError::HeldByCommand) = claimed {
            tracing::warn!(path = %path.display(), "waiting for `zunion harvest` to finish with the index");
        }
        while let Err(ClaimError::HeldByCommand) = claimed {
            std::thread::sleep(TICK);
            claimed = Directory::claim(path, Owner::Broker);
        }
        claimed.inspect_err(|error| self.warn_of_memory(error)).ok()
    }

    fn warn_of_memory(&self, cause: &dyn std::fmt::Display) {
        let path = self.path.clone().unwrap_or_default();
        tracing::warn!(path = %path.display(), %cause, "the index's directory cannot be used; the index is in memory");
    }

    /// Opens the index, fills it from the exports, and only then lets searches use it.
    fn start_index(&self, setup: &mut Setup) {
        let jobs: Vec<_> = self.jobs.load().values().cloned().collect();
        let start = |setup: &Setup| {
            let index = self.open_index(setup, MAX_CHECKED_AT_START)?;
            bring_up_to_date(&jobs, &index);
            // On a full disk, an index that has records is still better than one begun in memory.
            if index.publications() == 0 && setup.directory.is_some() {
                index.check_writable()?;
            }
            Ok::<_, IndexError>(Arc::new(index))
        };
        let index = start(setup).or_else(|error| {
            self.warn_of_memory(&error);
            setup.directory = None;
            start(setup)
        });
        let index = index.inspect_err(|error| tracing::error!("{error}")).ok();
        if let Some(index) = index
            .clone()
            .filter(|_| setup.directory.as_ref().is_some_and(|it| it.size() > MAX_CHECKED_AT_START))
        {
            self.spawn(move || index.verify());
        }
        self.index.store(index);
    }

    /// Checks an index of up to `max_checked` bytes, and begins a damaged part of it anew.
    fn open_index(&self, setup: &Setup, max_checked: u64) -> Result<Index, IndexError> {
        let Some(directory) = &setup.directory else {
            return Index::open(None).and_then(|index| self.configure(&index, setup).map(|()| index));
        };
        let open = || {
            let index = Index::open(Some(&directory.path))?;
            if directory.size() <= max_checked {
                index.verify();
            }
            match (self.configure(&index, setup), index.damage()) {
                (_, Some(damage)) => Err(damage),
                (Err(error), None) if index.publications() == 0 => Err(error),
                _ => Ok(index),
            }
        };
        let reopen = |error: IndexError| {
            if !error.is_damage() {
                return Err(error);
            }
            tracing::error!("{error}; it is built again");
            Index::discard(&directory.path, &error)?;
            open()
        };
        // Once for each of its two parts.
        open().or_else(reopen).or_else(reopen)
    }

    fn configure(&self, index: &Index, setup: &Setup) -> Result<(), IndexError> {
        let jobs = self.jobs.load();
        let members: Vec<_> =
            jobs.values().map(|job| (job.name.as_str(), job.target.institution.as_str())).collect();
        index.configure(&members, setup.decisions.clone())
    }

    /// Builds the index again if a search, a harvest or a check has found it damaged.
    fn repair_if_damaged(&self) {
        let Some(damage) = self.index.load().as_ref().and_then(|index| index.damage()) else { return };
        let mut setup = self.setup.lock();
        tracing::error!("{damage}; it is built again");
        self.index.swap(None).inspect(|index| index.close());
        if let Some(Err(error)) =
            setup.directory.as_ref().map(|directory| Index::discard(&directory.path, &damage))
        {
            self.warn_of_memory(&error);
            setup.directory = None;
        }
        self.start_index(&mut setup);
    }

    fn start_due(&self) {
        self.jobs.load().values().filter(|job| job.is_due()).for_each(|job| self.start(job));
    }

    /// Starts a harvest of the member, unless a scheduled one is under way.
    fn start(&self, job: &Arc<Job>) {
        // A reload reads its new members' exports itself, once the index knows of them.
        let Some(index) = self.index.load_full().filter(|_| job.is_resumed()) else { return };
        let claim = |since: &mut Option<Instant>| since.is_none() && since.replace(Instant::now()).is_none();
        if job.scheduled.send_if_modified(claim) {
            let job = job.clone();
            self.spawn(move || {
                job.wait_until_still();
                harvest_together(std::slice::from_ref(&job), &index, Mode::Scheduled);
                job.scheduled.send_replace(None);
            });
        }
    }

    /// On a thread of its own, whose memory goes back to the system when it ends.
    fn spawn(&self, work: impl FnOnce() + Send + 'static) {
        let runtime = self.runtime.clone();
        std::thread::spawn(move || {
            let _context = runtime.enter();
            work();
        });
    }

    /// Waits a moment for an export that has just changed, or a first harvest that has just begun, so
    /// that a search finds their records.
    pub async fn catch_up(self: &Arc<Self>) {
        let jobs = self.jobs.load_full();
        if jobs.values().any(|job| job.is_watched()) {
            let (harvester, watched) = (self.clone(), jobs.clone());
            // A file system on the network may hang.
            let look =
                move || watched.values().filter(|job| job.has_changed()).for_each(|job| harvester.start(job));
            let _ = tokio::time::timeout(CATCH_UP_TIMEOUT, tokio::task::spawn_blocking(look)).await;
        }
        for job in jobs.values() {
            let Some(since) = *job.scheduled.borrow() else { continue };
            if job.is_watched() || self.unavailable(&job.name).is_some() {
                let left = CATCH_UP_TIMEOUT.saturating_sub(since.elapsed());
                let _ = tokio::time::timeout(left, job.scheduled.subscribe().wait_for(Option::is_none)).await;
            }
        }
    }

    /// The present state of the index for a database with these members.
    pub fn catalogue<'a>(&self, members: impl IntoIterator<Item = &'a str>) -> Option<Catalogue> {
        Some(self.index.load().as_ref()?.catalogue(members))
    }

    /// `None` for a member that is not harvested.
    pub fn status(&self, member: &str) -> Option<HarvestStatus> {
        let records = self.index.load().as_ref().map_or(0, |index| index.records(member));
        Some(self.jobs.load().get(member)?.status(records))
    }

    /// Why a harvested member has nothing to search. `None` if it has, or is known to be empty.
    pub fn unavailable(&self, member: &str) -> Option<Failure> {
        let cause = match self.status(member)? {
            _ if self.index.load().is_none() => "its index is being built again",
            HarvestStatus { records: 0, failure: Some(_), .. } => "its harvest has failed",
            HarvestStatus { records: 0, last_success: None, .. } => "its first harvest is not finished",
            _ => return None,
        };
        Some(Failure::new(FailureKind::Unavailable, cause))
    }

    /// Sets the gauges of the harvested members.
    pub fn measure(&self) {
        let gauges = [&METRICS.harvest_records, &METRICS.harvest_last_success, &METRICS.harvest_failing];
        gauges.iter().for_each(|gauge| gauge.reset());
        for name in self.jobs.load().keys() {
            let HarvestStatus { records, last_success, failure, .. } = self.status(name).unwrap_or_default();
            let seconds = last_success
                .and_then(|at| at.duration_since(SystemTime::UNIX_EPOCH).ok())
                .unwrap_or_default();
            for (gauge, value) in gauges.iter().zip([records, seconds.as_secs(), failure.is_some().into()]) {
                gauge.with_label_values(&[name]).set(value as i64);
            }
        }
        METRICS
            .index_publications
            .set(self.index.load().as_ref().map_or(0, |index| index.publications()) as i64);
    }

    /// Does what `zunion harvest` asks, and reports how it goes.
    pub(super) fn carry_out(&self, request: Request, report: &mut dyn FnMut(Event)) {
        let _context = self.runtime.enter();
        let known = self.jobs.load_full();
        for name in request.targets.iter().filter(|name| !known.contains_key(*name)) {
            let cause = "the running broker does not harvest this target; reload its configuration first";
            report(Event::Failed { target: name.clone(), cause: cause.into() });
        }
        let jobs: Vec<_> =
            known.values().filter(|job| request.targets.contains(&job.name)).cloned().collect();
        let Some(index) = self.index.load_full() else {
            let cause = "the index is being built again; try later";
            return jobs
                .iter()
                .for_each(|job| report(Event::Failed { target: job.name.clone(), cause: cause.into() }));
        };
        let mode = if request.full { Mode::Full } else { Mode::Command };
        let outcomes = std::thread::scope(|scope| {
            let (sender, receiver) = std::sync::mpsc::channel();
            let (jobs, index) = (&jobs, &index);
            scope.spawn(move || {
                let _context = self.runtime.enter();
                sender.send(harvest_together(jobs, index, mode))
            });
            loop {
                match receiver.recv_timeout(TICK / 4) {
                    Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {}
                    outcomes => return outcomes.unwrap_or_default(),
                }
                let activities: Vec<_> = jobs.iter().filter_map(|job| job.status(0).activity).collect();
                let done = activities.iter().map(|activity| activity.done).sum();
                let total =
                    activities.iter().map(|activity| activity.total.unwrap_or(0).max(activity.done)).sum();
                report(Event::Progress { done, total, is_indexing: index.is_publishing() });
            }
        });
        for (job, outcome) in jobs.iter().zip(outcomes) {
            let (target, records) = (job.name.clone(), index.records(&job.name));
            report(match outcome {
                Ok(tally) => Event::Harvested { target, records, tally },
                Err(cause) => Event::Failed { target, cause },
            });
        }
    }
}

/// Reads the exports among `jobs` now, and leaves the repositories to the schedule.
fn bring_up_to_date(jobs: &[Arc<Job>], index: &Index) {
    jobs.iter().for_each(|job| job.resume(index));
    let exports: Vec<_> = jobs.iter().filter(|job| job.is_export()).cloned().collect();
    harvest_together(&exports, index, Mode::Scheduled);
}

fn keep_schedule(harvester: &Weak<Harvester>) {
    let mut next_erasure = Instant::now() + FIRST_ERASURE_DELAY;
    while let Some(harvester) = harvester.upgrade().filter(|harvester| !harvester.stop.is_cancelled()) {
        harvester.repair_if_damaged();
        harvester.start_due();
        if let Some(index) = harvester.index.load_full().filter(|_| Instant::now() >= next_erasure) {
            next_erasure = Instant::now() + ERASURE_INTERVAL;
            harvester.spawn(move || erase_deleted(&index));
        }
        drop(harvester);
        std::thread::sleep(TICK);
    }
}
