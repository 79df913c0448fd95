//! A *block* is the rows of one of the store's tables that have adjacent row ids, compressed together.
//!
//! A row of PostgreSQL for each row of the store would make a first build write several times as much there. Blocks
//! also leave the store's tables described in one place.

use std::ops::RangeInclusive;

use itertools::{EitherOrBoth, Itertools};
use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, params_from_iter};
use serde::{Deserialize, Serialize};

use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::sql::execute;
use crate::postgres::PostgresError;

/// With this, and [`Value`], a change needs a new format of the shared database.
const ROWS_PER_BLOCK: i64 = 32;

/// A block is its rows in postcard, each as its row id and its columns, and then compressed with LZ4.
type Row<'a> = (i64, Vec<Value<'a>>);

#[derive(PartialEq, Serialize, Deserialize)]
enum Value<'a> {
    Null,
    Integer(i64),
    Real(f64),
    Text(#[serde(serialize_with = "as_bytes")] &'a [u8]),
    Blob(#[serde(serialize_with = "as_bytes")] &'a [u8]),
}

/// serde would otherwise write the bytes one by one.
fn as_bytes<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

impl<'a> Value<'a> {
    fn from_sql(value: ValueRef<'a>) -> Self {
        match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(number) => Self::Integer(number),
            ValueRef::Real(number) => Self::Real(number),
            ValueRef::Text(text) => Self::Text(text),
            ValueRef::Blob(bytes) => Self::Blob(bytes),
        }
    }

    fn to_sql(&self) -> ToSqlOutput<'a> {
        ToSqlOutput::Borrowed(match *self {
            Self::Null => ValueRef::Null,
            Self::Integer(number) => ValueRef::Integer(number),
            Self::Real(number) => ValueRef::Real(number),
            Self::Text(text) => ValueRef::Text(text),
            Self::Blob(bytes) => ValueRef::Blob(bytes),
        })
    }
}

pub(super) fn block_of(row: i64) -> i64 {
    row.div_euclid(ROWS_PER_BLOCK)
}

pub(super) fn row_ids(block: i64) -> RangeInclusive<i64> {
    let first = block.saturating_mul(ROWS_PER_BLOCK);
    first..=first.saturating_add(ROWS_PER_BLOCK - 1)
}

/// The block's rows, not yet compressed.
pub(super) fn read(store: &Connection, table: &str, block: i64) -> Result<Vec<u8>, CatalogueError> {
    let mut statement = store.prepare_cached(&format!(
        "SELECT rowid, * FROM {table} WHERE rowid BETWEEN ? AND ? ORDER BY rowid"
    ))?;
    let (columns, mut bytes) = (statement.column_count(), Vec::new());
    let mut rows = statement.query(row_ids(block).into_inner())?;
    while let Some(row) = rows.next()? {
        let values = (1..columns).map(|column| row.get_ref(column).map(Value::from_sql)).try_collect()?;
        postcard::to_io::<Row, _>(&(row.get(0)?, values), &mut bytes).map_err(std::io::Error::other)?;
    }
    Ok(bytes)
}

pub(super) fn compress(block: &[u8]) -> Vec<u8> {
    lz4_flex::compress_prepend_size(block)
}

pub(super) fn decompress(content: &[u8]) -> Result<Vec<u8>, PostgresError> {
    lz4_flex::decompress_size_prepended(content).map_err(|cause| PostgresError::Unreadable(cause.to_string()))
}

/// Gives the store's block these rows, and writes only those that differ. A table has one row, or has its row id as a
/// column.
pub(super) fn write(store: &Connection, table: &str, block: i64, rows: &[u8]) -> Result<(), CatalogueError> {
    let stored = read(store, table, block)?;
    let (old, new) = (decode(&stored)?, decode(rows)?);
    let places = new.first().map_or(0, |(_, values)| values.len());
    // A row that REPLACE displaces from a unique index has changed too, so its own block is still to come.
    let replace = format!("REPLACE INTO {table} VALUES ({})", vec!["?"; places].join(", "));
    for pair in old.iter().merge_join_by(&new, |old, new| old.0.cmp(&new.0)) {
        if matches!(pair, EitherOrBoth::Both(old, new) if old == new) {
            continue;
        }
        let (old, new) = pair.left_and_right();
        if let Some((id, _)) = old {
            delete(store, table, *id..=*id)?;
        }
        if let Some((_, values)) = new {
            execute(store, &replace, params_from_iter(values.iter().map(Value::to_sql)))?;
        }
    }
    Ok(())
}

pub(super) fn delete(store: &Connection, table: &str, row_ids: RangeInclusive<i64>) -> rusqlite::Result<()> {
    execute(store, &format!("DELETE FROM {table} WHERE rowid BETWEEN ? AND ?"), row_ids.into_inner())
        .map(drop)
}

fn decode(mut bytes: &[u8]) -> Result<Vec<Row<'_>>, PostgresError> {
    let mut rows = Vec::new();
    while !bytes.is_empty() {
        let row;
        (row, bytes) =
            postcard::take_from_bytes(bytes).map_err(|cause| PostgresError::Unreadable(cause.to_string()))?;
        rows.push(row);
    }
    Ok(rows)
}
