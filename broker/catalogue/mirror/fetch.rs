//! Copies PostgreSQL's blocks into the store. After an error the session must be dropped.

use std::collections::BTreeMap;

use futures::executor::block_on;
use rusqlite::Connection;
use tokio_postgres::Client;

use super::blocks;
use super::commit::{Head, SharedCommit};
use crate::catalogue::error::CatalogueError;
use crate::catalogue::store;
use crate::postgres::{PostgresError, Session};

const BLOCKS_PER_FETCH: usize = 128;

/// Returns the commit that the store then equals.
pub(super) fn since(
    store: &Connection,
    session: &Session,
    tables: &[String],
    own: SharedCommit,
) -> Result<SharedCommit, CatalogueError> {
    // The planner may lack statistics, and would then read all blocks for a few.
    block_on(
        session
            .batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL enable_seqscan = off"),
    )?;
    block_on(session.check_schema())?;
    let head = block_on(Head::read(session, own))?;
    if head.commit == SharedCommit::default() {
        return Err(PostgresError::Incomplete.into());
    }
    let which = match head.is_descendant {
        true => format!("WHERE version > {}", own.version),
        false => "ORDER BY store_table, number".into(),
    };
    let declare = format!(
        "DECLARE blocks CURSOR FOR SELECT store_table, number, content FROM catalogue_blocks {which}"
    );
    block_on(session.batch_execute(&declare))?;

    // With all blocks, the store's rows between them are deleted. This has each table's first row id after the last block.
    let mut unseen: BTreeMap<&str, i64> = tables.iter().map(|table| (table.as_str(), i64::MIN)).collect();
    let fetch = || session.spawn(async |client| next_blocks(&client).await);
    let (mut next, mut fetched) = (fetch(), 0);
    loop {
        let blocks = block_on(next).map_err(PostgresError::from)??;
        if blocks.is_empty() {
            break;
        }
        next = fetch();
        fetched += blocks.len();
        store::size_cache(store, fetched)?;
        for (table, number, rows) in blocks {
            let unknown = || PostgresError::Unreadable(format!("a block of {table:?}"));
            let (unseen, ids) =
                (unseen.get_mut(table.as_str()).ok_or_else(unknown)?, blocks::row_ids(number));
            if !head.is_descendant {
                blocks::delete(store, &table, *unseen..=ids.start().saturating_sub(1))?;
                *unseen = ids.end().saturating_add(1);
            }
            blocks::write(store, &table, number, &rows)?;
        }
    }
    for (table, unseen) in unseen.into_iter().filter(|_| !head.is_descendant) {
        blocks::delete(store, table, unseen..=i64::MAX)?;
    }
    Ok(block_on(session.commit()).map(|()| head.commit)?)
}

async fn next_blocks(client: &Client) -> Result<Vec<(String, i64, Vec<u8>)>, PostgresError> {
    let rows = client.query(&format!("FETCH {BLOCKS_PER_FETCH} FROM blocks"), &[]).await?;
    rows.iter()
        .map(|row| Ok((row.try_get(0)?, row.try_get(1)?, blocks::decompress(row.try_get(2)?)?)))
        .collect()
}
