//! What could not be read of an export, and which stored records it may hide.

use std::fmt::Display;

use super::files::DeliveredFile;
use crate::record::Problem;

/// At most this many of an export's damaged records are logged.
const MAX_WARNINGS: u64 = 100;
/// Past this many, suspect parts are only counted, and none of those ever counts as harmless.
const MAX_SUSPECTS: usize = 1000;
/// At most this many pieces of an export are stored as left out.
const MAX_LEFT_OUT: usize = 100_000;

#[derive(Default)]
pub(super) struct Damage {
    pub left_out: u64,
    pub repaired: u64,
    pub pieces: Vec<LeftOutPiece>,
    /// The first records left out: file, position and cause.
    warnings: Vec<(String, u64, String)>,
    suspects: Vec<Suspect>,
    has_more_suspects: bool,
}

/// A piece of an export that becomes no part of any stored record.
pub(super) struct LeftOutPiece {
    pub place: String,
    pub local_number: Option<String>,
    pub problem: Problem,
}

/// A part of the whole export in which stored records may be lost.
pub(super) struct Suspect {
    pub digest: u64,
    /// Whether it is a record whose number cannot be read.
    pub is_nameless_record: bool,
}

/// What the absence of stored records from the export means.
pub(super) enum Absence {
    Deleted,
    /// There are no more of them than damaged records without a number, so they are those.
    Unreadable,
    Unknown,
}

impl Damage {
    /// `inner` is the path inside an archive, and `position` counts from 0.
    pub fn leave_out(&mut self, file: &DeliveredFile, inner: &str, position: u32, why: impl Display) {
        self.left_out += 1;
        if self.left_out <= MAX_WARNINGS {
            let inner = if inner.is_empty() { String::new() } else { format!(": {inner}") };
            self.warnings.push((
                format!("{}{inner}", file.path.display()),
                u64::from(position) + 1,
                why.to_string(),
            ));
        }
    }

    pub fn keep_for_report(&mut self, piece: LeftOutPiece) {
        if self.pieces.len() < MAX_LEFT_OUT {
            self.pieces.push(piece);
        }
    }

    pub fn log(&self) {
        for (file, position, why) in &self.warnings {
            tracing::warn!(%file, position, "a record is left out: {why}");
        }
    }

    pub fn suspect(&mut self, file: &DeliveredFile, suspect: Suspect) {
        // A record that a file of changes lacks is not deleted anyway.
        if file.is_change {
            return;
        }
        if self.suspects.len() < MAX_SUSPECTS {
            self.suspects.push(suspect);
        } else {
            self.has_more_suspects = true;
        }
    }

    pub fn digests(&self) -> Vec<u64> {
        self.suspects.iter().map(|suspect| suspect.digest).collect()
    }

    /// `harmless` are the digests of damage that an earlier export had too, without lacking a record for it.
    pub fn explain(&self, absent: usize, harmless: &[u64]) -> Absence {
        let new: Vec<_> =
            self.suspects.iter().filter(|suspect| !harmless.contains(&suspect.digest)).collect();
        if absent == 0 || (new.is_empty() && !self.has_more_suspects) {
            Absence::Deleted
        } else if absent <= new.iter().filter(|suspect| suspect.is_nameless_record).count() {
            Absence::Unreadable
        } else {
            Absence::Unknown
        }
    }
}
