//! The rows of the tables `records` and `contents`.

use std::time::SystemTime;

use itertools::Itertools;
use rusqlite::{Connection, OptionalExtension, Row, params};
use sha2::{Digest, Sha256};
use zunion_schema::holdings::Location;

use super::publications::PlacedRecord;
use super::sql::{execute, from_milliseconds};
use crate::catalogue::error::{CatalogueError, Damage};
use crate::catalogue::index::RecordFacts;
use crate::holdings;
use crate::matching::{self, Candidate, Description};
use crate::record::{EncodedRecord, MemberRecord};

pub(in crate::catalogue) type RecordId = i64;
/// A record, and the time at which its circulation statuses were true.
pub(crate) type DatedRecord = (MemberRecord, SystemTime);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum EntryState {
    Shown,
    /// Its library hides it.
    Hidden,
    /// Its latest version cannot be read, so it is withheld.
    Unreadable,
    /// A piece of the source that is no version of any stored record. It is kept only to be reported.
    LeftOut,
}

/// The column `state` of a staged deletion. Other values are an [`EntryState`].
pub(in crate::catalogue) const DELETED: u8 = 4;

impl EntryState {
    pub(in crate::catalogue) fn from_column(state: u8) -> Option<Self> {
        [Self::Shown, Self::Hidden, Self::Unreadable, Self::LeftOut].get(usize::from(state)).copied()
    }
}

/// A record as the store holds it.
#[derive(Default)]
pub(in crate::catalogue) struct Content {
    pub bytes: Vec<u8>,
    pub digest: i64,
    /// A digest of what is searched, matched and fed to others. It leaves out what changes when a copy is lent.
    pub text_digest: i64,
}

impl Content {
    pub fn of(record: &MemberRecord) -> Self {
        let encoded = EncodedRecord::new(
            &record.record,
            record.unimarc.as_ref(),
            record.local_number.as_deref(),
            Some(&record.locations),
        );
        let lends = holdings::lends(&record.locations);
        let holding = [record.is_holder(), lends.is_some(), lends == Some(true)];
        let mut text = Sha256::new_with_prefix(holding.map(u8::from));
        text.update(record.local_number.as_deref().unwrap_or_default());
        encoded.lasting_text().for_each(|part| text.update(part));
        let bytes = postcard::to_stdvec(&encoded).unwrap_or_default();
        Self { digest: digest(&bytes), text_digest: first_64_bits(text), bytes }
    }
}

pub(super) fn digest(bytes: &[u8]) -> i64 {
    first_64_bits(Sha256::new_with_prefix(bytes))
}

fn first_64_bits(digest: Sha256) -> i64 {
    digest.finalize().first_chunk().map_or(0, |bytes| i64::from_le_bytes(*bytes))
}

/// What matching makes of a record.
#[derive(Default, PartialEq)]
pub(in crate::catalogue) struct MatchData {
    pub fullness: u16,
    /// Equal for records that neither the rules nor the decisions tell apart: one *variant*.
    pub fingerprint: u64,
    /// The blocking keys, ascending.
    pub keys: Vec<u64>,
}

impl MatchData {
    pub fn of(description: &Description, record: Candidate) -> Self {
        let mut keys = Vec::with_capacity(16);
        matching::blocking_keys(record, |key| keys.push(key));
        keys.sort_unstable();
        keys.dedup();
        Self { fullness: description.fullness() as u16, fingerprint: record.fingerprint(), keys }
    }

    pub fn keys_as_bytes(&self) -> Vec<u8> {
        self.keys.iter().flat_map(|key| key.to_le_bytes()).collect()
    }
}

/// A row of `records`, without its identifier, note and digest.
pub(in crate::catalogue) struct RecordRow {
    pub placed: PlacedRecord,
    /// `None` for a staged deletion.
    pub state: Option<EntryState>,
    pub replaces: Option<RecordId>,
    pub local_number: Option<String>,
    pub text_digest: i64,
    pub keys: Vec<u64>,
}

impl RecordRow {
    const COLUMNS: &str = "id, member, is_holder, fullness, position, fingerprint, state, replaces, local_number, text_digest, keys";

    fn new(row: &Row) -> rusqlite::Result<Self> {
        let position = row.get::<_, i64>(4)?.cast_unsigned();
        let facts =
            RecordFacts { member: row.get(1)?, is_holder: row.get(2)?, fullness: row.get(3)?, position };
        Ok(Self {
            placed: PlacedRecord {
                id: row.get(0)?,
                facts,
                fingerprint: row.get::<_, i64>(5)?.cast_unsigned(),
            },
            state: EntryState::from_column(row.get(6)?),
            replaces: row.get(7)?,
            local_number: row.get(8)?,
            text_digest: row.get(9)?,
            keys: read_keys(row.get_ref(10)?.as_blob()?),
        })
    }

    pub fn read(store: &Connection, id: RecordId) -> Result<Self, CatalogueError> {
        let mut statement =
            store.prepare_cached(&format!("SELECT {} FROM records WHERE id = ?", Self::COLUMNS))?;
        statement.query_row([id], Self::new).optional()?.ok_or_else(|| unreadable(id))
    }

    /// Passes each row that satisfies the SQL `condition` to `take`, in the order of their ids. `take` may write.
    pub fn each(
        store: &Connection,
        condition: &str,
        from: RecordId,
        mut take: impl FnMut(Self) -> Result<(), CatalogueError>,
    ) -> Result<(), CatalogueError> {
        let sql = format!(
            "SELECT {} FROM records NOT INDEXED WHERE id >= ? AND {condition} LIMIT 1000",
            Self::COLUMNS
        );
        let (mut statement, mut next) = (store.prepare(&sql)?, from);
        loop {
            let rows: Vec<Self> = statement.query_map([next], Self::new)?.try_collect()?;
            let Some(last) = rows.last() else { return Ok(()) };
            next = last.placed.id + 1;
            rows.into_iter().try_for_each(&mut take)?;
        }
    }

