//! Moves the members and records of format 1 into the tables of format 2. No member is asked: the publications are
//! made from these records when the catalogue is next published.

use rusqlite::{Transaction, params};
use rusqlite_migration::{HookError, HookResult};
use zunion_schema::marc::{Field, Leader, Record};

use super::records::{Content, digest};
use super::sql::execute;
use crate::record::{MemberRecord, Problem};

const FIELD_START: char = '\u{1e}';
const SUBFIELD_START: char = '\u{1f}';
/// Stands in place of the indicators, to mark a control field.
const CONTROL: &str = "\0\0";

pub(super) fn migrate(store: &Transaction) -> HookResult {
    store.execute_batch(
        "INSERT INTO members (id, name, source, progress)
             SELECT id, name, progress ->> 'source', progress FROM members1 WHERE json_valid(progress);
         DELETE FROM contents WHERE id NOT IN
             (SELECT id FROM records1 WHERE identifier IS NOT NULL AND member IN (SELECT id FROM members));
         UPDATE store SET last_record = coalesce((SELECT max(id) FROM records1), 0)",
    )?;
    let mut old = store.prepare(
        "SELECT id, member, identifier, digest, as_of FROM records1
         WHERE identifier IS NOT NULL AND member IN (SELECT id FROM members) ORDER BY id",
    )?;
    let mut rows = old.query([])?;
    while let Some(row) = rows.next()? {
        let (id, member, identifier, old_digest, as_of): (i64, u16, String, i64, i64) = row.try_into()?;
        let bytes: Vec<u8> = store
            .prepare_cached("SELECT content FROM contents WHERE id = ?")?
            .query_row([id], |row| row.get(0))?;
        let record = decode(&bytes).filter(|_| digest(&bytes) == old_digest).ok_or_else(|| damaged(id))?;
        let Content { bytes, digest, text_digest } = Content::of(&record);
        execute(store, "UPDATE contents SET content = ? WHERE id = ?", params![bytes, id])?;
        execute(
            store,
            "INSERT INTO records VALUES (?1, ?2, ?3, NULL, 0, x'', ?9, ?1, ?4, ?5, ?6, ?7, ?8, 0, 0, x'', NULL, ?4)",
            params![
                id,
                member,
                identifier,
                as_of,
                record.local_number,
                digest,
                text_digest,
                record.is_holder(),
                Problem::write(Problem::of_description(&record.record).as_slice())
            ],
        )?;
    }
    drop(rows);
    drop(old);
    Ok(store.execute_batch("DROP TABLE members1; DROP TABLE records1")?)
}

fn damaged(id: i64) -> HookError {
    let corrupt = rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT);
    rusqlite::Error::SqliteFailure(corrupt, Some(format!("record {id} is not as it was written"))).into()
}

/// There are four parts, each after its length: the local number, the MARC 21 record, the UNIMARC record and the
/// locations as JSON.
fn decode(mut bytes: &[u8]) -> Option<MemberRecord> {
    let mut part = || {
        let (length, rest) = bytes.split_first_chunk()?;
        let part;
        (part, bytes) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        str::from_utf8(part).ok()
    };
    let local_number = Some(part()?.to_owned()).filter(|number| !number.is_empty());
    let (record, unimarc) = (decode_marc(part()?)?, decode_marc(part()?));
    Some(MemberRecord { record, unimarc, local_number, locations: serde_json::from_str(part()?).ok()? })
}

fn decode_marc(text: &str) -> Option<Record> {
    let mut lines = text.split(FIELD_START);
    let leader = Leader::new(lines.next().filter(|leader| !leader.is_empty())?);
    let field = |line: &str| {
        let (tag, indicators, content) = (line.get(..3)?, line.get(3..5)?, line.get(5..)?);
        if indicators == CONTROL {
            return Some(Field::control(tag, content));
        }
        let mut indicators = indicators.chars();
        let mut field = Field::data(tag, [indicators.next()?, indicators.next()?]);
        for subfield in content.split(SUBFIELD_START).skip(1) {
            let mut chars = subfield.chars();
            field.push(chars.next()?, chars.as_str());
        }
        Some(field)
    };
    Some(Record { leader, fields: lines.map(field).collect::<Option<_>>()? })
}
