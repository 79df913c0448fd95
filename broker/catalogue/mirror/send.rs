//! Commits blocks of the store in PostgreSQL. After an error the session must be dropped.

use std::collections::VecDeque;

use futures::executor::block_on;
use itertools::Itertools;
use rusqlite::Connection;

use super::blocks;
use super::commit::SharedCommit;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::publications::last_sequence;
use crate::postgres::{PostgresError, Session};

const BYTES_PER_STATEMENT: usize = 512 << 10;
const MAX_PENDING_STATEMENTS: usize = 4;
/// A replica that is further behind than this many commits fetches all blocks.
const KEPT_COMMITS: i64 = 200_000;

/// Fails unless `own` is PostgreSQL's latest commit.
pub(super) fn changes<'a>(
    store: &Connection,
    session: &Session,
    own: SharedCommit,
    blocks: impl Iterator<Item = (&'a str, i64)>,
) -> Result<SharedCommit, CatalogueError> {
    block_on(session.batch_execute("BEGIN"))?;
    commit(store, session, own, blocks)
}

pub(super) fn everything(
    store: &Connection,
    session: &Session,
    tables: &[String],
) -> Result<SharedCommit, CatalogueError> {
    let mut all = Vec::new();
    for table in tables {
        let mut statement = store.prepare(&format!("SELECT rowid FROM {table} ORDER BY rowid"))?;
        let blocks = statement.query_map([], |row| row.get(0).map(blocks::block_of))?;
        blocks.process_results(|blocks| all.extend(blocks.dedup().map(|block| (table.as_str(), block))))?;
    }
    block_on(session.batch_execute("BEGIN; DELETE FROM catalogue_blocks; DELETE FROM catalogue_commits"))?;
    commit(store, session, SharedCommit::default(), all.into_iter())
}

fn commit<'a>(
    store: &Connection,
    session: &Session,
    own: SharedCommit,
    mut blocks: impl Iterator<Item = (&'a str, i64)>,
) -> Result<SharedCommit, CatalogueError> {
    let token = getrandom::u64().map_err(PostgresError::from)?.cast_signed();
    let new = SharedCommit { version: own.version + 1, token };
    let sql = "WITH pruned AS (DELETE FROM catalogue_commits WHERE version = $1::bigint - $5::bigint)
               INSERT INTO catalogue_commits SELECT $1, $2, $3
               WHERE coalesce((SELECT token FROM catalogue_commits ORDER BY version DESC LIMIT 1), 0) = $4";
    let has_publications = last_sequence(store)? > 0;
    if block_on(session.execute(sql, &[&new.version, &token, &has_publications, &own.token, &KEPT_COMMITS]))?
        != 1
    {
        return Err(PostgresError::Diverged.into());
    }
    let mut pending = VecDeque::new();
    loop {
        let (mut tables, mut numbers, mut contents, mut size) = (Vec::new(), Vec::new(), Vec::new(), 0);
        while size < BYTES_PER_STATEMENT
            && let Some((table, number)) = blocks.next()
        {
            let content = blocks::read(store, table, number)?;
            size += content.len() + table.len();
            tables.push(table.to_owned());
            numbers.push(number);
            contents.push(content);
        }
        let is_done = numbers.is_empty();
        if !is_done {
            pending.push_back(session.spawn(|client| async move {
                let sql = "INSERT INTO catalogue_blocks SELECT name, number, $1, content
                           FROM unnest($2::text[], $3::bigint[], $4::bytea[]) AS block (name, number, content)
                           ON CONFLICT (store_table, number) DO UPDATE SET version = $1, content = excluded.content";
                let contents = contents.iter().map(|content| blocks::compress(content)).collect_vec();
                client.execute(sql, &[&new.version, &tables, &numbers, &contents]).await
            }));
        }
        while pending.len() > if is_done { 0 } else { MAX_PENDING_STATEMENTS }
            && let Some(statement) = pending.pop_front()
        {
            block_on(statement).map_err(PostgresError::from)??;
        }
        if is_done {
            return Ok(block_on(session.commit()).map(|()| new)?);
        }
    }
}
