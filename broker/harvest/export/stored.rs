//! Compares the stored records with all of a member's files.
//!
//! A member may remove or overwrite its files of changes. Reading the other files again must not undo those changes, so
//! each entry notes the files of changes that it came from, and stays as it is once one of them is gone.

use std::collections::HashSet;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::changes::Changes;
use super::files::DeliveredFile;
use super::plan::Plan;
use crate::catalogue::EntryState;
use crate::harvest::error::HarvestError;
use crate::harvest::run::{IDENTIFIER_SUFFIX, Key, Run};

/// An entry that no file of changes has affected has an empty note.
#[derive(Serialize, Deserialize)]
pub(super) struct Note {
    /// The files of changes, by [`DeliveredFile::id`], that gave the record and that changed its holdings records.
    file: Option<u64>,
    holdings_files: Vec<u64>,
    /// The time of the latest of them.
    modified: SystemTime,
    is_deletion: bool,
}

impl Note {
    /// `file` has the record or its deletion.
    pub fn write(file: &DeliveredFile, holdings_files: &[&DeliveredFile], is_deletion: bool) -> Vec<u8> {
        let file = Some(file).filter(|file| file.is_change);
        let Some(modified) = file.iter().chain(holdings_files).map(|file| file.stamp.modified).max() else {
            return Vec::new();
        };
        let holdings_files = holdings_files.iter().map(|file| file.id()).collect();
        let note = Self { file: file.map(DeliveredFile::id), holdings_files, modified, is_deletion };
        postcard::to_stdvec(&note).unwrap_or_default()
    }
}

#[derive(Default)]
pub(super) struct Stored {
    /// How many records are stored, without those that the files delete.
    pub count: u64,
    /// How many of them stay as they are, because they came from a file of changes that is gone.
    pub kept: u64,
    /// Whether a record cannot be put together with its holdings records for want of such a file.
    pub lacks_changes: bool,
    /// The identifiers that the survey did not see.
    pub absent: HashSet<String>,
    /// Entries that need no evidence to be forgotten.
    pub obsolete: HashSet<String>,
}

impl Stored {
    /// Takes the records that stay as they are out of the plan.
    pub fn compare(
        run: &Run,
        plan: &mut Plan,
        changes: &Changes,
        export_modified: SystemTime,
    ) -> Result<Self, HarvestError> {
        let present = changes.known.iter().chain(&changes.new).map(DeliveredFile::id);
        // The effect of a misread list is to be undone.
        let present: HashSet<u64> = present.chain(changes.misread.iter().copied()).collect();
        let is_gone = |file: &u64| !present.contains(file);
        let mut stored = Self::default();
        run.index.for_each_entry(run.member, |identifier, entry| {
            if entry.state == EntryState::LeftOut {
                stored.obsolete.insert(identifier.to_owned());
                return;
            }
            let key = Key::of(identifier);
            let note: Option<Note> =
                postcard::from_bytes(&entry.note).ok().filter(|_| !run.progress.is_new_source);
            let is_record = note.as_ref().is_none_or(|note| !note.is_deletion);
            let depends_on_gone = |note: &Note| {
                note.modified >= export_modified && note.file.iter().chain(&note.holdings_files).any(is_gone)
            };
            if let Some(note) = note.filter(depends_on_gone) {
                let is_newer = |file: &DeliveredFile| {
                    (file.stamp.modified, file.is_change) >= (note.modified, true)
                        && Some(file.id()) != note.file
                };
                if !plan.last_file(key).is_some_and(is_newer) {
                    let is_new = |file: &&DeliveredFile| {
                        !note.holdings_files.contains(&file.id()) && changes.new.contains(file)
                    };
                    stored.lacks_changes |= is_record && plan.holdings_files(key).iter().any(is_new);
                    plan.pass_over(key);
                    stored.count += u64::from(is_record);
                    stored.kept += u64::from(is_record);
                    return;
                }
                // A newer version that brings no holdings records would get older ones than it had.
                let is_whole =
                    |file: &DeliveredFile| !file.is_change || plan.holdings_files(key).contains(&file);
                stored.lacks_changes |= note.holdings_files.iter().any(is_gone)
                    && plan.survey.records.contains_key(&key)
                    && !plan.last_file(key).is_some_and(is_whole);
            }
            if plan.survey.records.contains_key(&key) {
                stored.count += u64::from(is_record);
            } else if let Some(deletion) = plan.deleted.get_mut(&key) {
                deletion.number = Some(identifier.to_owned());
            } else {
                // Index format 1 kept the records that repeat a number apart, under a suffix.
                let number = identifier.split_once(IDENTIFIER_SUFFIX).map(|(number, _)| Key::of(number));
                let is_obsolete =
                    !is_record || number.is_some_and(|key| plan.survey.records.contains_key(&key));
                stored.count += u64::from(!is_obsolete);
                let identifiers = if is_obsolete { &mut stored.obsolete } else { &mut stored.absent };
                identifiers.insert(identifier.to_owned());
            }
        })?;
        Ok(stored)
    }
}
