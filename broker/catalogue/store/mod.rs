//! `records.db`, the SQLite file that holds the harvested records, their publications and the change log.
//!
//! `version2.sql` describes the tables, and `format1` migrates the format before it. `members`, `records` and
//! `publications` read and write the tables of those names. `staging` stores a harvest's changes.

mod format1;
pub(super) mod members;
pub(super) mod publications;
pub(super) mod records;
pub(super) mod sql;
pub(super) mod staging;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use rusqlite::Connection;
use rusqlite_migration::M;

use super::error::CatalogueError;
use crate::sqlite::{Database, Format};

const FILE_NAME: &str = "records.db";

/// Each connection keeps up to 2 MB of pages.
const MAX_IDLE_READERS: usize = 8;

static FORMAT: Format = Format {
    name: "catalogue",
    setting: "[index] path",
    application_id: 0x5a55_4e49,
    migrations: || {
        vec![
            M::up(include_str!("version1.sql")),
            M::up_with_hook(include_str!("version2.sql"), format1::migrate),
        ]
    },
    // The search index follows the change log, so a commit here must reach the disk before the index commits.
    // With secure_delete, a record that its library has since hidden leaves no text in the file.
    pragmas: "PRAGMA page_size = 8192; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;
              PRAGMA temp_store = MEMORY",
    busy_timeout: Duration::from_secs(5),
};

/// Sizes the writer's cache of pages for a change to this many records. A large change revisits the pages of the
/// table's indexes. A small one reads most pages once, and is quicker if it reuses their memory.
pub(super) fn size_cache(writer: &Connection, records: usize) -> rusqlite::Result<()> {
    writer.pragma_update(None, "cache_size", if records > 10_000 { -131_072 } else { -8192 })
}

/// The store's file in the catalogue's directory.
pub(crate) fn database(directory: &Path) -> Database {
    Database::file(&FORMAT, &directory.join(FILE_NAME))
}

/// Hands out connections for reading, which do not wait for the writer.
pub(super) struct Store {
    database: Database,
    idle: Mutex<Vec<Connection>>,
    is_closed: AtomicBool,
    pub is_in_memory: bool,
}

impl Store {
    /// The store and its one connection for writing. Without a directory it is in memory.
    pub fn open(directory: Option<&Path>) -> Result<(Self, Connection), CatalogueError> {
        let database = directory.map_or_else(|| Database::in_memory(&FORMAT), database);
        let writer = database.open()?;
        writer.set_prepared_statement_cache_capacity(80);
        Ok((
            Self {
                database,
                idle: Mutex::default(),
                is_closed: AtomicBool::new(false),
                is_in_memory: directory.is_none(),
            },
            writer,
        ))
    }

    /// Ends all reading, because a new file of the same name would have other publications under the same numbers.
    pub fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        self.idle.lock().clear();
    }

    /// Reads one state of the store.
    pub fn read<T, E: From<CatalogueError>>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, E>,
    ) -> Result<T, E> {
        let idle = self.idle.lock().pop();
        let connection =
            idle.map_or_else(|| self.database.open_reader(), Ok).map_err(CatalogueError::from)?;
        if self.is_closed.load(Ordering::SeqCst) {
            return Err(CatalogueError::Io(std::io::Error::other(
                "it has been built again; repeat the search",
            ))
            .into());
        }
        let outcome = read(&*connection.unchecked_transaction().map_err(CatalogueError::from)?);
        let mut idle = self.idle.lock();
        if idle.len() < MAX_IDLE_READERS {
            idle.push(connection);
        }
        outcome
    }

    /// Keeps a copy of the store beside it, and returns its path. `None` for a store in memory.
    pub fn copy_aside(&self) -> Result<Option<PathBuf>, CatalogueError> {
        if self.is_in_memory {
            return Ok(None);
        }
        let kept = format!(".before-postgresql-{}", sql::to_milliseconds(SystemTime::now()));
        let [unfinished, path] = [".unfinished", &kept].map(|suffix| self.database.path_with(suffix));
        // SQLite copies only into an empty file.
        std::fs::write(&unfinished, [])?;
        self.database.copy_to(&unfinished)?;
        std::fs::File::open(&unfinished)?.sync_all()?;
        Ok(std::fs::rename(unfinished, &path).map(|()| Some(path))?)
    }

    /// Reads the whole file, and checks its structure.
    pub fn verify(&self) -> Result<(), CatalogueError> {
        self.read(|store| Ok(self.database.verify(store)?))
    }
}
