//! The publications that have a record of the database's members, and the institutions that hold each.

use std::ops::Range;

use itertools::Itertools;
use zunion_schema::identifier::oclc_numbers;

use super::members::{Inventory, StoredRecord};
use crate::catalogue::error::CatalogueError;
use crate::catalogue::feed::HoldersByUpdate;
use crate::catalogue::store::publications::PublicationRow;
use crate::catalogue::store::records::RecordId;

/// Work can be stopped after each batch of this many rows.
pub(super) const ROWS_PER_CHECK: usize = 1000;

#[derive(Clone, Copy)]
pub(crate) struct InventoryRecord {
    pub(super) id: RecordId,
    /// Counts the inventory's publications, from 0.
    pub publication: u32,
    /// An index into the inventory's members.
    pub member: u16,
    /// An index into [`Publications::institutions`], if its member holds it.
    pub holder: Option<u16>,
    pub fullness: u16,
    /// Equal for records that matching cannot tell apart.
    pub fingerprint: u64,
}

#[derive(Default)]
pub(crate) struct Publications {
    /// The members' institutions, and then any others that have set a holding by Z39.50 Update.
    pub institutions: Vec<String>,
    /// By publication.
    pub records: Vec<InventoryRecord>,
    /// Where each publication's records end.
    ends: Vec<u32>,
    /// Pairs of a publication and an institution that has set a holding of it, sorted.
    by_update: Vec<(u32, u16)>,
}

impl Publications {
    pub fn all(&self) -> Range<u32> {
        0..self.ends.len() as u32
    }

    /// Indexes into [`Self::records`].
    pub fn positions(&self, publication: u32) -> Range<u32> {
        let end_of = |publication: u32| self.ends[publication as usize];
        publication.checked_sub(1).map_or(0, end_of)..end_of(publication)
    }

    pub fn record(&self, position: u32) -> &InventoryRecord {
        &self.records[position as usize]
    }

    /// Indexes into [`Self::institutions`], ascending.
    pub fn holders(&self, publication: u32) -> Vec<u16> {
        let from_first = &self.by_update[self.by_update.partition_point(|(it, _)| *it < publication)..];
        let by_update = from_first.iter().take_while(|(it, _)| *it == publication).map(|(_, holder)| *holder);
        let by_record = self.positions(publication).filter_map(|at| self.record(at).holder);
        by_record.chain(by_update).sorted_unstable().dedup().collect()
    }

    /// The positions of all records, in the order in which the store has them.
    pub(super) fn in_stored_order(&self) -> Vec<u32> {
        let by_id = self.records.iter().map(|it| it.id).zip(0..).sorted_unstable();
        by_id.map(|(_, position)| position).collect()
    }

    fn index_of(&mut self, institution: &str) -> u16 {
        let known = self.institutions.iter().position(|it| it == institution);
        self.institutions.extend(known.is_none().then(|| institution.to_owned()));
        known.unwrap_or(self.institutions.len() - 1) as u16
    }
}

impl Inventory<'_> {
    /// `check` is called often, and can stop the work.
    pub fn publications<E: From<CatalogueError>>(
        &self,
        updates: HoldersByUpdate,
        check: &dyn Fn() -> Result<(), E>,
    ) -> Result<Publications, E> {
        let (mut all, mut after) = (Publications::default(), 0);
        let institutions = self.members.iter().map(|it| all.index_of(&it.institution)).collect_vec();
        loop {
            check()?;
            let rows = PublicationRow::read_logged(self.store, after, i64::MAX, ROWS_PER_CHECK)?;
            let Some((last, _)) = rows.last() else { break };
            after = *last;
            for (_, row) in rows {
                self.add(&row, &institutions, &mut all)?;
            }
        }
        let Some(find) = updates else { return Ok(all) };
        for positions in all.in_stored_order().chunks(ROWS_PER_CHECK) {
            check()?;
            for position in positions {
                let placed = *all.record(*position);
                let record = self.read(&placed)?.coded_fields()?;
                // Authority records have a separate series of OCLC numbers.
                let numbers = (record.leader.at(6) != 'z').then(|| oclc_numbers(&record));
                for institution in find(Vec::from_iter(numbers)).present {
                    let holding = (placed.publication, all.index_of(&institution));
                    all.by_update.push(holding);
                }
            }
        }
        all.by_update.sort_unstable();
        Ok(all)
    }

    pub fn read(&self, record: &InventoryRecord) -> Result<StoredRecord, CatalogueError> {
        self.contents(record.id, record.member)
    }

    fn add(
        &self,
        row: &PublicationRow,
        institutions: &[u16],
        all: &mut Publications,
    ) -> Result<(), CatalogueError> {
        let (publication, start) = (all.ends.len() as u32, all.records.len());
        for placed in &row.content.records {
            let Some(member) = self.index_of(placed.facts.member) else { continue };
            let mut is_holder = placed.facts.is_holder;
            if self.member(member).newer_profile.is_some() {
                let Some(visible) = self.contents(placed.id, member)?.visible()? else { continue };
                is_holder = visible.is_holder();
            }
            all.records.push(InventoryRecord {
                id: placed.id,
                publication,
                member,
                holder: is_holder.then(|| institutions[usize::from(member)]),
                fullness: placed.facts.fullness,
                fingerprint: placed.fingerprint,
            });
        }
        all.ends.extend((all.records.len() > start).then_some(all.records.len() as u32));
        Ok(())
    }
}
