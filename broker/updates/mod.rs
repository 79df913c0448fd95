//! The holdings that clients set with the Update service.
//!
//! Each change is a [`HistoryEntry`] in the `history`. The history is a SQLite `file`, plus an in-memory table of the
//! current `holders`, which changes only after the file has. Replicas add to a `shared` history in PostgreSQL, and their
//! files are copies of that. The changes to one OCLC number are forwarded and stored one at a time.

mod entry;
mod error;
mod file;
mod history;
mod holders;
mod shared;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard};
use zunion_schema::identifier::{OclcNumbers, oclc_numbers};
use zunion_schema::marc::Record;

pub(crate) use self::entry::{Action, Bookmark, Change, HistoryEntry};
pub(crate) use self::error::StoreError;
pub(crate) use self::file::{FileError, database, read_history};
use self::history::History;
pub(crate) use self::holders::{Holders, UpdateHolders};
pub(crate) use self::shared::read_shared_history;
use self::shared::{Shared, UpdateSession};
use crate::config;
use crate::postgres::Postgres;

/// OCLC numbers share this many locks.
const STRIPES: usize = 1024;

pub(crate) struct UpdateStore {
    history: Arc<History>,
    /// Set in a replica.
    shared: Option<Arc<Shared>>,
    locks: Vec<Mutex<()>>,
}

/// The right to store one change. No broker forwards another change to its OCLC number while this lasts.
pub(crate) struct Reservation<'a> {
    _lock: MutexGuard<'a, ()>,
    session: Option<UpdateSession>,
}

impl UpdateStore {
    /// Blocks, and must be called within a tokio runtime's context. The file stays locked until the store is dropped.
    pub fn open(
        settings: &config::Updates,
        postgres: Option<Arc<Postgres>>,
    ) -> Result<Arc<Self>, StoreError> {
        let history = History::open(&settings.path)?;
        let shared = postgres.map(|postgres| Shared::new(postgres, history.clone()));
        match &shared {
            Some(shared) => shared.start_polling(),
            None => futures::executor::block_on(history.set_original(0))?,
        }
        Ok(Arc::new(Self { history, shared, locks: (0..STRIPES).map(|_| Mutex::default()).collect() }))
    }

    /// False while a new replica has not copied the history.
    pub fn is_ready(&self) -> bool {
        self.shared.as_ref().is_none_or(|shared| shared.is_ready())
    }

    /// The position of the last entry that [`Self::holders`] shows.
    pub fn length(&self) -> i64 {
        self.history.holders().length()
    }

    /// In a replica, copies all that PostgreSQL has now.
    pub async fn catch_up(&self) -> Result<(), StoreError> {
        match &self.shared {
            Some(shared) => shared.copy().await.map(drop),
            None => Ok(()),
        }
    }

    /// A counter that changes whenever the result of [`Self::holders`] might have changed.
    pub fn version(&self) -> u64 {
        self.history.version()
    }

    /// The institutions that have set a holding on an OCLC number of one of these records.
    pub fn holders<'a>(&self, records: impl Iterator<Item = &'a Record>) -> Vec<String> {
        // Authority records have a separate series of OCLC numbers.
        self.holders_of(records.filter(|record| record.leader.at(6) != 'z').map(oclc_numbers))
    }

    /// Like [`Self::holders`], given each record's numbers.
    pub fn holders_of(&self, records: impl IntoIterator<Item = OclcNumbers>) -> Vec<String> {
        self.history.holders().of(records)
    }

    /// Like [`Self::holders_of`], with the institutions that have removed their holdings.
    pub fn holders_with_former(&self, records: Vec<OclcNumbers>) -> UpdateHolders {
        self.history.holders().with_former(records)
    }

    pub fn is_empty(&self) -> bool {
        self.history.holders().is_empty()
    }

    /// Every institution that has ever set or removed a holding.
    pub fn institutions(&self) -> Vec<String> {
        self.history.holders().institutions()
    }

    /// False if the institution holds nothing by an update.
    pub fn has_holdings_of(&self, institution: &str) -> bool {
        self.history.holders().knows(institution)
    }

    /// Waits for the other changes to the number. Nothing is stored if this fails.
    pub async fn reserve(&self, change: &Change) -> Result<Reservation<'_>, StoreError> {
        let _lock = self.locks[change.oclc_number.unsigned_abs() as usize % STRIPES].lock().await;
        let session = match &self.shared {
            Some(shared) => {
                Some(shared.begin(change.forwarded_to.as_ref().map(|_| change.oclc_number)).await?)
            }
            None => None,
        };
        Ok(Reservation { _lock, session })
    }

    /// Returns once the change is on the disk. A replica waits up to `timeout` for PostgreSQL's.
    pub async fn record(
        &self,
        mut reservation: Reservation<'_>,
        change: Change,
        timeout: Duration,
    ) -> Result<HistoryEntry, StoreError> {
        match self.shared.as_ref().zip(reservation.session.take()) {
            Some((shared, session)) => shared.add(session, change, timeout).await,
            None => Ok(self.history.add(change).await?),
        }
    }

    /// A page of the entries that follow `bookmark`; `None` if the bookmark is not in this history.
    pub async fn entries_after(&self, bookmark: Bookmark) -> Result<Option<Vec<HistoryEntry>>, StoreError> {
        Ok(self.history.entries_after(bookmark).await?)
    }
}

/// Adds a broker's own history to PostgreSQL's. Returns how many entries that lacked.
pub(crate) async fn import(path: &Path, postgres: Arc<Postgres>) -> Result<usize, StoreError> {
    match History::open(path) {
        Ok(history) => Shared::new(postgres, history).copy().await,
        // A running replica has added its history by itself.
        Err(FileError::InUse(_)) if file::is_copy(path)? => Ok(0),
        Err(error) => Err(error.into()),
    }
}

/// The holders in an updates file, whether or not a broker has it open. There are none if there is no file yet.
pub(crate) fn read_holders(path: &Path) -> Result<Holders, FileError> {
    let (mut entries, mut holders) = (Vec::new(), Holders::default());
    if path.exists() {
        read_history(path, |entry| {
            entries.extend(Some(entry).filter(|entry| entry.position > 0));
            Ok::<_, FileError>(())
        })?;
    }
    entries.sort_by_key(|entry| entry.position);
    entries.iter().for_each(|entry| holders.apply(entry));
    Ok(holders)
}
