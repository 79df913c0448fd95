//! The SQLite file that holds the history of holdings updates. The history cannot be rebuilt, so no entry is
//! ever deleted, and a file that cannot be read is left as it is.

use std::fmt::Display;
use std::fs::TryLockError;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Row, params};
use rusqlite_migration::{M, Migrations};

use super::entry::{Action, Bookmark, Change, Entry};

/// "ZUNU" in ASCII, which distinguishes this file from other SQLite databases.
const APPLICATION_ID: i32 = 0x5a55_4e55;
/// One migration for each version of the file's format. A released migration must never change.
const MIGRATIONS: &[M] = &[M::up(include_str!("version1.sql"))];
const MIN_PAGE_SIZE: u64 = 512;
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);
const COLUMNS: &str = "position, mark, milliseconds, action, oclc_number, institution, account, address, database_name, forwarded_to";

#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("{0} was written by a newer zunion (format {1}) and is left untouched; upgrade zunion")]
    Newer(PathBuf, i64),
    #[error("{0} is another SQLite database and is left untouched; choose another [updates] path")]
    Foreign(PathBuf),
    #[error("{0} is corrupt ({1}) and is left untouched; restore it from a backup")]
    Corrupt(PathBuf, String),
    #[error("{0} is in use by another zunion; give each its own [updates] path, and all but one a `writer`")]
    InUse(PathBuf),
    #[error("{0} or its journal was moved or deleted while in use; put it back and restart zunion")]
    Moved(PathBuf),
    #[error("cannot use {0}: {1}")]
    Unusable(PathBuf, String),
    #[error("the work on the updates file was interrupted: {0}")]
    Interrupted(#[from] tokio::task::JoinError),
}

fn unusable(path: &Path, cause: impl Display) -> FileError {
    FileError::Unusable(path.to_owned(), cause.to_string())
}

fn sqlite(path: &Path) -> impl Fn(rusqlite::Error) -> FileError + Copy {
    move |error| match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
            FileError::Corrupt(path.to_owned(), error.to_string())
        }
        _ => unusable(path, error),
    }
}

pub(super) struct File {
    path: PathBuf,
    connection: Connection,
    end: Bookmark,
    inodes: Inodes,
    /// Keeps out a second broker, which SQLite would allow, but whose changes this broker's table in memory would miss.
    _lock: std::fs::File,
}

/// The device and inode of the file and of its journal.
type Inodes = [Option<(u64, u64)>; 2];

