//! The history of updates in PostgreSQL: a replica adds to it, and keeps its file a copy of it.

mod table;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::entry::{Bookmark, Change, HistoryEntry};
use super::error::StoreError;
use super::history::{History, PAGE_SIZE};
use crate::postgres::{POLL_INTERVAL, Postgres, Session};
pub(crate) use table::read_shared_history;

/// Each update has a session to itself while it is forwarded and stored.
const MAX_SESSIONS: usize = 8;
/// How long a start waits for the history to be copied.
const FIRST_COPY_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct Shared {
    history: Arc<History>,
    postgres: Arc<Postgres>,
    /// Locked while the history is copied, so that each copy goes on where the last one ended.
    copying: tokio::sync::Mutex<Option<Session>>,
    idle: Mutex<Vec<Session>>,
    sessions: Arc<Semaphore>,
    is_ready: AtomicBool,
}

/// Dropping it ends the session, and so frees its lock.
pub(super) struct UpdateSession {
    session: Session,
    _permit: OwnedSemaphorePermit,
}

impl Shared {
    pub fn new(postgres: Arc<Postgres>, history: Arc<History>) -> Arc<Self> {
        let (sessions, is_ready) = (Arc::new(Semaphore::new(MAX_SESSIONS)), AtomicBool::new(false));
        Arc::new(Self {
            history,
            postgres,
            copying: Default::default(),
            idle: Mutex::default(),
            sessions,
            is_ready,
        })
    }

    /// Copies the history for as long as this lives. Blocks for up to [`FIRST_COPY_TIMEOUT`].
    pub fn start_polling(self: &Arc<Self>) {
        let ((polled, first_poll), shared) = (std::sync::mpsc::sync_channel(1), Arc::downgrade(self));
        tokio::spawn(async move {
            let mut was_failing = false;
            while let Some(shared) = shared.upgrade() {
                let failure = shared.copy().await.err();
                match &failure {
                    Some(StoreError::Postgres(cause)) => shared.postgres.note_poll(Some(cause)),
                    Some(cause) if !was_failing => {
                        tracing::error!(%cause, "updates cannot be copied from PostgreSQL")
                    }
                    Some(_) => {}
                    None => shared.postgres.note_poll(None),
                }
                was_failing = failure.is_some();
                if !was_failing || shared.history.original().await.is_ok_and(|id| id != 0) {
                    shared.is_ready.store(true, Ordering::Relaxed);
                }
                drop(shared);
                let _ = polled.try_send(());
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        });
        let _ = first_poll.recv_timeout(FIRST_COPY_TIMEOUT);
    }

    /// False until the history has been copied, or has failed to be while the file has an earlier copy.
    pub fn is_ready(&self) -> bool {
        self.is_ready.load(Ordering::Relaxed)
    }

    /// With a number, the session holds that number's lock.
    pub async fn begin(&self, number: Option<i64>) -> Result<UpdateSession, StoreError> {
        // The broker's own history must be in PostgreSQL before any new entry. This also shows that it answers.
        self.copy().await?;
        let _permit = self.sessions.clone().acquire_owned().await.map_err(|_| StoreError::Timeout)?;
        let idle = std::iter::from_fn(|| self.idle.lock().pop()).find(|session| !session.is_closed());
        let session = match idle {
            Some(session) => session,
            None => self.postgres.connect().await?,
        };
        if let Some(number) = number {
            table::lock(&session, number).await?;
        }
        Ok(UpdateSession { session, _permit })
    }

    pub async fn add(
        &self,
        held: UpdateSession,
        change: Change,
        timeout: Duration,
    ) -> Result<HistoryEntry, StoreError> {
        let added = tokio::time::timeout(timeout, table::add(&held.session, change)).await;
        let entry = added.map_err(|_| StoreError::Timeout)??;
        // The change is stored, so a failure from here on is harmless: the next poll copies it.
        let finish = async {
            if table::unlock(&held.session).await.is_ok() {
                self.idle.lock().push(held.session);
            }
            self.copy().await
        };
        let _ = tokio::time::timeout(timeout, finish).await;
        Ok(entry)
    }

    /// Makes the file's history equal to PostgreSQL's. A history that is the broker's own is added there first.
    /// Returns how many entries that added.
    pub async fn copy(&self) -> Result<usize, StoreError> {
        let mut kept = self.copying.lock().await;
        let session = match kept.take().filter(|session| !session.is_closed()) {
            Some(session) => session,
            None => self.postgres.connect().await?,
        };
        session.check_schema().await?;
        let imported = self.join(&session).await?;
        loop {
            let end = self.history.end().await?;
            let Some(entries) = table::entries_after(&session, end, PAGE_SIZE).await? else {
                self.rewind(&session, end).await?;
                continue;
            };
            let is_last_page = entries.len() < PAGE_SIZE;
            if !entries.is_empty() {
                self.history.extend(entries).await?;
            }
            if is_last_page {
                *kept = Some(session);
                return Ok(imported);
            }
        }
    }

    /// A copy of another database's history is added only if it continues this one's, as when that is new and empty.
    async fn join(&self, session: &Session) -> Result<usize, StoreError> {
        let ((id, end), original) = (table::identity(session).await?, self.history.original().await?);
        if id == original {
            return Ok(0);
        }
        let imported = match original == 0 || self.history.bookmark(end.position).await? == Some(end) {
            true => table::import(session, self.history.all().await?).await?,
            false => 0,
        };
        if imported > 0 {
            tracing::info!(imported, "this broker's updates are now in PostgreSQL");
        }
        self.history.set_original(id).await.map(|()| Ok(imported))?
    }

    /// PostgreSQL lacks the entry `end`. This finds the last entry that it does have, and marks the later ones as lost.
    async fn rewind(&self, session: &Session, end: Bookmark) -> Result<(), StoreError> {
        let (mut common, mut missing) = (0, end.position);
        while missing - common > 1 {
            let middle = common.midpoint(missing);
            let bookmark = self.history.bookmark(middle).await?.ok_or(StoreError::Gap)?;
            match table::entries_after(session, bookmark, 0).await? {
                Some(_) => common = middle,
                None => missing = middle,
            }
        }
        // A restore that began meanwhile would have made entries seem missing.
        session.check_schema().await?;
        let lost = self.history.rewind(common).await?;
        tracing::error!(
            lost,
            "PostgreSQL lacks updates that this replica has; `zunion updates export` here lists them as lost"
        );
        Ok(())
    }
}
