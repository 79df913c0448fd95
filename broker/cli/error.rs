//! The errors of all the commands.

use std::io;
use std::path::PathBuf;

use zunion_schema::diagnostic::Diagnostic;

use super::dedupe::DedupeError;
use crate::config::{ConfigError, UrlError};
use crate::front::ServerError;
use crate::front::text::counted;
use crate::net::tls::TlsError;

pub(super) type Outcome = Result<(), CommandError>;

/// Printed on standard error, after which the exit status is 1. A server's text in it is already redacted.
#[derive(Debug, thiserror::Error)]
pub(super) enum CommandError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Url(#[from] UrlError),
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    Server(#[from] ServerError),
    #[error(transparent)]
    MarcFile(#[from] crate::harvest::marc_file::FileError),
    #[error(transparent)]
    Updates(#[from] crate::updates::FileError),
    #[error(transparent)]
    UpdateStore(#[from] crate::updates::StoreError),
    #[error("cannot use PostgreSQL: {0}")]
    Postgres(#[from] crate::postgres::PostgresError),
    #[error(transparent)]
    Dedupe(#[from] DedupeError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
    #[error(transparent)]
    Sqlite(#[from] crate::sqlite::SqliteError),
    #[error(transparent)]
    Harvest(#[from] crate::harvest::CommandError),
    #[error("{0}\nzunion: `zunion demo --listen 0 --admin 0` takes any free ports")]
    DemoServer(ServerError),

    #[error("this configuration keeps no cache on disk")]
    NoCacheFile,
    #[error("this configuration caches in memory only; restart the broker to empty that")]
    CacheInMemory,
    #[error("cannot purge the shared cache: {0}")]
    SharedCache(redis::RedisError),
    #[error("there is no target {name:?}; there are: {known}")]
    UnknownTarget { name: String, known: String },
    #[error("no target is harvested; give one the key `harvest`")]
    NothingToHarvest,
    #[error("`{name}` is not a harvested target; those are: {harvested}")]
    NotHarvested { name: String, harvested: String },
    #[error("`{0}` is still a harvested target; take it out of the configuration first")]
    StillHarvested(String),
    #[error("{}: {cause}", .path.display())]
    Backup { path: PathBuf, cause: io::Error },
    #[error("{} is not empty; give a new directory for each backup", .0.display())]
    BackupExists(PathBuf),
    #[error(
        "there is no catalogue and no updates file; run this as the broker's user, with its state directory"
    )]
    NothingStored,
    #[error("this configuration has no [store] url")]
    NoStore,
    #[error("{} of {} failed: {}", .failed.len(), counted(*.total as u64, "target"), .failed.join(", "))]
    TargetsFailed { failed: Vec<String>, total: usize },

    #[error(transparent)]
    Catalogue(#[from] crate::catalogue::CatalogueError),
    #[error(transparent)]
    Export(#[from] crate::catalogue::ExportError),
    #[error(transparent)]
    Report(#[from] crate::front::reports::ReportError),
    #[error("give --database; there are: {0}")]
    WhichDatabase(String),
    #[error("there is no database {name:?}; there are: {known}")]
    UnknownDatabase { name: String, known: String },
    #[error("`{0}` has no harvested member, and only those are exported or reported on")]
    NoHarvestedMembers(String),
    #[error(
        "this configuration keeps its catalogue in memory; set [index] path, or run this with the broker's state directory"
    )]
    CatalogueInMemory,
    #[error("no member of this database has harvested records; run `zunion harvest` first")]
    NothingToExport,
    #[error("{} did not fit in ISO 2709; --format marcxml has no limit", counted(*.0, "publication"))]
    TooLongForMarc(u64),
    #[error("{}: {cause}", .path.display())]
    Output { path: PathBuf, cause: io::Error },

    #[error("the query cannot be read: {0}")]
    Query(Diagnostic),
    #[error("{address}: {cause}")]
    Remote { address: String, cause: String },
    #[error("cannot fetch the records: {0}")]
    Fetch(String),
    #[error("--start is past the last record, which is {0}")]
    StartPastEnd(u64),
    #[error("the server gave no record that could be read")]
    NoReadableRecord,

    #[error("cannot read the password: {0}")]
    ReadPassword(io::Error),
    #[error("the password is empty; give it on standard input")]
    EmptyPassword,
    #[error("the password has several lines; give one")]
    MultilinePassword,
    #[error("{0}")]
    Hash(argon2::password_hash::Error),

    #[error("this configuration has no [updates], and no account may update")]
    NoUpdates,
    #[error("{} does not exist; run this as the broker's user, with its state directory", .0.display())]
    NoUpdatesFile(PathBuf),
    #[error("cannot write CSV: {0:?}")]
    Csv(csv::ErrorKind),
}
