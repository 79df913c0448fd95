//! Stores a harvest's changes as *staged* rows, which no search sees until they are published.

use std::time::SystemTime;

use itertools::Itertools;
use rusqlite::{Connection, OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::records::{self, Content, DELETED, EntryState, MatchData, RecordId};
use super::sql::{column, execute, to_milliseconds, value};
use crate::catalogue::error::CatalogueError;
use crate::matching::Description;
use crate::record::{Hiding, MemberRecord, Problem};

/// What a member's source now has under one identifier. It replaces whatever was stored under it.
pub(crate) struct Change {
    identifier: String,
    /// `None` forgets the identifier.
    entry: Option<StoredEntry>,
    remarks: Remarks,
    /// Of a record that is not shown.
    local_number: Option<String>,
    record: Option<Box<MemberRecord>>,
    content: Content,
    as_of: i64,
}

/// The columns `problem` and `place`. Only reports read them, so a change to them alone needs no new row.
#[derive(Default, PartialEq)]
struct Remarks {
    problem: Option<String>,
    place: Option<String>,
}

/// What the store knows of one identifier, apart from its record.
#[derive(Debug, PartialEq)]
pub(crate) struct StoredEntry {
    pub state: EntryState,
    /// What the source needs later. The store does not read it.
    pub note: Vec<u8>,
}

/// How many records a harvest has changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChangeCounts {
    pub added: u64,
    pub changed: u64,
    pub deleted: u64,
}

impl Change {
    /// `as_of` is when the record's circulation statuses were true. The record is encoded and hashed here, so
    /// that this work can run on another thread than the store's writer.
    pub fn put(identifier: String, record: MemberRecord, as_of: SystemTime, note: Vec<u8>) -> Self {
        let (content, as_of) = (Content::of(&record), to_milliseconds(as_of));
        let entry = Some(StoredEntry { state: EntryState::Shown, note });
        Self { entry, record: Some(Box::new(record)), content, as_of, ..Self::delete(identifier) }
    }

    /// The record's library hides it.
    pub fn hidden(identifier: String, rule: &Hiding, note: Vec<u8>) -> Self {
        let entry = Some(StoredEntry { state: EntryState::Hidden, note });
        let remarks = Remarks { problem: Some(rule.to_string()), place: None };
        Self { entry, remarks, ..Self::delete(identifier) }
    }

    /// A newer version of the record cannot be read, so it is withheld.
    pub fn unreadable(identifier: String, note: Vec<u8>) -> Self {
        Self { entry: Some(StoredEntry { state: EntryState::Unreadable, note }), ..Self::delete(identifier) }
    }

    /// See [`EntryState::LeftOut`].
    pub fn left_out(identifier: String, note: Vec<u8>) -> Self {
        Self { entry: Some(StoredEntry { state: EntryState::LeftOut, note }), ..Self::delete(identifier) }
    }

    pub fn delete(identifier: String) -> Self {
        let (remarks, local_number, content) = Default::default();
        Self { identifier, entry: None, remarks, local_number, record: None, content, as_of: 0 }
    }

    /// Names a record that is not shown. Without a number, it has that of its last version.
    pub fn numbered(self, local_number: Option<String>) -> Self {
        Self { local_number, ..self }
    }

    /// Adds where the source has the record, and what is wrong with it. Neither is kept of a hidden record.
    pub fn found_at(mut self, place: Option<String>, problems: &[Problem]) -> Self {
        if self.entry.as_ref().is_some_and(|entry| entry.state != EntryState::Hidden) {
            self.remarks = Remarks { problem: Problem::write(problems), place };
        }
        self
    }
}

/// The newest row of an identifier.
pub(in crate::catalogue) struct Latest {
    pub id: RecordId,
    /// `None` for a staged deletion.
    pub entry: Option<StoredEntry>,
    replaces: Option<RecordId>,
    position: i64,
    digest: i64,
    as_of: i64,
    local_number: Option<String>,
    remarks: Remarks,
}

