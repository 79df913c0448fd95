//! One member's harvests: when the next is due, running it, and how the last one went.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use prometheus::IntCounter;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::error::HarvestError;
use super::export;
use super::oai::{self, Repository};
use super::progress::{FileStamp, Progress};
use super::run::{Activity, Mode, Run};
use crate::config::{Harvest, HarvestSource, Target};
use crate::index::{Index, Tally};
use crate::telemetry::metrics::{Damage, METRICS};

const DEFAULT_INTERVAL: Duration = Duration::from_secs(3600);
/// After a failure. It doubles with each further one, up to the member's interval.
const FIRST_RETRY: Duration = Duration::from_secs(10);
/// How long a changed file must stay as it is before it is taken to be complete.
const SETTLING_TIME: Duration = Duration::from_millis(500);

/// A harvested member's state, for the operator.
#[derive(Clone, Debug, Default)]
pub(crate) struct HarvestStatus {
    pub records: u64,
    pub last_success: Option<SystemTime>,
    /// Why the last harvest failed, if it did.
    pub failure: Option<String>,
    /// Set while a harvest is under way.
    pub activity: Option<Activity>,
}

pub(super) struct Job {
    pub name: String,
    pub target: Target,
    pub harvest: Harvest,
    /// Held during a harvest. The job that replaces this one at a reload shares it.
    pub exclusive: Arc<Mutex<()>>,
    pub stop: CancellationToken,
    /// Since when a scheduled harvest has been under way.
    pub scheduled: watch::Sender<Option<Instant>>,
    activity: Mutex<Activity>,
    state: Mutex<State>,
    damage: Damage,
    failures: IntCounter,
}

#[derive(Default)]
struct State {
    is_resumed: bool,
    last_success: Option<SystemTime>,
    failure: Option<String>,
    failures_in_a_row: u32,
    /// `None` for a file that is only watched.
    due_at: Option<Instant>,
    /// The state of the file that was last tried; `None` if it was missing.
    tried: Option<FileStamp>,
}

impl Job {
    pub fn new(
        name: &str,
        target: &Target,
        harvest: &Harvest,
        exclusive: Arc<Mutex<()>>,
        stop: CancellationToken,
    ) -> Self {
        Self {
            name: name.to_owned(),
            target: target.clone(),
            harvest: harvest.clone(),
            exclusive,
            stop,
            scheduled: watch::Sender::new(None),
            activity: Mutex::default(),
            state: Mutex::default(),
            damage: METRICS.member(name, std::iter::empty()).damage,
            failures: METRICS.harvest_failures.with_label_values(&[name]),
        }
    }

    pub fn is_export(&self) -> bool {
        matches!(self.harvest.source, HarvestSource::File(_))
    }

    /// Whether it is a file that is read whenever it changes.
    pub fn is_watched(&self) -> bool {
        self.is_export() && self.harvest.every.is_none()
    }

    fn interval(&self) -> Duration {
        self.harvest.every.unwrap_or(DEFAULT_INTERVAL)
    }

    fn progress(&self, index: &Index) -> Result<Progress, HarvestError> {
        Ok(Progress::resume(index.progress(&self.name)?.as_deref(), &self.harvest.source, &self.target))
    }

    /// Takes up the schedule where the index says that it stands.
    pub fn resume(&self, index: &Index) {
        let progress = self.progress(index).unwrap_or_default();
        let is_whole = progress.since.is_some() && progress.list.is_none();
        let age = progress.finished_at.filter(|_| is_whole).and_then(|at| at.elapsed().ok());
        let due_at = Instant::now() + age.map_or(Duration::ZERO, |age| self.interval().saturating_sub(age));
        *self.state.lock() = State {
            is_resumed: true,
            last_success: progress.finished_at,
            due_at: Some(due_at),
            ..State::default()
        };
    }

    pub fn is_resumed(&self) -> bool {
        self.state.lock().is_resumed
    }

    fn stamp(&self) -> Option<FileStamp> {
        let HarvestSource::File(path) = &self.harvest.source else { return None };
        path.metadata().ok().map(|file| FileStamp::of(&file))
    }

    pub fn is_due(&self) -> bool {
        self.state.lock().due_at.is_some_and(|at| at <= Instant::now()) || self.has_changed()
    }

    /// Whether the watched file is not the one that was last tried.
    pub fn has_changed(&self) -> bool {
        self.is_watched() && self.stamp() != self.state.lock().tried
    }

