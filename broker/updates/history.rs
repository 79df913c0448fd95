//! One broker's copy of the history of holdings updates: the file, and the in-memory [`Holders`] built from it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

use super::entry::{Bookmark, Change, HistoryEntry};
use super::file::{File, FileError};
use super::holders::Holders;

/// The most entries that are read at once.
pub(super) const PAGE_SIZE: usize = 500;

pub(super) struct History {
    /// After a write, this lock is held until `holders` is updated, so that both change in the same order.
    file: Mutex<File>,
    holders: RwLock<Holders>,
    version: AtomicU64,
}

impl History {
    pub fn open(path: &Path) -> Result<Arc<Self>, FileError> {
        let file = File::open(path)?;
        let holders = RwLock::new(holders_at(&file, file.end().position)?);
        Ok(Arc::new(Self { file: Mutex::new(file), holders, version: AtomicU64::new(0) }))
    }

    pub fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    pub fn holders(&self) -> RwLockReadGuard<'_, Holders> {
        self.holders.read()
    }

    pub async fn end(self: &Arc<Self>) -> Result<Bookmark, FileError> {
        self.with_file(|_, file| Ok(file.end())).await
    }

    pub async fn original(self: &Arc<Self>) -> Result<i64, FileError> {
        self.with_file(|_, file| Ok(file.original())).await
    }

    pub async fn set_original(self: &Arc<Self>, id: i64) -> Result<(), FileError> {
        self.with_file(move |_, file| file.set_original(id)).await
    }

    pub async fn all(self: &Arc<Self>) -> Result<Vec<HistoryEntry>, FileError> {
        self.with_file(|_, file| file.all()).await
    }

    pub async fn bookmark(self: &Arc<Self>, position: i64) -> Result<Option<Bookmark>, FileError> {
        self.with_file(move |_, file| file.bookmark(position)).await
    }

    /// A page of the entries that follow `bookmark`; `None` if the bookmark is not in this history.
    pub async fn entries_after(
        self: &Arc<Self>,
        bookmark: Bookmark,
    ) -> Result<Option<Vec<HistoryEntry>>, FileError> {
        self.with_file(move |_, file| match file.bookmark(bookmark.position)? == Some(bookmark) {
            true => file.entries_after(bookmark.position, PAGE_SIZE).map(Some),
            false => Ok(None),
        })
        .await
    }

    /// Appends the change as a new entry. A replica calls [`Self::extend`] instead.
    pub async fn add(self: &Arc<Self>, change: Change) -> Result<HistoryEntry, FileError> {
        self.with_file(|history, file| {
            let entry = HistoryEntry::after(file.end(), change).map_err(|cause| file.unusable(cause))?;
            history.append(file, std::slice::from_ref(&entry)).map(|()| entry)
        })
        .await
    }

    pub async fn extend(self: &Arc<Self>, entries: Vec<HistoryEntry>) -> Result<(), FileError> {
        self.with_file(move |history, file| history.append(file, &entries)).await
    }

    /// Marks the entries after `position` as lost, and returns how many there were.
    pub async fn rewind(self: &Arc<Self>, position: i64) -> Result<usize, FileError> {
        self.with_file(move |history, file| {
            let holders = holders_at(file, position)?;
            let lost = file.rewind(position)?;
            *history.holders.write() = holders;
            history.version.fetch_add(1, Ordering::Release);
            Ok(lost)
        })
        .await
    }

    fn append(&self, file: &mut File, entries: &[HistoryEntry]) -> Result<(), FileError> {
        file.append(entries)?;
        let mut holders = self.holders.write();
        entries.iter().for_each(|entry| holders.apply(entry));
        self.version.fetch_add(1, Ordering::Release);
        Ok(())
    }

    /// Runs `work` on a blocking thread. It runs to its end even if the caller stops waiting.
    async fn with_file<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self, &mut File) -> Result<T, FileError> + Send + 'static,
    ) -> Result<T, FileError> {
        let history = self.clone();
        tokio::task::spawn_blocking(move || work(&history, &mut history.file.lock())).await?
    }
}

/// The holders as they were just after the entry at this position.
fn holders_at(file: &File, position: i64) -> Result<Holders, FileError> {
    let mut holders = Holders::default();
    file.replay(position, |entry| holders.apply(entry))?;
    Ok(holders)
}
