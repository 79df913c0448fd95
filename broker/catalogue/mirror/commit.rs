//! The commits in PostgreSQL, and which of them a store equals.

use std::path::Path;

use rusqlite::{Connection, OptionalExtension};

use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::database;
use crate::catalogue::store::sql::execute;
use crate::postgres::{PostgresError, Session};

/// A commit in PostgreSQL. The default stands for none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SharedCommit {
    pub version: i64,
    pub(super) token: i64,
}

/// What PostgreSQL has, as seen from one replica's commit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Head {
    pub commit: SharedCommit,
    /// Whether the catalogue there has ever had a publication.
    pub has_publications: bool,
    /// Whether the replica's commit is among those that led here.
    pub is_descendant: bool,
}

impl SharedCommit {
    /// That of a catalogue which another process has open.
    pub fn in_directory(directory: &Path) -> Result<Self, CatalogueError> {
        // A store of an earlier format lacks the table.
        Ok(database(directory).inspect()?.and_then(|store| stored_position(&store).ok()).unwrap_or_default())
    }
}

impl Head {
    pub async fn read(session: &Session, own: SharedCommit) -> Result<Self, PostgresError> {
        let sql = "SELECT version, token, has_publications,
                       EXISTS (SELECT FROM catalogue_commits WHERE version = $1 AND token = $2)
                   FROM catalogue_commits ORDER BY version DESC LIMIT 1";
        let Some(row) = session.query_opt(sql, &[&own.version, &own.token]).await? else {
            return Ok(Self::default());
        };
        let commit = SharedCommit { version: row.try_get(0)?, token: row.try_get(1)? };
        Ok(Self { commit, has_publications: row.try_get(2)?, is_descendant: row.try_get(3)? })
    }
}

pub(super) fn stored_position(store: &Connection) -> rusqlite::Result<SharedCommit> {
    let read = |row: &rusqlite::Row| Ok(SharedCommit { version: row.get(0)?, token: row.get(1)? });
    let mut statement = store.prepare_cached("SELECT version, token FROM shared_commit")?;
    Ok(statement.query_row([], read).optional()?.unwrap_or_default())
}

pub(super) fn set_position(
    store: &Connection,
    SharedCommit { version, token }: SharedCommit,
) -> rusqlite::Result<()> {
    execute(store, "REPLACE INTO shared_commit (rowid, version, token) VALUES (1, ?, ?)", [version, token])
        .map(drop)
}
