//! What became of each record that a member sent: shown, hidden or refused, with its problems and its place.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use itertools::Itertools;
use rusqlite::Row;
use rustc_hash::FxHashSet;
use zunion_schema::marc::Record;

use super::members::Inventory;
use super::publications::{Publications, ROWS_PER_CHECK};
use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::records::{EntryState, RecordId};
use crate::catalogue::store::sql::from_milliseconds;
use crate::record::{Problem, last_segment};

pub(crate) struct ReceivedEntry {
    /// An index into the inventory's members.
    pub member: u16,
    pub state: EntryState,
    /// Whether its harvest is still under way, so that searches do not see it yet.
    pub is_staged: bool,
    pub local_number: Option<String>,
    /// The rule that hides it.
    pub hiding: Option<String>,
    pub problems: Vec<Problem>,
    pub place: Option<String>,
    pub received: SystemTime,
    /// The title field of a record that is shown.
    pub title: Option<Record>,
}

pub(crate) enum EntryQuery<'a> {
    /// The published entries that have a problem, or lack a number, or share one within their institution.
    Faulty,
    /// An institution's entries with this local number, also staged ones.
    Numbered(&'a str, &'a str),
}

/// The part of a row that every scan reads.
struct ScannedRow<'r> {
    id: RecordId,
    member: u16,
    state: EntryState,
    is_staged: bool,
    local_number: Option<&'r str>,
    has_problem: bool,
}

impl Inventory<'_> {
    /// In the order in which they were stored.
    pub fn entries<E: From<CatalogueError>>(
        &self,
        query: EntryQuery,
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<Vec<ReceivedEntry>, E> {
        let (mut ids, mut numbers, hasher) = (Vec::new(), Vec::new(), RandomState::new());
        self.scan(check, |row| {
            let institution = &self.member(row.member).institution;
            match query {
                EntryQuery::Numbered(code, number) => {
                    let is_it = |own: &str| own.split_whitespace().eq(number.split_whitespace());
                    ids.extend(
                        (code == institution && row.local_number.is_some_and(is_it)).then_some(row.id),
                    );
                }
                EntryQuery::Faulty if row.is_staged => {}
                EntryQuery::Faulty => {
                    let is_faulty = row.has_problem || row.local_number.is_none();
                    ids.extend((is_faulty && row.state != EntryState::Hidden).then_some(row.id));
                    numbers.extend(row.local_number.map(|it| (hasher.hash_one((institution, it)), row.id)));
                }
            }
        })?;
        numbers.sort_unstable();
        ids.extend(
            numbers.chunk_by(|a, b| a.0 == b.0).filter(|it| it.len() > 1).flatten().map(|(_, id)| *id),
        );
        let read = |id| {
            check()?;
            Ok(self.entry(id)?)
        };
        ids.into_iter().sorted_unstable().dedup().map(read).collect()
    }

    /// The positions in `publications` of the records with these institutions and local numbers.
    pub fn positions_of<'n, E: From<CatalogueError>>(
        &self,
        publications: &Publications,
        numbers: impl Iterator<Item = (&'n str, &'n str)>,
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<Vec<u32>, E> {
        let (codes, mut ids) =
            (numbers.map(|(code, number)| (number, code)).into_group_map(), FxHashSet::default());
        if !codes.is_empty() {
            self.scan(check, |row| {
                let mut codes = row.local_number.and_then(|it| codes.get(it.trim())).into_iter().flatten();
                let is_named =
                    codes.any(|code| code.eq_ignore_ascii_case(&self.member(row.member).institution));
                ids.extend(is_named.then_some(row.id));
            })?;
        }
        Ok(publications.records.iter().positions(|it| ids.contains(&it.id)).map(|at| at as u32).collect())
    }

    fn scan<E: From<CatalogueError>>(
        &self,
        check: &dyn Fn() -> Result<(), E>,
        mut visit: impl FnMut(ScannedRow),
    ) -> Result<(), E> {
        let failed = |error: rusqlite::Error| E::from(error.into());
        let sql = format!(
            "SELECT {COLUMNS} FROM records NOT INDEXED WHERE member IN ({})",
            self.members.iter().map(|it| it.id).join(", ")
        );
        let mut statement = self.store.prepare(&sql).map_err(failed)?;
        let mut rows = statement.query([]).map_err(failed)?;
        for count in 0_usize.. {
            let Some(row) = rows.next().map_err(failed)? else { break };
            self.scanned(row).map_err(failed)?.into_iter().for_each(&mut visit);
            if count.is_multiple_of(ROWS_PER_CHECK) {
                check()?;
            }
        }
        Ok(())
    }

    /// `None` for a staged deletion.
    fn scanned<'r>(&self, row: &'r Row) -> rusqlite::Result<Option<ScannedRow<'r>>> {
        let (id, text) =
            (row.get(0)?, |column| Ok::<_, rusqlite::Error>(row.get_ref(column)?.as_str_or_null()?));
        let Some((member, state)) = self.index_of(row.get(1)?).zip(EntryState::from_column(row.get(2)?))
        else {
            return Ok(None);
        };
        let mut local_number = text(3)?;
        // A feed's item that was never readable has only its OAI-PMH identifier, which is its place.
        if local_number.is_none() && state != EntryState::Shown && text(5)? == text(6)? {
            local_number = text(6)?.map(last_segment);
        }
        let is_staged = self.member(member).staged_from.is_some_and(|from| id >= from);
        Ok(Some(ScannedRow { id, member, state, is_staged, local_number, has_problem: text(4)?.is_some() }))
    }

    fn entry(&self, id: RecordId) -> Result<ReceivedEntry, CatalogueError> {
        let mut statement =
            self.store.prepare_cached(&format!("SELECT {COLUMNS}, received FROM records WHERE id = ?"))?;
        let mut rows = statement.query([id])?;
        let row = rows.next()?.ok_or(CatalogueError::Changing)?;
        let ScannedRow { member, mut state, is_staged, local_number, .. } =
            self.scanned(row)?.ok_or(CatalogueError::Changing)?;
        let (mut remark, mut title): (Option<String>, _) = (row.get(4)?, None);
        if state == EntryState::Shown {
            title = self.contents(id, member)?.visible()?.map(|visible| Record {
                fields: Vec::from_iter(visible.record.field("245").cloned()),
                ..Record::default()
            });
            if title.is_none() {
                (state, remark) =
                    (EntryState::Hidden, Some("a rule that its profile has gained since".into()));
            }
        }
        let hiding = remark.take_if(|_| state == EntryState::Hidden);
        Ok(ReceivedEntry {
            member,
            state,
            is_staged,
            local_number: local_number.map(str::to_owned),
            problems: Problem::read(&remark.unwrap_or_default()).collect(),
            hiding,
            place: row.get(5)?,
            received: from_milliseconds(row.get(7)?),
            title,
        })
    }
}

const COLUMNS: &str = "id, member, state, local_number, problem, place, identifier";
