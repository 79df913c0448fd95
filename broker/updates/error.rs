//! Why an update cannot be stored, or the history cannot be copied.

use super::file::FileError;
use crate::postgres::PostgresError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("cannot use PostgreSQL: {0}")]
    Postgres(#[from] PostgresError),
    #[error("PostgreSQL did not answer within [updates] timeout")]
    Timeout,
    #[error("this replica's history has a gap")]
    Gap,
}

impl StoreError {
    /// For an error in storing a change: whether it may have been stored all the same.
    pub fn is_outcome_unknown(&self) -> bool {
        matches!(self, Self::Postgres(_) | Self::Timeout)
    }
}
