//! All that a report is made from.

use itertools::Itertools;

use super::pace::{Pace, ReportError};
use crate::catalogue::{CatalogueError, HoldersByUpdate, Inventory, Publications, StoredRecord};
use crate::config::Config;
use crate::harvest::last_harvest;
use crate::matching::Decisions;

pub(crate) struct Sources<'a> {
    pub config: &'a Config,
    /// The names of all the database's members, harvested or not.
    pub members: &'a [String],
    pub inventory: &'a Inventory<'a>,
    pub updates: HoldersByUpdate<'a>,
    pub decisions: &'a Decisions,
    pub pace: Pace<'a>,
}

impl Sources<'_> {
    /// A sentence for each member that the report lacks, wholly or in part.
    pub(super) fn omissions(&self) -> Vec<String> {
        let omission = |name: &String| {
            let stored = self.inventory.members.iter().find(|it| it.name == *name);
            let why = match stored {
                _ if self.config.targets.get(name).is_some_and(|it| it.harvest.is_none()) => {
                    "is left out: it is searched live"
                }
                Some(member) if member.progress.as_deref().and_then(last_harvest).is_some() => return None,
                Some(member) if member.records > 0 => "is left out in part: its first harvest has not ended",
                _ => "is left out: it has not been harvested yet",
            };
            Some(format!("{name} {why}"))
        };
        self.members.iter().filter_map(omission).collect()
    }

    pub(super) fn publications(&self) -> Result<Publications, ReportError> {
        self.inventory.publications(self.updates, self.pace.check)
    }

    /// Each member's institution, for threads that cannot use the inventory.
    pub(super) fn institutions(&self) -> Vec<&str> {
        self.inventory.members.iter().map(|member| member.institution.as_str()).collect()
    }

    /// The records at these positions, each once.
    pub(super) fn read(
        &self,
        publications: &Publications,
        positions: impl Iterator<Item = u32>,
    ) -> Result<ByPosition<StoredRecord>, CatalogueError> {
        let read = |at| Ok((at, self.inventory.read(publications.record(at))?));
        positions.unique().map(read).collect()
    }
}

/// Something of each of some records, by its position among the [`Publications`]' records.
pub(super) type ByPosition<T> = rustc_hash::FxHashMap<u32, T>;