    /// Returns once the file, if it is one, has stopped changing.
    pub fn wait_until_still(&self) {
        while let Some(stamp) = self.stamp().filter(|_| !self.stop.is_cancelled()) {
            std::thread::sleep(SETTLING_TIME.saturating_sub(stamp.modified.elapsed().unwrap_or_default()));
            if self.stamp() == Some(stamp) {
                return;
            }
        }
    }

    /// Stores what the source has. The caller holds `exclusive`, publishes, and then calls `finish`.
    pub fn run(&self, index: &Index, mode: Mode) -> Result<Tally, HarvestError> {
        *self.activity.lock() = Activity::default();
        let stamp = self.stamp();
        self.state.lock().tried = stamp;
        let mut run = Run {
            member: &self.name,
            target: &self.target,
            mode,
            index,
            progress: self.progress(index)?,
            tally: Tally::default(),
            damage: &self.damage,
            activity: &self.activity,
            stop: &self.stop,
        };
        match &self.harvest.source {
            HarvestSource::File(path) => export::harvest(&mut run, path)?,
            HarvestSource::Oai { url, login, set } => {
                let repository = Repository::new(url, login.as_ref(), &self.target, &self.stop)?;
                oai::harvest(&mut run, &repository, set.as_deref())?;
            }
        }
        self.state.lock().last_success = run.progress.finished_at;
        Ok(run.tally)
    }

    /// Notes and logs the outcome, and sets the time of the next harvest.
    pub fn finish(&self, outcome: &Result<Tally, String>, records: u64) {
        let (mut state, member) = (self.state.lock(), self.name.as_str());
        state.failure = outcome.as_ref().err().cloned();
        match outcome {
            Ok(Tally { added, changed, deleted }) => {
                state.failures_in_a_row = 0;
                state.due_at = (!self.is_watched()).then(|| Instant::now() + self.interval());
                tracing::info!(member, records, added, changed, deleted, "harvested");
            }
            Err(_) if self.stop.is_cancelled() => {}
            Err(cause) => {
                let pause = FIRST_RETRY.saturating_mul(2_u32.saturating_pow(state.failures_in_a_row));
                state.due_at = Some(Instant::now() + pause.min(self.interval()));
                state.failures_in_a_row = state.failures_in_a_row.saturating_add(1);
                self.failures.inc();
                let effect = if records > 0 {
                    "the last good records stay in use"
                } else {
                    "the member has no records"
                };
                tracing::warn!(member, records, cause, "the harvest failed; {effect}");
            }
        }
    }

    pub fn status(&self, records: u64) -> HarvestStatus {
        let activity = self.exclusive.is_locked().then(|| *self.activity.lock());
        let state = self.state.lock();
        HarvestStatus { records, last_success: state.last_success, failure: state.failure.clone(), activity }
    }
}

pub(super) fn erase_deleted(index: &Index) {
    if let Err(cause) = index.erase_deleted() {
        tracing::warn!(%cause, "deleted records cannot be erased from the search index");
    }
}

/// Harvests the members, publishes once for all, and gives each one's outcome. Repositories are
/// asked at the same time, and files are read one after another.
pub(super) fn harvest_together(jobs: &[Arc<Job>], index: &Index, mode: Mode) -> Vec<Result<Tally, String>> {
    let _exclusive: Vec<_> = jobs.iter().map(|job| job.exclusive.lock()).collect();
    let runtime = tokio::runtime::Handle::current();
    let run = |job: &Job| {
        let _context = runtime.enter();
        // A fault in reading one member must not end the schedule of the others.
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job.run(index, mode)));
        outcome
            .map_err(|_| "an internal error; the log has more".to_owned())?
            .map_err(|error| error.to_string())
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let asked: Vec<_> =
            jobs.iter().map(|job| (!job.is_export()).then(|| scope.spawn(|| run(job)))).collect();
        let outcome = |(job, asked): (&Arc<Job>, Option<std::thread::ScopedJoinHandle<_>>)| match asked {
            Some(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => run(job),
        };
        jobs.iter().zip(asked).map(outcome).collect()
    });
    let published = index.publish().map_err(|error| error.to_string());
    if let (Err(cause), []) = (&published, jobs) {
        tracing::warn!(cause, "the index cannot be brought up to date");
    }
    if mode == Mode::Full {
        erase_deleted(index);
    }
    let outcomes: Vec<_> = outcomes
        .into_iter()
        .map(|outcome| outcome.and_then(|tally| published.clone().map(|()| tally)))
        .collect();
    jobs.iter().zip(&outcomes).for_each(|(job, outcome)| job.finish(outcome, index.records(&job.name)));
    outcomes
}
