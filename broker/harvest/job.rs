//! One member's harvests: when the next is due, running it, and how the last one went.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use prometheus::IntCounter;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::error::HarvestError;
use super::export::{self, Delivery};
use super::oai::{self, Repository};
use super::progress::{Progress, reading_digest, source_digest};
use super::run::{Activity, Key, Mode, Run};
use crate::catalogue::{Catalogue, CatalogueError, ChangeCounts, MemberSettings};
use crate::config::{Config, Harvest, HarvestSource, Target};
use crate::telemetry::metrics::{DamageCounters, METRICS};
use crate::turns::cores;

const DEFAULT_INTERVAL: Duration = Duration::from_secs(3600);
/// The delay after a failure. It doubles with each further failure, up to the member's harvest interval.
const FIRST_RETRY_DELAY: Duration = Duration::from_secs(10);
/// A member that is missing from the configuration for this long is deleted.
const MAX_ABSENCE: Duration = Duration::from_secs(7 * 24 * 3600);

/// Every harvested member, as the catalogue knows it.
pub(crate) fn member_settings(config: &Config) -> Vec<MemberSettings> {
    config.targets.iter().filter_map(|(name, it)| Some(settings_of(name, it, it.harvest.as_ref()?))).collect()
}

fn settings_of(name: &str, target: &Target, harvest: &Harvest) -> MemberSettings {
    MemberSettings {
        name: name.to_owned(),
        institution: target.institution.clone(),
        source: source_digest(&harvest.source),
        profile: Arc::new(target.profile.clone()),
        profile_digest: reading_digest(&harvest.source, target),
    }
}

/// A harvested member's state, for the operator.
#[derive(Clone, Debug, Default)]
pub(crate) struct HarvestStatus {
    pub records: u64,
    pub last_success: Option<SystemTime>,
    /// Whether the member's first harvest has ever been finished and published.
    pub is_complete: bool,
    /// Why the last harvest failed, if it did.
    pub failure: Option<String>,
    pub failures_in_a_row: u32,
    /// Set while a harvest is under way.
    pub activity: Option<Activity>,
}

pub(super) type Jobs = BTreeMap<String, Arc<Job>>;

pub(super) struct Job {
    pub name: String,
    pub target: Target,
    harvest: Harvest,
    /// Held during a harvest. The job that replaces this one at a reload shares it.
    lock: Arc<Mutex<()>>,
    stop: CancellationToken,
    runtime: Handle,
    /// When the scheduled harvest that is under way began.
    pub running_since: watch::Sender<Option<Instant>>,
    activity: Mutex<Activity>,
    state: Mutex<State>,
    damage: DamageCounters,
    failures: IntCounter,
}

#[derive(Default)]
struct State {
    has_schedule: bool,
    last_success: Option<SystemTime>,
    failure: Option<String>,
    failures_in_a_row: u32,
    /// When the next harvest is due. `None` for a file that is read only when it changes.
    due_at: Option<Instant>,
    /// The fingerprint of the export's files at the last attempt to read them.
    last_tried: Option<Key>,
}

/// A job for each harvested member. A `previous` job is kept if its target is unchanged, and is otherwise stopped.
pub(super) fn configured_jobs(
    config: &Config,
    previous: &Jobs,
    runtime: &Handle,
    stop: &CancellationToken,
) -> Jobs {
    let mut jobs = previous.clone();
    for (_, job) in jobs.extract_if(.., |name, job| config.targets.get(name) != Some(&job.target)) {
        job.stop.cancel();
    }
    for (name, target) in &config.targets {
        let Some(harvest) = target.harvest.clone().filter(|_| !jobs.contains_key(name)) else { continue };
        jobs.insert(name.clone(), Job::new(name, target, harvest, previous.get(name), runtime, stop));
    }
    jobs
}

/// Stops the jobs, and returns new ones for the same members, which have no schedule yet.
pub(super) fn renewed_jobs(previous: &Jobs, stop: &CancellationToken) -> Jobs {
    let renew = |(name, job): (&String, &Arc<Job>)| {
        job.stop.cancel();
        (name.clone(), Job::new(name, &job.target, job.harvest.clone(), Some(job), &job.runtime, stop))
    };
    previous.iter().map(renew).collect()
}

