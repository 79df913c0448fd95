//! Why the shared database cannot be used.

use std::error::Error;

use itertools::Itertools;

#[derive(Debug, thiserror::Error)]
pub(crate) enum PostgresError {
    #[error("{}", with_sources(.0))]
    Driver(#[from] tokio_postgres::Error),
    #[error("it does not answer")]
    Silent,
    #[error("its tables cannot be created: {}", with_sources(.0))]
    Migration(#[from] refinery::Error),
    #[error("a newer zunion has upgraded its tables (format {0}); upgrade this replica")]
    Newer(i32),
    #[error(
        "zunion's tables are missing or incomplete; unless a backup is being restored, restart a replica"
    )]
    Incomplete,
    #[error("it has lost or changed what this replica wrote")]
    Diverged,
    #[error("it holds a value that cannot be read: {0}")]
    Unreadable(String),
    #[error("the system gives no random numbers: {0}")]
    Random(#[from] getrandom::Error),
    #[error("the work was interrupted: {0}")]
    Interrupted(#[from] tokio::task::JoinError),
}

impl From<serde_json::Error> for PostgresError {
    fn from(error: serde_json::Error) -> Self {
        Self::Unreadable(error.to_string())
    }
}

/// The driver keeps the actual cause among the error's sources.
fn with_sources(error: &dyn Error) -> String {
    std::iter::successors(Some(error), |&error| error.source()).map(ToString::to_string).dedup().join(": ")
}