impl Latest {
    pub fn find(store: &Connection, member: u16, identifier: &str) -> rusqlite::Result<Option<Self>> {
        let sql = "SELECT id, state, note, replaces, position, digest, as_of, local_number, problem, place
                   FROM records WHERE member = ? AND identifier = ? ORDER BY id DESC LIMIT 1";
        let mut statement = store.prepare_cached(sql)?;
        let read = |row: &rusqlite::Row| {
            let (id, state, note, replaces, position, digest, as_of, local_number, problem, place) =
                row.try_into()?;
            let remarks = Remarks { problem, place };
            let entry = EntryState::from_column(state).map(|state| StoredEntry { state, note });
            Ok(Self { id, entry, replaces, position, digest, as_of, local_number, remarks })
        };
        statement.query_row(params![member, identifier], read).optional()
    }
}

/// A change that has been compared with the store and, if it differs, described for matching. That is most of the
/// work of staging, and needs no lock.
pub(in crate::catalogue) struct PreparedChange {
    change: Change,
    latest: Option<Latest>,
    local_number: Option<String>,
    is_holder: bool,
    data: MatchData,
}

impl PreparedChange {
    /// Looks up each change's identifier.
    pub fn compare(
        store: &Connection,
        member: u16,
        changes: &[Change],
    ) -> Result<Vec<Option<Latest>>, CatalogueError> {
        Ok(changes.iter().map(|change| Latest::find(store, member, &change.identifier)).try_collect()?)
    }

    pub fn new(mut change: Change, latest: Option<Latest>) -> Self {
        let record = change.record.take();
        let local_number = change.local_number.take().or_else(|| latest.as_ref()?.local_number.clone());
        let mut prepared =
            Self { change, latest, local_number, is_holder: false, data: MatchData::default() };
        match record {
            Some(record) if prepared.differs() => {
                let description = Description::of(&record.record);
                prepared.data = MatchData::of(&description, (&description).into());
                (prepared.is_holder, prepared.local_number) = (record.is_holder(), record.local_number);
            }
            _ => prepared.change.content.bytes = Vec::new(),
        }
        prepared
    }

    /// Whether it needs a new row.
    pub fn differs(&self) -> bool {
        match &self.latest {
            Some(latest) => latest.entry != self.change.entry || latest.digest != self.change.content.digest,
            None => self.change.entry.is_some(),
        }
    }

    fn count(&self, counts: &mut ChangeCounts) {
        let is_shown =
            |entry: &Option<StoredEntry>| entry.as_ref().is_some_and(|it| it.state == EntryState::Shown);
        match (self.latest.as_ref().filter(|latest| is_shown(&latest.entry)), is_shown(&self.change.entry)) {
            (None, true) => counts.added += 1,
            (Some(_), false) => counts.deleted += 1,
            (Some(latest), true) if latest.digest != self.change.content.digest => counts.changed += 1,
            _ => {}
        }
    }
}