impl Job {
    fn new(
        name: &str,
        target: &Target,
        harvest: Harvest,
        previous: Option<&Arc<Self>>,
        runtime: &Handle,
        stop: &CancellationToken,
    ) -> Arc<Self> {
        Arc::new(Self {
            name: name.to_owned(),
            target: target.clone(),
            harvest,
            lock: previous.map(|job| job.lock.clone()).unwrap_or_default(),
            stop: stop.child_token(),
            runtime: runtime.clone(),
            running_since: watch::Sender::new(None),
            activity: Mutex::default(),
            state: Mutex::new(State {
                last_success: previous.and_then(|job| job.state.lock().last_success),
                ..State::default()
            }),
            damage: METRICS.member(name, std::iter::empty()).damage,
            failures: METRICS.harvest_failures.with_label_values(&[name]),
        })
    }

    pub fn settings(&self) -> MemberSettings {
        settings_of(&self.name, &self.target, &self.harvest)
    }

    fn is_export(&self) -> bool {
        matches!(self.harvest.source, HarvestSource::File(_))
    }

    /// Whether the source is a file that is read whenever it changes.
    pub fn is_watched(&self) -> bool {
        self.is_export() && self.harvest.every.is_none()
    }

    fn interval(&self) -> Duration {
        self.harvest.every.unwrap_or(DEFAULT_INTERVAL)
    }

    fn progress(&self, index: &Catalogue) -> Result<Progress, CatalogueError> {
        Ok(Progress::resume(index.progress(&self.name)?.as_deref(), &self.harvest.source, &self.target))
    }

    /// Stores that the member must be read again, if its profile has changed. The new profile removes data from the
    /// stored records at once, so they must be read again even if the change is undone before a harvest succeeds.
    pub fn store_new_reading(&self, index: &Catalogue) -> Result<(), CatalogueError> {
        // A harvest that is under way stores its own progress.
        let Some(_lock) = self.lock.try_lock() else { return Ok(()) };
        let Some(stored) = index.progress(&self.name)? else { return Ok(()) };
        let progress = Progress::resume(Some(&stored), &self.harvest.source, &self.target);
        if progress.has_reading_of(&stored) {
            return Ok(());
        }
        let progress = serde_json::to_string(&progress).map_err(std::io::Error::from)?;
        index.apply(&self.name, &progress, std::iter::empty(), &mut ChangeCounts::default())
    }

    /// Sets the time of the next harvest from the progress stored in the index.
    pub fn load_schedule(&self, index: &Catalogue) {
        let progress = self.progress(index).unwrap_or_default();
        let is_current = progress.since.is_some() && progress.list.is_none() && !progress.is_partial;
        let age = progress.finished_at.filter(|_| is_current).and_then(|at| at.elapsed().ok());
        let due_at = Instant::now() + age.map_or(Duration::ZERO, |age| self.interval().saturating_sub(age));
        let last_success = self.last_published(index);
        *self.state.lock() =
            State { has_schedule: true, last_success, due_at: Some(due_at), ..State::default() };
    }

    /// A harvest that ended just before a crash is staged, and counts only once it is published.
    fn last_published(&self, index: &Catalogue) -> Option<SystemTime> {
        serde_json::from_str::<Progress>(&index.published_progress(&self.name).ok()??).ok()?.finished_at
    }

    /// Takes on the state of the job in the replica that harvests, whose [`Self::failure`] is given.
    pub fn note_harvest_elsewhere(&self, index: &Catalogue, failure: Option<(String, u32)>) {
        let (last_success, (failure, count)) = (self.last_published(index), failure.unzip());
        *self.state.lock() =
            State { last_success, failure, failures_in_a_row: count.unwrap_or(0), ..State::default() };
    }

    /// Why the last harvest failed, and how many have in a row.
    pub fn failure(&self) -> Option<(String, u32)> {
        let state = self.state.lock();
        state.failure.clone().zip(Some(state.failures_in_a_row))
    }

    pub fn is_idle(&self) -> bool {
        !self.lock.is_locked()
    }

    pub fn has_schedule(&self) -> bool {
        self.state.lock().has_schedule
    }

