//! The holdings that clients set with the Update service.
//!
//! Each change is an [`Entry`] in the `history`, which is a SQLite `file` with an index of the current
//! `holders` in memory. One broker, the writer, adds to the history. A `replica` sends its changes to
//! the writer, and keeps a copy of the history in a file of its own. Memory changes only after the file.
//! `locks` keep the changes to one number in order while they are forwarded.

mod entry;
mod file;
mod history;
mod holders;
mod locks;
mod replica;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedMutexGuard;
use zunion_schema::marc::Record;

pub(crate) use self::entry::{Action, Bookmark, Change, Entry};
pub(crate) use self::file::{FileError, read_history};
use self::history::History;
use self::locks::Locks;
pub(crate) use self::replica::{HISTORY_ROUTE, LEASE_ROUTE, LeaseRequest, MAX_CHANGE_SIZE, StoreError};
use self::replica::{Lease, Replica};
use crate::config;

/// Held while a change is forwarded and stored.
pub(crate) struct NumberLock {
    _local: OwnedMutexGuard<()>,
    _at_writer: Option<Lease>,
}

pub(crate) struct UpdateStore {
    history: Arc<History>,
    /// `None` in the writer.
    replica: Option<Arc<Replica>>,
    locks: Arc<Locks>,
}

impl UpdateStore {
    /// Blocks, and needs a runtime's context. The file stays locked while the update store lives.
    pub fn open(settings: &config::Updates) -> Result<Arc<Self>, StoreError> {
        let history = History::open(&settings.path)?;
        let replica = Replica::start(settings, &history)?;
        Ok(Arc::new(Self { history, replica, locks: Locks::new() }))
    }

    pub fn is_replica(&self) -> bool {
        self.replica.is_some()
    }

    /// Changes whenever `holders` might.
    pub fn version(&self) -> u64 {
        self.history.version()
    }

    /// The institutions that have set a holding on an OCLC number of one of these records.
    pub fn holders<'a>(&self, records: impl Iterator<Item = &'a Record>) -> Vec<String> {
        self.history.holders(records)
    }

    /// Keeps all brokers from changing this number. A replica's lease ends after `max_time` at the latest.
    pub async fn lock(&self, number: u64, max_time: Duration) -> Result<NumberLock, StoreError> {
        let _local = self.locks.lock(number).await;
        let _at_writer = match &self.replica {
            Some(replica) => replica.lease(number, max_time).await?,
            None => None,
        };
        Ok(NumberLock { _local, _at_writer })
    }

    /// The writer's side of a replica's [`Self::lock`].
    pub async fn grant_lease(&self, LeaseRequest { id, number, milliseconds }: LeaseRequest) {
        self.locks.lease(id, number, Duration::from_millis(milliseconds.into())).await;
    }

    pub fn end_lease(&self, lease: LeaseRequest) {
        self.locks.release(lease.id);
    }

    /// Returns once the change is on the writer's disk. A replica waits up to `timeout` for that.
    pub async fn record(&self, change: Change, timeout: Duration) -> Result<Entry, StoreError> {
        match &self.replica {
            Some(replica) => replica.submit(&change, timeout).await,
            None => Ok(self.history.add(change).await?),
        }
    }

    /// A page of the entries that follow `bookmark`; `None` if that is not in this history.
    pub async fn entries_after(&self, bookmark: Bookmark) -> Result<Option<Vec<Entry>>, StoreError> {
        Ok(self.history.entries_after(bookmark).await?)
    }
}