    pub fn is_shown(&self) -> bool {
        self.state == Some(EntryState::Shown)
    }

    /// Stores new match data. Returns whether it differs.
    pub fn set_match_data(&mut self, store: &Connection, data: MatchData) -> rusqlite::Result<bool> {
        let PlacedRecord { id, facts, fingerprint } = &mut self.placed;
        if (facts.fullness, *fingerprint, &self.keys) == (data.fullness, data.fingerprint, &data.keys) {
            return Ok(false);
        }
        let sql = "UPDATE records SET fullness = ?, fingerprint = ?, keys = ? WHERE id = ?";
        execute(
            store,
            sql,
            params![data.fullness, data.fingerprint.cast_signed(), data.keys_as_bytes(), *id],
        )?;
        (facts.fullness, *fingerprint, self.keys) = (data.fullness, data.fingerprint, data.keys);
        Ok(true)
    }

    /// Replaces the record in place, or hides it.
    pub fn set_record(&mut self, store: &Connection, record: Option<&MemberRecord>) -> rusqlite::Result<()> {
        let id = self.placed.id;
        let Some(record) = record else {
            self.state = Some(EntryState::Hidden);
            execute(
                store,
                "UPDATE records SET state = ?, keys = x'', problem = ?, place = NULL WHERE id = ?",
                params![EntryState::Hidden as u8, "a rule that its profile has gained since", id],
            )?;
            return execute(store, "DELETE FROM contents WHERE id = ?", [id]).map(drop);
        };
        let Content { bytes, digest, text_digest } = Content::of(record);
        (self.placed.facts.is_holder, self.text_digest) = (record.is_holder(), text_digest);
        let sql = "UPDATE records SET digest = ?, text_digest = ?, is_holder = ? WHERE id = ?";
        execute(store, sql, params![digest, text_digest, record.is_holder(), id])?;
        execute(store, "UPDATE contents SET content = ? WHERE id = ?", params![bytes, id]).map(drop)
    }
}

fn read_keys(blob: &[u8]) -> Vec<u64> {
    blob.as_chunks().0.iter().map(|key| u64::from_le_bytes(*key)).collect()
}

pub(in crate::catalogue) fn blocking_keys(store: &Connection, id: RecordId) -> rusqlite::Result<Vec<u64>> {
    let mut statement = store.prepare_cached("SELECT keys FROM records WHERE id = ?")?;
    statement.query_row([id], |row| Ok(read_keys(row.get_ref(0)?.as_blob()?)))
}

pub(in crate::catalogue) fn local_number(
    store: &Connection,
    id: RecordId,
) -> rusqlite::Result<Option<String>> {
    store.prepare_cached("SELECT local_number FROM records WHERE id = ?")?.query_row([id], |row| row.get(0))
}

pub(in crate::catalogue) fn read_whole(
    store: &Connection,
    id: RecordId,
) -> Result<DatedRecord, CatalogueError> {
    read_checked(store, id, EncodedRecord::decode)
}

/// Only the record's local number and holdings.
pub(in crate::catalogue) fn read_holdings(
    store: &Connection,
    id: RecordId,
) -> Result<(Option<String>, Vec<Location>), CatalogueError> {
    read_checked(store, id, |encoded| Some((encoded.decode_locations()?, encoded.local_number)))
        .map(|((locations, local_number), _)| (local_number, locations))
}

fn read_checked<T>(
    store: &Connection,
    id: RecordId,
    decode: impl FnOnce(EncodedRecord) -> Option<T>,
) -> Result<(T, SystemTime), CatalogueError> {
    let sql = "SELECT content, digest, as_of FROM records JOIN contents USING (id) WHERE id = ?";
    let row = store.prepare_cached(sql)?.query_row([id], |row| {
        let (content, expected) = (row.get_ref(0)?.as_blob()?, row.get::<_, i64>(1)?);
        // SQLite has no checksums, and one changed byte could lose a status such as "on loan".
        let encoded =
            postcard::from_bytes::<EncodedRecord>(content).ok().filter(|_| digest(content) == expected);
        Ok(encoded.and_then(decode).zip(Some(from_milliseconds(row.get(2)?))))
    });
    row.optional()?.flatten().ok_or_else(|| unreadable(id))
}

/// A record's contents, to be decoded once the store is free for other threads.
pub(in crate::catalogue) struct Undecoded(RecordId, Vec<u8>);

impl Undecoded {
    pub fn read(store: &Connection, id: RecordId) -> Result<Self, CatalogueError> {
        let content = super::sql::value(store, "SELECT content FROM contents WHERE id = ?", [id])?;
        Ok(Self(id, content.ok_or_else(|| unreadable(id))?))
    }

    /// The record without its holdings, and its local number.
    pub fn bibliographic(&self) -> Result<(zunion_schema::marc::Record, Option<String>), CatalogueError> {
        EncodedRecord::bibliographic(&self.1).ok_or_else(|| unreadable(self.0))
    }
}

pub(in crate::catalogue) fn delete(store: &Connection, id: RecordId) -> rusqlite::Result<()> {
    execute(store, "DELETE FROM contents WHERE id = ?", [id])?;
    execute(store, "DELETE FROM placements WHERE record = ?", [id])?;
    execute(store, "DELETE FROM records WHERE id = ?", [id]).map(drop)
}

fn unreadable(id: RecordId) -> CatalogueError {
    Damage::Store(format!("record {id} is not as it was written")).into()
}
