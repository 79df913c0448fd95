//! The queries on the tables `updates` and `updates_history`. After an error the session must be dropped.

use std::collections::{HashMap, HashSet};

use futures::future::try_join_all;
use itertools::Itertools;
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use crate::postgres::{PostgresError, Session};
use crate::updates::entry::{Action, Bookmark, COLUMNS, Change, HistoryEntry};

const ROWS_AT_ONCE: usize = 2000;

/// The history's id and its last entry.
pub(super) async fn identity(session: &Session) -> Result<(i64, Bookmark), PostgresError> {
    let sql = "SELECT history.id, length, coalesce(mark, 0) FROM updates_history history LEFT JOIN updates ON position = length";
    let row = session.query_typed_one(sql, &[]).await?;
    Ok((row.try_get(0)?, Bookmark { position: row.try_get(1)?, mark: row.try_get(2)? }))
}

/// `None` if the bookmark is not in the history.
pub(super) async fn entries_after(
    session: &Session,
    bookmark: Bookmark,
    limit: usize,
) -> Result<Option<Vec<HistoryEntry>>, PostgresError> {
    let sql =
        format!("SELECT {COLUMNS} FROM updates WHERE position BETWEEN $1 AND $1 + {limit} ORDER BY position");
    let mut entries: Vec<_> =
        session.query(&sql, &[&bookmark.position]).await?.iter().map(read_entry).try_collect()?;
    if bookmark == Bookmark::default() {
        return Ok(Some(entries));
    }
    Ok((entries.first().map(HistoryEntry::bookmark) == Some(bookmark)).then(|| entries.split_off(1)))
}

pub(super) async fn lock(session: &Session, oclc_number: i64) -> Result<(), PostgresError> {
    Ok(session.execute("SELECT pg_advisory_lock($1)", &[&oclc_number]).await.map(drop)?)
}

pub(super) async fn unlock(session: &Session) -> Result<(), PostgresError> {
    Ok(session.batch_execute("SELECT pg_advisory_unlock_all()").await?)
}

/// It is one statement, so that a replica that freezes holds up no other.
pub(super) async fn add(session: &Session, change: Change) -> Result<HistoryEntry, PostgresError> {
    let sql = format!(
        "WITH longer AS (UPDATE updates_history SET length = length + 1 RETURNING length)
         INSERT INTO updates ({COLUMNS})
         SELECT length, $1, 1000 * extract(epoch FROM clock_timestamp()), $2, $3, $4, $5, $6, $7, $8 FROM longer
         RETURNING {COLUMNS}"
    );
    let (mark, values) = (getrandom::u64()?.cast_signed(), values(&change));
    read_entry(&session.query_one(&sql, &parameters(&[&mark], &values)).await?)
}

/// Appends the entries that the history lacks, all or none, and returns how many. A lost entry stays lost.
pub(super) async fn import(
    session: &Session,
    mut entries: Vec<HistoryEntry>,
) -> Result<usize, PostgresError> {
    session.batch_execute("BEGIN").await?;
    let length: i64 =
        session.query_one("SELECT length FROM updates_history FOR UPDATE", &[]).await?.try_get(0)?;
    let mut known: HashSet<i64> = HashSet::new();
    for entries in entries.chunks(ROWS_AT_ONCE) {
        let marks = entries.iter().map(|entry| entry.mark).collect_vec();
        for row in session.query("SELECT mark FROM updates WHERE mark = ANY ($1)", &[&marks]).await? {
            known.insert(row.try_get(0)?);
        }
    }
    entries.retain(|entry| !known.contains(&entry.mark));
    let own_positions = entries.iter().map(|entry| entry.position).filter(|position| *position > 0).sorted();
    let positions: HashMap<i64, i64> = own_positions.zip(length + 1..).collect();
    let sql = format!("INSERT INTO updates ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)");
    let insert = session.prepare(&sql).await?;
    for entries in entries.chunks(ROWS_AT_ONCE) {
        try_join_all(entries.iter().map(async |entry| {
            let (position, values) = (positions.get(&entry.position), values(&entry.change));
            session
                .execute(&insert, &parameters(&[&position, &entry.mark, &entry.milliseconds], &values))
                .await
        }))
        .await?;
    }
    session.execute("UPDATE updates_history SET length = $1", &[&(length + positions.len() as i64)]).await?;
    session.commit().await.map(|()| entries.len())
}

/// Every entry, oldest first.
pub(crate) async fn read_shared_history(session: &Session) -> Result<Vec<HistoryEntry>, PostgresError> {
    let declare = format!(
        "BEGIN; DECLARE history CURSOR FOR SELECT {COLUMNS} FROM updates ORDER BY position NULLS FIRST, id"
    );
    session.batch_execute(&declare).await?;
    let mut entries = Vec::new();
    loop {
        let rows = session.query(&format!("FETCH {ROWS_AT_ONCE} FROM history"), &[]).await?;
        if rows.is_empty() {
            return session.commit().await.map(|()| entries);
        }
        rows.iter().map(read_entry).process_results(|page| entries.extend(page))?;
    }
}

type Value = Box<dyn ToSql + Send + Sync>;

/// The columns from `action` on.
fn values(change: &Change) -> [Value; 7] {
    // PostgreSQL's text cannot hold a NUL, and the database's name is the client's.
    let text = |text: &String| text.replace('\0', "\u{fffd}");
    [
        Box::new(change.action.name()),
        Box::new(change.oclc_number),
        Box::new(text(&change.institution)),
        Box::new(text(&change.account)),
        Box::new(text(&change.address)),
        Box::new(text(&change.database)),
        Box::new(change.forwarded_to.as_ref().map(text)),
    ]
}

fn parameters<'a>(first: &[&'a (dyn ToSql + Sync)], values: &'a [Value]) -> Vec<&'a (dyn ToSql + Sync)> {
    first.iter().copied().chain(values.iter().map(|value| &**value as _)).collect()
}

fn read_entry(row: &Row) -> Result<HistoryEntry, PostgresError> {
    let change = Change {
        action: Action::named(row.try_get(3)?),
        oclc_number: row.try_get(4)?,
        institution: row.try_get(5)?,
        account: row.try_get(6)?,
        address: row.try_get(7)?,
        database: row.try_get(8)?,
        forwarded_to: row.try_get(9)?,
    };
    let position = row.try_get::<_, Option<i64>>(0)?.unwrap_or(0);
    Ok(HistoryEntry { position, mark: row.try_get(1)?, milliseconds: row.try_get(2)?, change })
}
