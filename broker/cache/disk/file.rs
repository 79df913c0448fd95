//! Opens and migrates the cache file. A file of another program or of a newer release is left untouched.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rusqlite::{Connection, ErrorCode, OpenFlags};
use rusqlite_migration::{M, Migrations};

use super::format1;
use crate::cache::clock::to_milliseconds;

/// "ZUNC", which tells the cache from any other SQLite file.
const APPLICATION_ID: i32 = 0x5a55_4e43;

const FORMAT: usize = 2;

/// One migration for each version of the file's format. A released migration never changes.
fn migrations() -> [M<'static>; FORMAT] {
    [
        M::up(include_str!("version1.sql")),
        M::up_with_hook(include_str!("version2.sql"), |file| Ok(format1::convert(file)?)),
    ]
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum DiskError {
    #[error(
        "{0} was written by a newer zunion (format {1}) and is left untouched; upgrade zunion, or delete the file"
    )]
    Newer(PathBuf, usize),
    #[error(
        "{0} is another SQLite database, not a zunion cache, and is left untouched; choose another [cache] path"
    )]
    Foreign(PathBuf),
    #[error("{0} is corrupt: {1}")]
    Corrupt(PathBuf, rusqlite::Error),
    #[error("cannot use {0}: {1}")]
    Unusable(PathBuf, String),
}

impl DiskError {
    pub(super) fn sqlite(path: &Path, error: rusqlite::Error) -> Self {
        match is_corruption(&error) {
            true => Self::Corrupt(path.to_owned(), error),
            false => Self::Unusable(path.to_owned(), error.to_string()),
        }
    }
}

pub(super) fn is_corruption(error: &rusqlite::Error) -> bool {
    matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
}

/// Opens the file for writing, creating it or migrating it to the current format.
pub(super) fn open(path: &Path) -> Result<Connection, DiskError> {
    let sqlite = |error| DiskError::sqlite(path, error);
    if path.exists() {
        check_is_cache(&open_reader(path).map_err(sqlite)?, path)?;
    } else if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder)
            .map_err(|error| DiskError::Unusable(path.to_owned(), error.to_string()))?;
    }
    let mut connection = Connection::open(path).map_err(sqlite)?;
    make_private(path);
    connection.busy_timeout(Duration::from_secs(5)).map_err(sqlite)?;
    // auto_vacuum takes effect only in a new file, and only before the journal mode is set.
    connection
        .execute_batch(
            "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
             PRAGMA journal_size_limit = 4194304",
        )
        .map_err(sqlite)?;
    Migrations::from_iter(migrations()).to_latest(&mut connection).map_err(|error| match error {
        rusqlite_migration::Error::RusqliteError { err, .. } => sqlite(err),
        other => DiskError::Unusable(path.to_owned(), other.to_string()),
    })?;
    Ok(connection)
}

/// Restricts the file to its owner: it shows which records were found and when, and lets a reader check whether a given
/// term was searched for. New journals inherit the mode. Nothing changes on a file system without modes, or for another
/// user's file.
fn make_private(path: &Path) {
    #[cfg(unix)]
    for suffix in ["", "-wal", "-shm"] {
        use std::os::unix::fs::PermissionsExt;
        let _ = std::fs::set_permissions(with_suffix(path, suffix), std::fs::Permissions::from_mode(0o600));
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(super) fn open_reader(path: &Path) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(
        path,
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    connection.busy_timeout(Duration::from_millis(500))?;
    Ok(connection)
}

fn check_is_cache(connection: &Connection, path: &Path) -> Result<(), DiskError> {
    let facts = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
                 FROM pragma_application_id, pragma_user_version";
    let (application, version, tables): (i32, i64, i64) = connection
        .query_row(facts, [], |row| row.try_into())
        .map_err(|error| DiskError::sqlite(path, error))?;
    match usize::try_from(version) {
        Ok(version) if version > FORMAT => Err(DiskError::Newer(path.to_owned(), version)),
        _ if application != APPLICATION_ID && tables > 0 => Err(DiskError::Foreign(path.to_owned())),
        _ => Ok(()),
    }
}

/// Renames a corrupt file, and returns its new name. The journal is deleted: it would corrupt a new file.
pub(super) fn set_aside(path: &Path) -> std::io::Result<PathBuf> {
    let aside = with_suffix(path, &format!(".corrupt-{}", to_milliseconds(SystemTime::now())));
    std::fs::rename(path, &aside)?;
    for journal in ["-wal", "-shm"] {
        let _ = std::fs::remove_file(with_suffix(path, journal));
    }
    Ok(aside)
}
