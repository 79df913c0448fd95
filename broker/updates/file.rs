//! The SQLite file that holds the history of holdings updates. The history cannot be rebuilt, so no entry is
//! ever deleted, and a file that cannot be read is left as it is.

use std::fmt::Display;
use std::fs::TryLockError;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension, Row, params};
use rusqlite_migration::M;

use super::entry::{Action, Bookmark, COLUMNS, Change, HistoryEntry};
use crate::sqlite::{Database, Format, SqliteError};

static FORMAT: Format = Format {
    name: "updates file",
    setting: "[updates] path",
    // "ZUNU"
    application_id: 0x5a55_4e55,
    migrations: || vec![M::up(include_str!("version1.sql")), M::up(include_str!("version2.sql"))],
    pragmas: "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON",
    busy_timeout: Duration::from_secs(2),
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("{0} and is left untouched; restore it from a backup")]
    Damaged(SqliteError),
    #[error(transparent)]
    Unusable(SqliteError),
    #[error("{0} is in use by another zunion; stop that, or give each its own [updates] path")]
    InUse(PathBuf),
    #[error("{0} or its journal was moved or deleted while in use; put it back and restart zunion")]
    Moved(PathBuf),
    #[error("the work on the updates file was interrupted: {0}")]
    Interrupted(#[from] tokio::task::JoinError),
}

impl From<SqliteError> for FileError {
    fn from(error: SqliteError) -> Self {
        match error {
            SqliteError::Damaged { .. } => Self::Damaged(error),
            _ => Self::Unusable(error),
        }
    }
}

fn sqlite(database: &Database) -> impl Fn(rusqlite::Error) -> FileError + Copy {
    move |error| database.error(error).into()
}

pub(super) struct File {
    database: Database,
    connection: Connection,
    end: Bookmark,
    /// The id of the history in PostgreSQL that this is a copy of, or 0.
    original: i64,
    inodes: Inodes,
    /// Keeps out a second broker, which SQLite would allow, but whose changes this broker's table in memory would miss.
    _lock: std::fs::File,
}

/// The device and inode of the file and of its journal.
type Inodes = [Option<(u64, u64)>; 2];

impl File {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let database = database(&path.canonicalize().unwrap_or_else(|_| path.to_owned()));
        let lock = lock(&database)?;
        if path.exists() {
            open_checked(&database)?;
        }
        let connection = database.open()?;
        let last = "SELECT position, mark FROM history WHERE position > 0 ORDER BY position DESC LIMIT 1";
        let end = connection
            .query_row(last, [], read_bookmark)
            .optional()
            .map_err(sqlite(&database))?
            .unwrap_or_default();
        let original = original(&connection).map_err(sqlite(&database))?;
        let file = Self { inodes: inodes(&database), database, connection, end, original, _lock: lock };
        file.checkpoint();
        Ok(file)
    }

    pub fn end(&self) -> Bookmark {
        self.end
    }

    pub fn original(&self) -> i64 {
        self.original
    }

    pub fn set_original(&mut self, id: i64) -> Result<(), FileError> {
        if id != self.original {
            self.write(|connection| connection.execute("UPDATE original SET id = ?", [id]))?;
            self.original = id;
        }
        Ok(())
    }

    /// Oldest first, with the lost ones.
    pub fn all(&self) -> Result<Vec<HistoryEntry>, FileError> {
        let read = || {
            self.connection
                .prepare(&format!("SELECT {COLUMNS} FROM history ORDER BY id"))?
                .query_map([], read_entry)?
                .collect()
        };
        rusqlite::Result::map_err(read(), sqlite(&self.database))
    }

    pub fn unusable(&self, cause: impl Display) -> FileError {
        self.database.unusable(cause).into()
    }

    pub fn bookmark(&self, position: i64) -> Result<Option<Bookmark>, FileError> {
        if position == 0 {
            return Ok(Some(Bookmark::default()));
        }
        let select = "SELECT position, mark FROM history WHERE position = ?";
        self.connection
            .query_row(select, [position], read_bookmark)
            .optional()
            .map_err(sqlite(&self.database))
    }

    pub fn entries_after(&self, position: i64, limit: usize) -> Result<Vec<HistoryEntry>, FileError> {
        let select =
            format!("SELECT {COLUMNS} FROM history WHERE position > ? ORDER BY position LIMIT {limit}");
        let read = || self.connection.prepare(&select)?.query_map([position], read_entry)?.collect();
        rusqlite::Result::map_err(read(), sqlite(&self.database))
    }

    /// Visits the entries up to and including this position, in order.
    pub fn replay(&self, position: i64, mut visit: impl FnMut(&HistoryEntry)) -> Result<(), FileError> {
        let select = format!("SELECT {COLUMNS} FROM history WHERE position <= ? ORDER BY position");
        let mut statement = self.connection.prepare(&select).map_err(sqlite(&self.database))?;
        for entry in statement.query_map([position], read_entry).map_err(sqlite(&self.database))? {
            visit(&entry.map_err(sqlite(&self.database))?);
        }
        Ok(())
    }

    /// Stores all the entries or none. They must follow the file's last entry.
    pub fn append(&mut self, entries: &[HistoryEntry]) -> Result<(), FileError> {
        let Some(last) = entries.last() else { return Ok(()) };
        if !entries.iter().zip(1..).all(|(entry, n)| Some(entry.position) == self.end.position.checked_add(n))
        {
            return Err(self.unusable("the entries do not follow its last"));
        }
        // A replica keeps the entries that PostgreSQL has lost, as by restoring an old backup. If that
        // has such an entry again, the existing row gets a position again.
        let insert = format!(
            "INSERT INTO history ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
             ON CONFLICT (mark) DO UPDATE SET position = excluded.position"
        );
        self.write(|connection| {
            let mut insert = connection.prepare(&insert)?;
            for HistoryEntry { position, mark, milliseconds, change } in entries {
                insert.execute(params![
                    position,
                    mark,
                    milliseconds,
                    change.action.name(),
                    change.oclc_number,
                    change.institution,
                    change.account,
                    change.address,
                    change.database,
                    change.forwarded_to
                ])?;
            }
            Ok(())
        })?;
        self.end = last.bookmark();
        Ok(())
    }

    /// Marks the entries after `position` as lost, by clearing their positions, and counts them. They stay in the file.
    pub fn rewind(&mut self, position: i64) -> Result<usize, FileError> {
        let end = self.bookmark(position)?.ok_or_else(|| self.unusable("its history has a gap"))?;
        let update = "UPDATE history SET position = NULL WHERE position > ?";
        let count = self.write(|connection| connection.execute(update, [position]))?;
        self.end = end;
        Ok(count)
    }

    fn write<T>(&mut self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, FileError> {
        // SQLite would go on writing to a deleted file, and report success.
        if inodes(&self.database) != self.inodes {
            return Err(FileError::Moved(self.database.path().to_owned()));
        }
        let sqlite = sqlite(&self.database);
        let transaction = self.connection.transaction().map_err(sqlite)?;
        let outcome = work(&transaction).map_err(sqlite)?;
        transaction.commit().map_err(sqlite)?;
        self.checkpoint();
        Ok(outcome)
    }

    /// Moves the journal's content into the database file, since a backup may copy only that file. If a reader
    /// blocks the checkpoint, the content stays safely in the journal until the next write.
    fn checkpoint(&self) {
        let _ = self.connection.busy_timeout(Duration::ZERO);
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        let _ = self.connection.busy_timeout(FORMAT.busy_timeout);
    }
}

