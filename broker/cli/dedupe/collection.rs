//! The records of the files given, each with its position and its cluster (the records of one publication).

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use indicatif::ProgressBar;

use super::error::DedupeError;
use crate::cli::output::progress_bar;
use crate::config::Profile;
use crate::front::text::counted;
use crate::harvest::is_holdings;
use crate::harvest::marc_file::{self, FileError};
use crate::matching::{self, Candidate, Decisions, Description};
use crate::record::MemberRecord;

pub(super) struct ClusteredRecord {
    /// The number of the record's cluster. Clusters are numbered from 1, in order of first appearance.
    pub(super) cluster: usize,
    pub(super) file: Rc<str>,
    /// The record's position in its file, from 1. Records that are left out take up positions too.
    pub(super) position: usize,
    pub(super) local_number: String,
    description: Description,
}

pub(super) struct Collection {
    entries: Vec<ClusteredRecord>,
    /// Each file's name as printed, and its number of records.
    files: Vec<(Rc<str>, usize)>,
}

impl Collection {
    /// Reads the records as a harvest does. Standard error names each damaged record, and counts the others left out.
    pub(super) fn read(
        paths: &[PathBuf],
        profile: &Profile,
        decisions: &Decisions,
    ) -> Result<Self, FileError> {
        let progress = progress_bar();
        let mut collection = Self { entries: Vec::new(), files: Vec::new() };
        for path in paths {
            collection.add_file(path, profile, &progress)?;
        }
        progress.set_message("matching");
        let candidates: Vec<_> = collection.entries.iter().map(|entry| entry.candidate(decisions)).collect();
        for (members, number) in matching::cluster(&candidates).into_iter().zip(1..) {
            for member in members {
                if let Some(entry) = collection.entries.get_mut(member) {
                    entry.cluster = number;
                }
            }
        }
        Ok(collection)
    }

    fn add_file(&mut self, path: &Path, profile: &Profile, progress: &ProgressBar) -> Result<(), FileError> {
        let file: Rc<str> = escape_controls(&path.to_string_lossy()).into();
        progress.set_message(format!("reading {file}"));
        let records = marc_file::read(path, profile.record_charset)?;
        progress.inc_length(records.len() as u64);
        self.files.push((file.clone(), records.len()));
        self.entries.reserve(records.len());
        // A closed standard error must not stop the reading.
        let report =
            |text: String| drop(progress.suspend(|| writeln!(io::stderr(), "zunion: {file}: {text}")));
        let (mut hidden, mut holdings) = (0, 0);
        for (parsed, position) in records.into_iter().zip(1..) {
            progress.inc(1);
            let read = match parsed {
                Ok(parsed) if is_holdings(&parsed.record) => {
                    holdings += 1;
                    continue;
                }
                Ok(parsed) => MemberRecord::read(parsed.record.into(), profile).map_err(|it| it.to_string()),
                Err(error) => Err(error.to_string()),
            };
            match read {
                Ok(Some(record)) => self.entries.push(ClusteredRecord::of(&record, file.clone(), position)),
                Ok(None) => hidden += 1,
                Err(cause) => report(format!("record {position}: {}", escape_controls(&cause))),
            }
        }
        for (count, kind) in [(hidden, "deleted or hidden record"), (holdings, "holdings record")] {
            if count > 0 {
                report(format!("left out {}", counted(count, kind)));
            }
        }
        Ok(())
    }

    /// The record numbers (`INSTITUTION:number`) that `decisions` names and that are in none of the files, sorted.
    pub(super) fn missing_numbers(&self, decisions: &Decisions) -> Vec<String> {
        let key = |institution: &str, number: &str| format!("{}:{number}", institution.to_ascii_uppercase());
        let mut missing: BTreeSet<_> =
            decisions.numbers().map(|(institution, number)| key(institution, number)).collect();
        for entry in &self.entries {
            if !missing.is_empty() {
                missing.remove(&key(entry.institution(), &entry.local_number));
            }
        }
        missing.iter().map(|number| escape_controls(number)).collect()
    }

    pub(super) fn entries(&self) -> &[ClusteredRecord] {
        &self.entries
    }

    /// The number of records, with those that are left out.
    pub(super) fn positions(&self) -> usize {
        self.files.iter().map(|(_, count)| count).sum()
    }

    /// The record that `FILE:POSITION` names, or `POSITION` if there is one file.
    pub(super) fn find(&self, reference: &str) -> Result<&ClusteredRecord, DedupeError> {
        let ((file, count), position) = match (reference.rsplit_once(':'), self.files.as_slice()) {
            (None, [only]) => (only, reference),
            (None, _) => return Err(DedupeError::NoFileInReference(reference.into())),
            (Some((name, position)), files) => {
                let file = files.iter().find(|(file, _)| **file == escape_controls(name));
                (file.ok_or_else(|| DedupeError::UnknownFile(name.into()))?, position)
            }
        };
        let known = position.parse().ok().filter(|position| (1..=*count).contains(position));
        let position = known.ok_or_else(|| DedupeError::NoSuchRecord {
            file: file.to_string(),
            count: *count,
            position: position.into(),
        })?;
        let entry = self.entries.iter().find(|entry| entry.position == position && entry.file == *file);
        entry.ok_or_else(|| DedupeError::LeftOut { file: file.to_string(), position })
    }
}

impl ClusteredRecord {
    /// A file's name, up to its first dot, stands for the institution: `north` for `exports/north.mrc.gz`.
    pub(super) fn institution(&self) -> &str {
        let name = self.file.rsplit(std::path::is_separator).next().unwrap_or_default();
        name.split('.').next().unwrap_or_default()
    }

    pub(super) fn candidate<'a>(&'a self, decisions: &'a Decisions) -> Candidate<'a> {
        decisions.candidate(self.institution(), &self.local_number, &self.description)
    }

    fn of(member: &MemberRecord, file: Rc<str>, position: usize) -> Self {
        let local_number = escape_controls(member.local_number.as_deref().unwrap_or_default());
        Self { cluster: 0, file, position, local_number, description: Description::of(&member.record) }
    }
}

/// Writes tabs, line ends and other controls as escapes, so that text keeps to its line and column.
fn escape_controls(text: &str) -> String {
    let mut printed = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') {
            printed.extend(c.escape_default());
        } else {
            printed.push(c);
        }
    }
    printed
}
