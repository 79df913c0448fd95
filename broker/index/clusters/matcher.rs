//! Requeues records for matching when the matching code or the operator's manual match decisions have changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};
use serde::{Deserialize, Serialize};
use zunion_schema::marc::{Field, Record};

use crate::index::error::IndexError;
use crate::index::store::changes::{queue_for_matching, variant_of};
use crate::index::store::{self, execute, ids};
use crate::index::text::RecordId;
use crate::matching::{self, Candidate, Decisions, Description};

#[derive(Clone, Default)]
pub(in crate::index) struct Matcher {
    pub decisions: Arc<Decisions>,
    /// Institution codes by member id. Decisions name a record by its institution and local number.
    pub institutions: BTreeMap<u32, String>,
}

/// A stored record, reduced to what matching compares.
pub(in crate::index) struct DescribedRecord {
    member: u32,
    local_number: String,
    description: Description,
}

/// The version of the matcher and the decisions that made the stored clusters.
#[derive(PartialEq, Serialize, Deserialize)]
struct MatcherState {
    version: u32,
    /// A fixed record's [`Description::fingerprint`]. It uses std's `Hash`, which may change with the compiler.
    sample_fingerprint: u64,
    decisions: u64,
    institutions: BTreeMap<u32, String>,
    decided_numbers: Vec<String>,
}

impl DescribedRecord {
    /// `None` if the record has been deleted.
    pub fn read(store: &Connection, id: RecordId) -> Result<Option<Self>, IndexError> {
        let mut statement = store.prepare_cached("SELECT member FROM records WHERE id = ?")?;
        let member = statement.query_row([id], |row| row.get(0)).optional()?;
        Ok(member.zip(store::bibliographic(store, id)?).map(|(member, (record, local_number))| Self {
            member,
            local_number: local_number.unwrap_or_default(),
            description: Description::of(&record),
        }))
    }
}

impl Matcher {
    pub fn candidate<'a>(&'a self, record: &'a DescribedRecord) -> Candidate<'a> {
        let institution = self.institutions.get(&record.member).map_or("", String::as_str);
        self.decisions.candidate(institution, &record.local_number, &record.description)
    }

    /// If the stored clusters were made by another version or under other decisions, queues the affected records.
    pub fn queue_outdated_records(&self, store: &mut Connection) -> Result<(), IndexError> {
        let stored: Option<String> = store.query_row("SELECT matcher FROM store", [], |row| row.get(0))?;
        let old: Option<MatcherState> = stored.and_then(|json| serde_json::from_str(&json).ok());
        let new = self.state();
        if old.as_ref() == Some(&new) {
            return Ok(());
        }
        let store = store.transaction()?;
        let mut records = Vec::new();
        match old.filter(|old| (old.version, old.sample_fingerprint) == (new.version, new.sample_fingerprint))
        {
            Some(old) => {
                for number in old.decided_numbers.iter().chain(&new.decided_numbers) {
                    let sql = "SELECT id FROM records WHERE local_number = ? AND identifier IS NOT NULL";
                    records.extend(ids(&store, sql, [number])?);
                }
            }
            None => {
                store.execute_batch("DELETE FROM variants; DELETE FROM blocks")?;
                records = ids(&store, "SELECT id FROM records WHERE identifier IS NOT NULL", [])?;
            }
        }
        if !records.is_empty() {
            tracing::info!(
                records = records.len(),
                "matching harvested records again: the matcher or its decisions changed"
            );
        }
        for id in records {
            let Some(record) = DescribedRecord::read(&store, id)? else { continue };
            let variant = variant_of(&store, self.candidate(&record))?;
            // Queues the record's variant (its group of indistinguishable records) before and after the change.
            queue_for_matching(&store, id)?;
            execute(&store, "UPDATE records SET variant = ? WHERE id = ?", [variant, id])?;
            queue_for_matching(&store, id)?;
        }
        execute(&store, "UPDATE store SET matcher = ?", [serde_json::to_string(&new).ok()])?;
        Ok(store.commit()?)
    }

    fn state(&self) -> MatcherState {
        let mut decided_numbers: Vec<String> =
            self.decisions.numbers().map(|(_, number)| number.to_owned()).collect();
        decided_numbers.sort_unstable();
        decided_numbers.dedup();
        let title = Field::data("245", ['0', '0']).with('a', "Sample");
        let sample = Record { fields: vec![title], ..Default::default() };
        MatcherState {
            version: matching::VERSION,
            sample_fingerprint: Description::of(&sample).fingerprint(),
            decisions: self.decisions.fingerprint(),
            institutions: self.institutions.clone(),
            decided_numbers,
        }
    }
}
