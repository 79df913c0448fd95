//! Why the index cannot be read or written.

use std::io;

use rusqlite::ErrorCode;
use tantivy::TantivyError;
use zunion_schema::diagnostic::{Condition, Diagnostic};

/// A fault that can only be fixed by rebuilding the damaged part: the SQLite store or the search index.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum IndexDamage {
    #[error("the harvested records are damaged: {0}")]
    Store(String),
    #[error("the search index is damaged: {0}")]
    Text(String),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum IndexError {
    #[error(transparent)]
    Damaged(#[from] IndexDamage),
    #[error("a newer zunion wrote the index (format {0}); upgrade zunion, or delete the directory")]
    NewerFormat(usize),
    #[error("records.db is another program's database; choose another [index] path")]
    ForeignDatabase,
    #[error("a reload is adding or removing the member")]
    UnknownMember,
    #[error("cannot use the store of harvested records: {0}")]
    Store(rusqlite::Error),
    #[error("cannot write the search index: {0}")]
    Text(#[from] TantivyError),
    #[error("cannot use the index: {0}")]
    Io(#[from] io::Error),
}

impl From<rusqlite::Error> for IndexError {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::Error::{FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType};
        let is_damage = matches!(
            error,
            FromSqlConversionFailure(..) | IntegralValueOutOfRange(..) | InvalidColumnType(..)
        ) || matches!(
            error.sqlite_error_code(),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase)
        );
        if is_damage { IndexDamage::Store(error.to_string()).into() } else { Self::Store(error) }
    }
}

/// Why a search or a Scan has no result.
#[derive(Debug, thiserror::Error)]
pub(super) enum SearchError {
    #[error(transparent)]
    Refused(#[from] Diagnostic),
    #[error(transparent)]
    Failed(#[from] IndexError),
}

/// The search index's files are mapped into memory, so a read fails only if their content is damaged.
impl From<io::Error> for SearchError {
    fn from(error: io::Error) -> Self {
        Self::Failed(IndexDamage::Text(error.to_string()).into())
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
