//! Why the catalogue cannot be read or written.

use std::io;

use tantivy::TantivyError;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use crate::postgres::PostgresError;
use crate::sqlite::{self, SqliteError};

/// A fault that can only be mended by replacing the damaged part.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Damage {
    #[error("the harvested records are damaged: {0}")]
    Store(String),
    #[error("the search index is damaged: {0}")]
    Index(String),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum CatalogueError {
    #[error(transparent)]
    Damaged(#[from] Damage),
    #[error(transparent)]
    Open(SqliteError),
    #[error("a reload is adding or removing the member")]
    UnknownMember,
    #[error("the catalogue is being changed")]
    Changing,
    #[error("a backup of the catalogue has been restored; repeat the search")]
    Restored,
    #[error("this replica does not harvest now; its log says why")]
    NotHarvesting,
    #[error("cannot use PostgreSQL: {0}")]
    Postgres(#[from] PostgresError),
    /// Never leaves the catalogue: the change is published again.
    #[error("a smaller change goes first")]
    Overtaken,
    #[error("cannot use the store of harvested records: {0}")]
    Store(rusqlite::Error),
    #[error("cannot write the search index: {0}")]
    Index(#[from] TantivyError),
    #[error("cannot use the catalogue: {0}")]
    Io(#[from] io::Error),
}

impl From<rusqlite::Error> for CatalogueError {
    fn from(error: rusqlite::Error) -> Self {
        if sqlite::is_damage(&error) { Damage::Store(error.to_string()).into() } else { Self::Store(error) }
    }
}

impl From<tokio_postgres::Error> for CatalogueError {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Postgres(error.into())
    }
}

impl From<SqliteError> for CatalogueError {
    fn from(error: SqliteError) -> Self {
        match error {
            SqliteError::Damaged { cause, .. } => Damage::Store(cause).into(),
            other => Self::Open(other),
        }
    }
}

/// Why a search or a Scan has no result.
#[derive(Debug, thiserror::Error)]
pub(super) enum SearchError {
    #[error(transparent)]
    Refused(#[from] Diagnostic),
    #[error(transparent)]
    Failed(#[from] CatalogueError),
}

/// The search index's files are mapped into memory, so a read fails only if their content is damaged.
impl From<io::Error> for SearchError {
    fn from(error: io::Error) -> Self {
        Self::Failed(Damage::Index(error.to_string()).into())
    }
}

impl From<SearchError> for Diagnostic {
    fn from(error: SearchError) -> Self {
        match error {
            SearchError::Refused(diagnostic) => diagnostic,
            SearchError::Failed(error) => Condition::DATABASE_UNAVAILABLE.with(error),
        }
    }
}
