//! Keeps the stores of several replicas equal, through PostgreSQL.
//!
//! Every replica has a whole store, and all else in the catalogue uses only that. PostgreSQL has the same rows, in
//! `blocks`. The one replica that harvests notes which blocks a transaction changes, and `send` commits those in
//! PostgreSQL before the store commits. The others `fetch` the blocks that have changed since their last commit, in one
//! transaction on each side. A replica whose last commit PostgreSQL lacks, as after a restore, fetches all blocks.

mod blocks;
mod commit;
mod fetch;
mod send;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use rusqlite::Connection;

use super::error::CatalogueError;
use super::store::sql::{column, execute};
use crate::postgres::Session;
pub(crate) use commit::{Head, SharedCommit};
use commit::{set_position, stored_position};

pub(super) struct Mirror {
    /// The store's tables, but for `shared_commit`.
    tables: Arc<[String]>,
    /// The blocks that the open transaction has changed, by their tables' positions.
    changed: Arc<Mutex<BTreeSet<(usize, i64)>>>,
    /// The session with the lock on harvesting, while this replica has it.
    pub harvesting: ArcSwapOption<Session>,
    /// Set once the store that was the broker's own has been copied aside.
    pub kept: OnceLock<PathBuf>,
    /// The commit that the store equals.
    position: Mutex<SharedCommit>,
    /// The store has every change with an earlier date. In milliseconds since 1970.
    settled_at: AtomicI64,
}

impl Mirror {
    /// Begins to note the writer's changes. SQLite reports none in a table without row ids, nor a row that REPLACE
    /// deletes under another row id, so the store has neither.
    pub fn attach(writer: &mut Connection) -> Result<Self, CatalogueError> {
        let sql = "SELECT name FROM sqlite_schema
                   WHERE type = 'table' AND name <> 'shared_commit' AND name NOT LIKE 'sqlite%' ORDER BY name";
        let last_date = "SELECT coalesce((SELECT at FROM commits ORDER BY sequence DESC LIMIT 1), 0)";
        let mirror = Self {
            tables: column(writer, sql, [])?.into(),
            changed: Arc::default(),
            harvesting: ArcSwapOption::empty(),
            kept: OnceLock::new(),
            position: Mutex::new(stored_position(writer)?),
            settled_at: AtomicI64::new(writer.query_row(last_date, [], |row| row.get(0))?),
        };
        let (tables, changed) = (mirror.tables.clone(), mirror.changed.clone());
        writer.update_hook(Some(move |_, _: &str, table: &str, row| {
            changed.lock().extend(tables.iter().position(|it| it == table).zip(Some(blocks::block_of(row))));
        }))?;
        Ok(mirror)
    }

    /// For a store that is written without PostgreSQL, after which it equals no commit there.
    pub fn detach(writer: &Connection) -> rusqlite::Result<()> {
        execute(writer, "DELETE FROM shared_commit WHERE version > 0", []).map(drop)
    }

    pub fn position(&self) -> SharedCommit {
        *self.position.lock()
    }

    pub fn settled_at(&self) -> i64 {
        self.settled_at.load(Ordering::Relaxed)
    }

    pub fn settle(&self, at: i64) {
        self.settled_at.fetch_max(at, Ordering::Relaxed);
    }

    /// Call this when a transaction of the store begins.
    pub fn begin(&self) {
        self.changed.lock().clear();
    }

    /// Commits the store's transaction, after PostgreSQL has committed the same changes. After a failure the two may
    /// differ, so the replica gives up harvesting, and fetches what PostgreSQL has.
    pub fn commit(&self, store: &Connection) -> Result<(), CatalogueError> {
        let changed = std::mem::take(&mut *self.changed.lock());
        let commit = || {
            if !changed.is_empty() {
                let session = self.harvesting.load_full().ok_or(CatalogueError::NotHarvesting)?;
                let blocks = changed.iter().map(|(table, block)| (self.tables[*table].as_str(), *block));
                set_position(store, send::changes(store, &session, self.position(), blocks)?)?;
            }
            let position = stored_position(store)?;
            store.execute_batch("COMMIT")?;
            *self.position.lock() = position;
            Ok(())
        };
        commit().inspect_err(|_| self.harvesting.store(None))
    }

    /// Replaces all that PostgreSQL has with the store's rows, within a transaction of the store.
    pub fn send_all(&self, store: &Connection, session: &Session) -> Result<(), CatalogueError> {
        Ok(set_position(store, send::everything(store, session, &self.tables)?)?)
    }

    /// Makes the store equal to PostgreSQL's latest commit, within a transaction of the store.
    pub fn fetch(&self, store: &Connection, session: &Session) -> Result<(), CatalogueError> {
        set_position(store, fetch::since(store, session, &self.tables, self.position())?)?;
        self.changed.lock().clear();
        Ok(())
    }
}
