//! What every step of publishing needs.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::{Mutex, MutexGuard};
use rusqlite::Connection;

use crate::catalogue::error::{CatalogueError, Damage};
use crate::catalogue::matcher::{DescribedRecord, Matcher};
use crate::catalogue::store::Store;
use crate::catalogue::store::publications::PlacedRecord;
use crate::catalogue::store::records::{RecordId, Undecoded};
use crate::turns::cores;

/// Less work than this is not worth more threads.
const MIN_PARALLEL_ITEMS: usize = 2000;
/// A large catalogue's records are not in memory, so a thread often waits for the disk.
const THREADS_PER_CORE: usize = 2;

pub(in crate::catalogue) struct Work<'a> {
    /// The writer, within its transaction.
    store: Mutex<&'a mut Connection>,
    /// Threads read records' contents through these, so that they do not wait for one another's reads from the disk.
    readers: &'a Store,
    /// False if the transaction may have changed a record's contents, which only the writer would see.
    has_committed_contents: AtomicBool,
    pub(super) matcher: &'a Matcher,
    /// Whether to give way to a smaller change.
    is_overtaken: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Work<'a> {
    pub fn new(
        store: &'a mut Connection,
        readers: &'a Store,
        matcher: &'a Matcher,
        is_overtaken: &'a (dyn Fn() -> bool + Sync),
    ) -> Self {
        Self {
            store: Mutex::new(store),
            readers,
            has_committed_contents: AtomicBool::new(false),
            matcher,
            is_overtaken,
        }
    }

    pub fn store(&self) -> MutexGuard<'_, &'a mut Connection> {
        self.store.lock()
    }

    pub(super) fn check(&self) -> Result<(), CatalogueError> {
        if (self.is_overtaken)() { Err(CatalogueError::Overtaken) } else { Ok(()) }
    }

    /// Promises that the transaction changes no record's contents, other than by deleting them.
    pub(super) fn keep_contents(&self) {
        self.has_committed_contents.store(true, Ordering::Relaxed);
    }

    /// Here and below, the caller must not hold [`Self::store`].
    pub(super) fn contents(
        &self,
        ids: impl Iterator<Item = RecordId>,
    ) -> Result<Vec<Undecoded>, CatalogueError> {
        let read = |store: &Connection| ids.map(|id| Undecoded::read(store, id)).collect();
        if self.has_committed_contents.load(Ordering::Relaxed) {
            self.readers.read(read)
        } else {
            read(&self.store())
        }
    }

    pub(super) fn describe(&self, record: &PlacedRecord) -> Result<DescribedRecord, CatalogueError> {
        DescribedRecord::new(record.facts.member, &self.contents([record.id].into_iter())?[0])
    }

    /// Calls `each` for every item, on several threads if there are many, until one fails. Returns each thread's state.
    pub(super) fn in_parallel<T: Sync, S: Default + Send>(
        &self,
        items: &[T],
        each: impl Fn(&mut S, &T) -> Result<(), CatalogueError> + Sync,
    ) -> Result<Vec<S>, CatalogueError> {
        let next = AtomicUsize::new(0);
        let run = || {
            let mut state = S::default();
            while let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed)) {
                self.check()
                    .and_then(|()| each(&mut state, item))
                    .inspect_err(|_| next.store(items.len(), Ordering::Relaxed))?;
            }
            Ok(state)
        };
        let count = if items.len() < MIN_PARALLEL_ITEMS { 1 } else { THREADS_PER_CORE * cores() };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..count).map(|_| scope.spawn(run)).collect();
            threads
                .into_iter()
                .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        })
    }
}

pub(super) fn threads_for(items: usize) -> usize {
    if items < MIN_PARALLEL_ITEMS { 1 } else { cores() }
}

/// The search index's files are mapped into memory, so a read fails only if their content is damaged.
pub(super) fn damaged_index(error: std::io::Error) -> CatalogueError {
    Damage::Index(error.to_string()).into()
}