impl File {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        if let Some(folder) = path.parent() {
            std::fs::create_dir_all(folder).map_err(|error| unusable(path, error))?;
        }
        let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let lock = lock(path)?;
        if path.exists() {
            open_checked(path)?;
        }
        let sqlite = sqlite(path);
        let mut connection = Connection::open(path).map_err(sqlite)?;
        if connection.is_readonly("main").map_err(sqlite)? {
            return Err(unusable(path, "it is read-only"));
        }
        connection.busy_timeout(BUSY_TIMEOUT).map_err(sqlite)?;
        let durable = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON";
        connection.execute_batch(durable).map_err(sqlite)?;
        Migrations::from_slice(MIGRATIONS)
            .to_latest(&mut connection)
            .map_err(|error| unusable(path, error))?;
        let last = "SELECT position, mark FROM history WHERE position > 0 ORDER BY position DESC LIMIT 1";
        let end =
            connection.query_row(last, [], read_bookmark).optional().map_err(sqlite)?.unwrap_or_default();
        let file = Self { path: path.clone(), connection, end, inodes: inodes(path), _lock: lock };
        file.checkpoint();
        Ok(file)
    }

    pub fn end(&self) -> Bookmark {
        self.end
    }

    pub fn unusable(&self, cause: impl Display) -> FileError {
        unusable(&self.path, cause)
    }

    pub fn bookmark(&self, position: i64) -> Result<Option<Bookmark>, FileError> {
        if position == 0 {
            return Ok(Some(Bookmark::default()));
        }
        let select = "SELECT position, mark FROM history WHERE position = ?";
        self.connection.query_row(select, [position], read_bookmark).optional().map_err(sqlite(&self.path))
    }

    pub fn entries_after(&self, position: i64, limit: usize) -> Result<Vec<Entry>, FileError> {
        let select =
            format!("SELECT {COLUMNS} FROM history WHERE position > ? ORDER BY position LIMIT {limit}");
        let read = || self.connection.prepare(&select)?.query_map([position], read_entry)?.collect();
        rusqlite::Result::map_err(read(), sqlite(&self.path))
    }

    /// Visits the entries up to and including this position, in order.
    pub fn replay(&self, position: i64, mut visit: impl FnMut(&Entry)) -> Result<(), FileError> {
        let select = format!("SELECT {COLUMNS} FROM history WHERE position <= ? ORDER BY position");
        let mut statement = self.connection.prepare(&select).map_err(sqlite(&self.path))?;
        for entry in statement.query_map([position], read_entry).map_err(sqlite(&self.path))? {
            visit(&entry.map_err(sqlite(&self.path))?);
        }
        Ok(())
    }

    /// Stores all the entries or none. They must follow the file's last entry.
    pub fn append(&mut self, entries: &[Entry]) -> Result<(), FileError> {
        let Some(last) = entries.last() else { return Ok(()) };
        if !entries.iter().zip(1..).all(|(entry, n)| Some(entry.position) == self.end.position.checked_add(n))
        {
            return Err(self.unusable("the entries do not follow its last"));
        }
        // A replica keeps the entries that the writer broker has lost, as by restoring an old backup. If the writer
        // sends such an entry again, the existing row gets a position again.
        let insert = format!(
            "INSERT INTO history ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
             ON CONFLICT (mark) DO UPDATE SET position = excluded.position"
        );
        self.write(|connection| {
            let mut insert = connection.prepare(&insert)?;
            for Entry { position, mark, milliseconds, change } in entries {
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
        if inodes(&self.path) != self.inodes {
            return Err(FileError::Moved(self.path.clone()));
        }
        let sqlite = sqlite(&self.path);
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
        let _ = self.connection.busy_timeout(BUSY_TIMEOUT);
    }
}

/// Visits every entry, oldest first, whether or not a broker has the file open. In a replica's file, an entry
/// that the writer broker has lost has position 0.
pub(crate) fn read_history<E: From<FileError>>(
    path: &Path,
    mut visit: impl FnMut(Entry) -> Result<(), E>,
) -> Result<(), E> {
    let Some(connection) = open_checked(path)? else { return Ok(()) };
    let select = format!("SELECT {COLUMNS} FROM history ORDER BY id");
    let mut statement = connection.prepare(&select).map_err(sqlite(path))?;
    let mut entries = statement.query_map([], read_entry).map_err(sqlite(path))?;
    entries.try_for_each(|entry| visit(entry.map_err(sqlite(path))?))
}

/// Opens the file for reading, if it is an intact zunion updates file. `None` if the database is still empty.
fn open_checked(path: &Path) -> Result<Option<Connection>, FileError> {
    let size = path.metadata().map_err(|error| unusable(path, error))?.len();
    // SQLite would treat some files this short as a new, empty database.
    if (1..MIN_PAGE_SIZE).contains(&size) {
        return Err(FileError::Corrupt(path.to_owned(), "too short for a database".into()));
    }
    let sqlite = sqlite(path);
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(sqlite)?;
    connection.busy_timeout(BUSY_TIMEOUT).map_err(sqlite)?;
    let facts = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
                 FROM pragma_application_id, pragma_user_version";
    let facts: (i32, i64, i64) = connection.query_row(facts, [], |row| row.try_into()).map_err(sqlite)?;
    match facts {
        (0, 0, 0) => return Ok(None),
        (APPLICATION_ID, version, _) if version > MIGRATIONS.len() as i64 => {
            return Err(FileError::Newer(path.to_owned(), version));
        }
        (APPLICATION_ID, ..) => {}
        _ => return Err(FileError::Foreign(path.to_owned())),
    }
    let finding: String =
        connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0)).map_err(sqlite)?;
    match finding.as_str() {
        "ok" => Ok(Some(connection)),
        _ => Err(FileError::Corrupt(path.to_owned(), finding.replace('\n', " "))),
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Locks a separate file, since on some systems a lock on the database conflicts with SQLite's own.
/// The lock ends with the process.
fn lock(path: &Path) -> Result<std::fs::File, FileError> {
    let file = std::fs::File::options().create(true).append(true).open(with_suffix(path, ".lock"));
    let file = file.map_err(|error| unusable(path, error))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(FileError::InUse(path.to_owned())),
        Err(TryLockError::Error(error)) => Err(unusable(path, error)),
    }
}

fn inodes(path: &Path) -> Inodes {
    ["", "-wal"].map(|suffix| with_suffix(path, suffix).metadata().ok().map(|file| (file.dev(), file.ino())))
}

fn read_bookmark(row: &Row) -> rusqlite::Result<Bookmark> {
    Ok(Bookmark { position: row.get(0)?, mark: row.get(1)? })
}

fn read_entry(row: &Row) -> rusqlite::Result<Entry> {
    let is_set = row.get_ref(3)?.as_str()? == Action::Set.name();
    let change = Change {
        action: if is_set { Action::Set } else { Action::Remove },
        oclc_number: row.get(4)?,
        institution: row.get(5)?,
        account: row.get(6)?,
        address: row.get(7)?,
        database: row.get(8)?,
        forwarded_to: row.get(9)?,
    };
    let position = row.get::<_, Option<i64>>(0)?.unwrap_or(0);
    Ok(Entry { position, mark: row.get(1)?, milliseconds: row.get(2)?, change })
}
