//! What a replica does with its catalogue: follows PostgreSQL, or harvests into it.

use std::sync::Arc;

use futures::executor::block_on;

use super::Catalogue;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::mirror::{Head, Mirror, SharedCommit};
use crate::catalogue::store::sql::value;
use crate::postgres::{PostgresError, Session};

impl Catalogue {
    fn mirror(&self) -> Result<&Mirror, CatalogueError> {
        self.mirror.as_ref().ok_or(CatalogueError::NotHarvesting)
    }

    /// False in a replica that does not have the lock on harvesting.
    pub fn may_write(&self) -> bool {
        self.mirror.is_none() || self.harvesting_session().is_some()
    }

    pub fn harvesting_session(&self) -> Option<Arc<Session>> {
        self.mirror.as_ref()?.harvesting.load_full().filter(|session| !session.is_closed())
    }

    /// The commit in PostgreSQL that the store equals.
    pub fn shared_commit(&self) -> SharedCommit {
        self.mirror.as_ref().map(Mirror::position).unwrap_or_default()
    }

    /// Whether the store is to be copied into PostgreSQL, and not the other way: when that has no catalogue yet, or
    /// one that has no publications and would replace this one's.
    pub fn replaces(&self, head: &Head) -> Result<bool, CatalogueError> {
        Ok(head.commit == SharedCommit::default()
            || !head.has_publications && !head.is_descendant && self.has_records()?)
    }

    pub fn has_records(&self) -> Result<bool, CatalogueError> {
        self.read(|store| Ok(value::<i64>(store, "SELECT 1 FROM records LIMIT 1", [])?.is_some()))
    }

    /// Makes the store and the search index equal to PostgreSQL's latest commit, all at once. A catalogue that has
    /// never been there is copied aside first, since it has identifiers of its own.
    pub fn follow(&self, session: &Session) -> Result<(), CatalogueError> {
        let mirror = self.mirror()?;
        if mirror.position() == SharedCommit::default()
            && mirror.kept.get().is_none()
            && self.has_records()?
            && let Some(path) = self.storage.store.copy_aside()?
        {
            tracing::warn!(path = %path.display(), "the replicas' catalogue replaces this broker's own, which is kept");
            mirror.kept.get_or_init(|| path);
        }
        self.write(0, |writer, _| {
            self.commit(writer, &|| false, |work, _| mirror.fetch(&work.store(), session).map(|()| Some(0)))
        })
    }

    /// Brings the search index up to date with the store.
    pub fn update_index(&self) -> Result<(), CatalogueError> {
        self.write(0, |writer, _| self.commit(writer, &|| false, |_, _| Ok(None)))
    }

    /// Begins to write in a session that has the lock on harvesting. Fails unless the store has PostgreSQL's latest
    /// commit, or [`Self::replaces`] it. Changes will be dated `settled_at` or later.
    pub fn begin_harvesting(&self, session: Session, settled_at: i64) -> Result<(), CatalogueError> {
        let (mirror, session) = (self.mirror()?, Arc::new(session));
        self.write(0, |writer, _| {
            let head = block_on(Head::read(&session, mirror.position()))?;
            if self.replaces(&head)? {
                self.transaction(&mut writer.connection, |store| mirror.send_all(store, &session))?;
            } else if head.commit != mirror.position() {
                return Err(PostgresError::Diverged.into());
            }
            self.storage.clock.advance(settled_at);
            mirror.harvesting.store(Some(session.clone()));
            Ok(())
        })
    }

    /// Frees the lock on harvesting. A write that is under way fails, unless it is being sent already.
    pub fn end_harvesting(&self) {
        self.mirror.iter().for_each(|mirror| mirror.harvesting.store(None));
    }

    /// In the harvesting replica: a time before which every change is in PostgreSQL.
    pub fn committed_until(&self) -> i64 {
        self.storage.clock.now()
    }

    /// Notes that the store has every change with an earlier date.
    pub fn settle(&self, at: i64) {
        self.mirror.iter().for_each(|mirror| mirror.settle(at));
    }
}