pub(crate) fn database(path: &Path) -> Database {
    Database::file(&FORMAT, path)
}

/// Visits every entry, oldest first, whether or not a broker has the file open. In a replica's file, an entry
/// that PostgreSQL has lost has position 0.
pub(crate) fn read_history<E: From<FileError>>(
    path: &Path,
    mut visit: impl FnMut(HistoryEntry) -> Result<(), E>,
) -> Result<(), E> {
    let database = database(path);
    let Some(connection) = open_checked(&database)? else { return Ok(()) };
    let select = format!("SELECT {COLUMNS} FROM history ORDER BY id");
    let mut statement = connection.prepare(&select).map_err(sqlite(&database))?;
    let mut entries = statement.query_map([], read_entry).map_err(sqlite(&database))?;
    entries.try_for_each(|entry| visit(entry.map_err(sqlite(&database))?))
}

/// Whether the file is a replica's, whether or not a broker has it open.
pub(super) fn is_copy(path: &Path) -> Result<bool, FileError> {
    // A file of format 1 lacks the table.
    Ok(database(path).inspect()?.is_some_and(|connection| original(&connection).is_ok_and(|id| id != 0)))
}

fn original(connection: &Connection) -> rusqlite::Result<i64> {
    connection.query_row("SELECT id FROM original", [], |row| row.get(0))
}

/// Opens the file for reading, if it is an intact zunion updates file. `None` if the database is still empty.
fn open_checked(database: &Database) -> Result<Option<Connection>, FileError> {
    let connection = database.inspect()?;
    if let Some(connection) = &connection {
        database.verify(connection)?;
    }
    Ok(connection)
}

/// Locks a separate file, since on some systems a lock on the database conflicts with SQLite's own.
/// The lock ends with the process.
fn lock(database: &Database) -> Result<std::fs::File, FileError> {
    let open = || {
        database.path().parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::File::options().create(true).append(true).open(database.path_with(".lock"))
    };
    let file = open().map_err(|error| database.unusable(error))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(FileError::InUse(database.path().to_owned())),
        Err(TryLockError::Error(error)) => Err(database.unusable(error).into()),
    }
}

fn inodes(database: &Database) -> Inodes {
    ["", "-wal"].map(|suffix| database.path_with(suffix).metadata().ok().map(|file| (file.dev(), file.ino())))
}

fn read_bookmark(row: &Row) -> rusqlite::Result<Bookmark> {
    Ok(Bookmark { position: row.get(0)?, mark: row.get(1)? })
}

fn read_entry(row: &Row) -> rusqlite::Result<HistoryEntry> {
    let change = Change {
        action: Action::named(row.get_ref(3)?.as_str()?),
        oclc_number: row.get(4)?,
        institution: row.get(5)?,
        account: row.get(6)?,
        address: row.get(7)?,
        database: row.get(8)?,
        forwarded_to: row.get(9)?,
    };
    let position = row.get::<_, Option<i64>>(0)?.unwrap_or(0);
    Ok(HistoryEntry { position, mark: row.get(1)?, milliseconds: row.get(2)?, change })
}