/// Stores the changes and the progress, within the caller's transaction. Of several changes to one identifier, the last
/// counts. Returns whether any record that searches already see now has a new time.
pub(in crate::catalogue) fn stage(
    store: &Connection,
    member: u16,
    progress: &str,
    changes: &[PreparedChange],
    counts: &mut ChangeCounts,
) -> rusqlite::Result<bool> {
    let first_id: RecordId = store.query_row("SELECT last_record + 1 FROM store", [], |row| row.get(0))?;
    let staged_from = staged_from(store, member)?.unwrap_or(first_id);
    let last_of_each = changes.iter().rev().unique_by(|prepared| &prepared.change.identifier).collect_vec();
    let (mut id, mut has_new_times, now) = (first_id, false, to_milliseconds(SystemTime::now()));
    for prepared in last_of_each.into_iter().rev() {
        let PreparedChange { change, latest, local_number, is_holder, data } = prepared;
        let Remarks { problem, place } = &change.remarks;
        if !prepared.differs() {
            let is_outdated = |it: &&Latest| it.as_of != change.as_of || it.remarks != change.remarks;
            if let Some(latest) = latest.as_ref().filter(is_outdated) {
                let sql = "UPDATE records SET as_of = ?, problem = ?, place = ? WHERE id = ?";
                execute(store, sql, params![change.as_of, problem, place, latest.id])?;
                has_new_times |= latest.as_of != change.as_of;
            }
            continue;
        }
        prepared.count(counts);
        let replaces = match latest {
            Some(staged) if staged.id >= staged_from => {
                records::delete(store, staged.id)?;
                staged.replaces
            }
            published => published.as_ref().map(|it| it.id),
        };
        let (state, note) = change.entry.as_ref().map_or((DELETED, &[][..]), |it| (it.state as u8, &it.note));
        let Content { bytes, digest, text_digest } = &change.content;
        let position = latest.as_ref().map_or(id, |latest| latest.position);
        #[rustfmt::skip]
        execute(store, "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", params![
            id, member, change.identifier, replaces, state, note, problem, position, change.as_of, local_number,
            digest, text_digest, is_holder, data.fullness, data.fingerprint.cast_signed(), data.keys_as_bytes(),
            place, now,
        ])?;
        if !bytes.is_empty() {
            execute(store, "INSERT INTO contents VALUES (?, ?)", params![id, bytes])?;
        }
        id += 1;
    }
    if id > first_id {
        execute(store, "UPDATE store SET last_record = ?", [id - 1])?;
        execute(store, "UPDATE members SET staged_from = ? WHERE id = ?", params![staged_from, member])?;
    }
    execute(store, "UPDATE members SET staged_progress = ? WHERE id = ?", params![progress, member])?;
    Ok(has_new_times)
}

/// The lowest id that a staged row of the member can have. `None` if it has none.
pub(in crate::catalogue) fn staged_from(
    store: &Connection,
    member: u16,
) -> rusqlite::Result<Option<RecordId>> {
    Ok(value(store, "SELECT staged_from FROM members WHERE id = ?", [member])?.flatten())
}

/// The ids of up to `limit` of the member's staged rows.
pub(in crate::catalogue) fn staged_rows(
    store: &Connection,
    member: u16,
    limit: u32,
) -> rusqlite::Result<Vec<RecordId>> {
    let Some(from) = staged_from(store, member)? else { return Ok(Vec::new()) };
    column(
        store,
        "SELECT id FROM records NOT INDEXED WHERE id >= ? AND member = ? LIMIT ?",
        params![from, member, limit],
    )
}

pub(in crate::catalogue) fn discard(store: &Connection, member: u16) -> rusqlite::Result<()> {
    staged_rows(store, member, u32::MAX)?.into_iter().try_for_each(|id| records::delete(store, id))?;
    execute(store, "UPDATE members SET staged_from = NULL, staged_progress = NULL WHERE id = ?", [member])
        .map(drop)
}

/// Passes each of the member's identifiers to `visit`, with its newest entry.
pub(in crate::catalogue) fn each_entry(
    store: &Connection,
    member: u16,
    mut visit: impl FnMut(&str, StoredEntry),
) -> rusqlite::Result<()> {
    let mut statement = store.prepare(
        "SELECT identifier, state, note FROM records WHERE member = ? ORDER BY identifier DESC, id DESC",
    )?;
    let (mut rows, mut previous) = (statement.query([member])?, None);
    while let Some(row) = rows.next()? {
        let identifier = row.get_ref(0)?.as_str()?;
        if previous.as_deref() != Some(identifier) {
            previous = Some(identifier.to_owned());
            if let Some(state) = EntryState::from_column(row.get(1)?) {
                visit(identifier, StoredEntry { state, note: row.get(2)? });
            }
        }
    }
    Ok(())
}