    fn delivery(&self) -> Option<Delivery<'_>> {
        let HarvestSource::File(whole) = &self.harvest.source else { return None };
        Some(Delivery { whole, changes: self.harvest.changes.as_deref() })
    }

    fn fingerprint(&self) -> Option<Key> {
        self.delivery().map(|delivery| delivery.fingerprint())
    }

    pub fn is_due(&self) -> bool {
        self.state.lock().due_at.is_some_and(|at| at <= Instant::now()) || self.has_changed()
    }

    /// Whether the watched file has changed since the last attempt to read it.
    pub fn has_changed(&self) -> bool {
        self.is_watched() && self.fingerprint() != self.state.lock().last_tried
    }

    /// Waits until the export file has stopped changing. Returns at once if the source is not a file.
    pub fn wait_until_file_settles(&self) {
        let Some(delivery) = self.delivery() else { return };
        while !delivery.has_settled() && !self.stop.is_cancelled() {}
    }

    /// A panic while reading one member must not end the schedule of the others.
    fn run_catching_panics(&self, index: &Catalogue, mode: Mode) -> Result<ChangeCounts, String> {
        match catch_unwind(AssertUnwindSafe(|| self.run(index, mode))) {
            Ok(outcome) => outcome.map_err(|error| error.to_string()),
            Err(_) => Err("an internal error; the log has more".into()),
        }
    }

    /// Stores the source's changes. The caller holds `lock`, and then calls `publish` and `finish`.
    fn run(&self, index: &Catalogue, mode: Mode) -> Result<ChangeCounts, HarvestError> {
        if !index.may_write() {
            return Err(CatalogueError::NotHarvesting.into());
        }
        let _context = self.runtime.enter();
        *self.activity.lock() = Activity::default();
        let fingerprint = self.fingerprint();
        self.state.lock().last_tried = fingerprint;
        if self.is_export() && self.progress(index)?.is_partial {
            index.discard(&self.name)?;
        }
        let mut run = Run {
            member: &self.name,
            target: &self.target,
            mode,
            index,
            progress: self.progress(index)?,
            counts: ChangeCounts::default(),
            damage: &self.damage,
            activity: &self.activity,
            stop: &self.stop,
        };
        match &self.harvest.source {
            HarvestSource::File(whole) => {
                export::harvest(&mut run, Delivery { whole, changes: self.harvest.changes.as_deref() })?;
            }
            HarvestSource::Oai { url, login, set } => {
                let repository =
                    Repository::new(url, login.as_ref(), set.as_deref(), &self.target, &self.stop)?;
                oai::harvest(&mut run, &repository)?;
            }
        }
        Ok(run.counts)
    }

    /// The progress, if the staged changes are a whole harvest, even one that reported a failure, or a part of the first.
    fn publishable(&self, index: &Catalogue) -> Result<Option<Progress>, CatalogueError> {
        Ok(Some(self.progress(index)?)
            .filter(|it| !it.is_partial || (it.finished_at.is_none() && !self.is_export())))
    }

    /// Records and logs the outcome, and sets the time of the next harvest.
    fn finish(&self, outcome: &Result<ChangeCounts, String>, records: u64) {
        let (mut state, member) = (self.state.lock(), self.name.as_str());
        state.failure = outcome.as_ref().err().cloned();
        match outcome {
            Ok(ChangeCounts { added, changed, deleted }) => {
                state.failures_in_a_row = 0;
                state.due_at = (!self.is_watched()).then(|| Instant::now() + self.interval());
                tracing::info!(member, records, added, changed, deleted, "harvested");
            }
            Err(_) if self.stop.is_cancelled() => {}
            Err(cause) => {
                let pause = FIRST_RETRY_DELAY.saturating_mul(2_u32.saturating_pow(state.failures_in_a_row));
                state.due_at = Some(Instant::now() + pause.min(self.interval()));
                state.failures_in_a_row = state.failures_in_a_row.saturating_add(1);
                self.failures.inc();
                let effect = match records {
                    0 => "the member has no records",
                    _ => "the last good records stay in use",
                };
                tracing::warn!(member, records, cause, "the harvest failed; {effect}");
            }
        }
    }

    pub fn status(&self, records: u64) -> HarvestStatus {
        let activity = self.lock.is_locked().then(|| *self.activity.lock());
        let state = self.state.lock();
        let (last_success, failure) = (state.last_success, state.failure.clone());
        HarvestStatus {
            records,
            last_success,
            is_complete: last_success.is_some(),
            failure,
            failures_in_a_row: state.failures_in_a_row,
            activity,
        }
    }
}

pub(super) fn erase_deleted(index: &Catalogue) {
    if let Err(cause) = index.erase_deleted() {
        tracing::warn!(%cause, "deleted records cannot be erased from the search index");
    }
}

/// Deletes a member that is not configured. Returns how many records it had; `None` if there is no such member.
pub(super) fn forget(catalogue: &Catalogue, member: &str) -> Result<Option<u64>, CatalogueError> {
    let Some(records) = catalogue.forget(member)? else { return Ok(None) };
    tracing::warn!(member, records, "a member that has left the configuration is deleted");
    erase_deleted(catalogue);
    Ok(Some(records))
}

