//! One harvest of one member: the code that export files and OAI-PMH repositories share for storing records.

use std::hash::{BuildHasher, Hash, RandomState};
use std::num::NonZeroU64;
use std::sync::LazyLock;
use std::time::SystemTime;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use zunion_schema::opac::OpacRecord;

use super::error::{Doubt, HarvestError};
use super::progress::Progress;
use crate::catalogue::{Catalogue, Change, ChangeCounts};
use crate::config::Target;
use crate::record::{MemberRecord, Problem, ProblemKind, local_number};
use crate::telemetry::metrics::DamageCounters;

/// A source that has lost fewer records than this is not doubted for its size.
pub(super) const MIN_SUSPECT_LOSS: u64 = 10;
/// Separates an identifier from what tells it from an equal one.
pub(super) const IDENTIFIER_SUFFIX: char = '\u{1f}';

/// What started the harvest.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Scheduled,
    Command,
    /// `zunion harvest --full`.
    Full,
}

/// How far the harvest under way has got, in records.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Activity {
    pub done: u64,
    pub total: Option<u64>,
}

/// Stands for an identifier in memory, in eight bytes. It differs from process to process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key(NonZeroU64);

impl Key {
    pub fn of(identifier: impl Hash) -> Self {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self(NonZeroU64::new(HASHER.hash_one(identifier)).unwrap_or(NonZeroU64::MIN))
    }
}

pub(super) struct Run<'a> {
    pub member: &'a str,
    pub target: &'a Target,
    pub mode: Mode,
    pub index: &'a Catalogue,
    pub progress: Progress,
    pub counts: ChangeCounts,
    pub damage: &'a DamageCounters,
    pub activity: &'a Mutex<Activity>,
    pub stop: &'a CancellationToken,
}

impl Run<'_> {
    /// Stages the changes together with the progress.
    pub fn store(&mut self, changes: impl IntoIterator<Item = Change>) -> Result<(), HarvestError> {
        self.progress.is_partial = true;
        self.apply(changes.into_iter())
    }

    /// Marks the staged changes as a whole harvest, which may be published. `shortfall` is what is still wrong with
    /// the source, and is returned.
    pub fn finish(&mut self, shortfall: Option<HarvestError>) -> Result<(), HarvestError> {
        let shortfall = shortfall.or(self.progress.doubt.map(HarvestError::DeletionsWait));
        if shortfall.is_none() || self.progress.finished_at.is_none() {
            self.progress.finished_at = Some(SystemTime::now());
        }
        self.progress.is_partial = false;
        self.apply(std::iter::empty())?;
        shortfall.map_or(Ok(()), Err)
    }

    fn apply(&mut self, changes: impl Iterator<Item = Change>) -> Result<(), HarvestError> {
        if self.stop.is_cancelled() {
            return Err(HarvestError::Stopped);
        }
        let progress = serde_json::to_string(&self.progress).unwrap_or_default();
        Ok(self.index.apply(self.member, &progress, changes, &mut self.counts)?)
    }

    /// Whether the operator has seen that deletions wait, and has now run `zunion harvest --full`.
    pub fn is_overruled(&self) -> bool {
        self.mode == Mode::Full && self.progress.doubt.is_some()
    }

    /// Whether the records that the source lacks may be deleted. A doubt is remembered for the operator.
    pub fn may_delete(&mut self, doubt: Option<Doubt>) -> bool {
        let is_expected = self.progress.is_new_source && matches!(doubt, Some(Doubt::FarSmaller { .. }));
        self.progress.doubt = doubt.filter(|_| !is_expected && !self.is_overruled());
        self.progress.doubt.is_none()
    }
}

/// What to store of a record, after its profile's filters. `problems` are those that its reader has found.
pub(super) fn change_of(
    identifier: String,
    delivered: OpacRecord,
    target: &Target,
    as_of: SystemTime,
    note: Vec<u8>,
    place: String,
    mut problems: Vec<Problem>,
) -> Change {
    // An exported record without a number is known by its title, which must not be kept if it is hidden.
    let title = delivered.bibliographic.as_ref().and_then(|record| record.subfield("245", 'a'));
    let is_title = title.is_some_and(|title| identifier.split(IDENTIFIER_SUFFIX).next() == Some(title));
    let sent = delivered.bibliographic.as_ref();
    let number = sent.and_then(|record| local_number(record, &target.profile)).map(str::to_owned);
    let change = match MemberRecord::read_or_explain(delivered, &target.profile) {
        Ok(Ok(record)) => {
            problems.extend(Problem::of_description(&record.record));
            Change::put(identifier, record, as_of, note)
        }
        Ok(Err(_)) if is_title => Change::delete(identifier),
        Ok(Err(rule)) => Change::hidden(identifier, &rule, note),
        Err(cause) => {
            problems.push(ProblemKind::Refused.because(cause));
            Change::unreadable(identifier, note)
        }
    };
    change.numbered(number).found_at(Some(place), &problems)
}