pub(super) fn forget_long_absent(catalogue: &Catalogue) {
    let is_long = |since: SystemTime| since.elapsed().is_ok_and(|absence| absence > MAX_ABSENCE);
    let members =
        catalogue.absent_members().into_iter().filter(|member| member.absent_since.is_some_and(is_long));
    for member in members.filter_map(|member| member.name).filter(|_| catalogue.may_write()) {
        if let Err(cause) = forget(catalogue, &member) {
            tracing::warn!(member, %cause, "a member that has left the configuration cannot be deleted");
        }
    }
}

/// Loads the jobs' schedules, and reads their exports now. OAI-PMH repositories are harvested when they are due.
pub(super) fn start_jobs(jobs: Vec<&Arc<Job>>, index: &Catalogue) {
    let exports: Vec<_> = jobs.iter().copied().filter(|job| job.is_export()).collect();
    // The schedule would otherwise start them too, and publish each by itself.
    let set_running = |since| exports.iter().for_each(|job| job.running_since.send_modify(|it| *it = since));
    set_running(Some(Instant::now()));
    jobs.iter().for_each(|job| job.load_schedule(index));
    catch_up_or_warn(&jobs, index);
    harvest_and_publish(&exports, index, Mode::Scheduled);
    set_running(None);
}

/// Applies new rules, decisions and profiles to the stored records, and publishes the harvests that had ended when
/// the broker was killed.
pub(super) fn catch_up_with_store(jobs: &[&Arc<Job>], index: &Catalogue) -> Result<(), CatalogueError> {
    let (idle, _locks): (Vec<_>, Vec<_>) =
        jobs.iter().filter_map(|job| Some((*job, job.lock.try_lock()?))).unzip();
    publish(&idle, index)
}

pub(super) fn catch_up_or_warn(jobs: &[&Arc<Job>], index: &Catalogue) {
    if let Err(cause) = catch_up_with_store(jobs, index) {
        tracing::warn!(%cause, "the index cannot be brought up to date");
    }
    forget_long_absent(index);
}

/// The caller holds the jobs' locks.
fn publish(jobs: &[&Arc<Job>], index: &Catalogue) -> Result<(), CatalogueError> {
    let mut ready = Vec::new();
    for job in jobs {
        ready.extend(job.publishable(index)?.map(|progress| (job, progress)));
    }
    index.publish(&ready.iter().map(|(job, _)| job.name.as_str()).collect::<Vec<_>>())?;
    ready.into_iter().for_each(|(job, progress)| job.state.lock().last_success = progress.finished_at);
    Ok(())
}

/// Harvests the members, makes all their changes searchable at once, and returns each member's outcome. All OAI-PMH
/// repositories are read in parallel, and as many exports as there are cores.
pub(super) fn harvest_and_publish(
    jobs: &[&Arc<Job>],
    index: &Catalogue,
    mode: Mode,
) -> Vec<Result<ChangeCounts, String>> {
    let _locks: Vec<_> = jobs.iter().map(|job| job.lock.lock()).collect();
    let mut outcomes = vec![Ok(ChangeCounts::default()); jobs.len()];
    let (exports, repositories): (Vec<_>, Vec<_>) =
        jobs.iter().zip(&mut outcomes).partition(|(job, _)| job.is_export());
    let (threads, exports) = (exports.len().min(cores()), Mutex::new(exports.into_iter()));
    std::thread::scope(|scope| {
        for (job, outcome) in repositories {
            scope.spawn(move || *outcome = job.run_catching_panics(index, mode));
        }
        for _ in 0..threads {
            let next = std::iter::from_fn(|| exports.lock().next());
            scope.spawn(|| next.for_each(|(job, outcome)| *outcome = job.run_catching_panics(index, mode)));
        }
    });
    if !jobs.is_empty()
        && let Err(error) = publish(jobs, index)
    {
        outcomes
            .iter_mut()
            .filter(|outcome| outcome.is_ok())
            .for_each(|outcome| *outcome = Err(error.to_string()));
    }
    if mode == Mode::Full {
        erase_deleted(index);
    }
    for (job, outcome) in jobs.iter().zip(&outcomes) {
        // A harvest that was cut short by the loss of the lock is no failure of the member's.
        if outcome.is_ok() || index.may_write() {
            job.finish(outcome, index.records(&job.name));
        }
    }
    outcomes
}
