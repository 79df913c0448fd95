//! Opens an [`Inventory`], and reads its members' records.

use std::path::Path;
use std::sync::Arc;

use rusqlite::Connection;
use zunion_schema::marc::Record;

use crate::catalogue::error::{CatalogueError, Damage};
use crate::catalogue::feed::{ExportError, open_beside_broker};
use crate::catalogue::store::members::{self, MemberSettings};
use crate::catalogue::store::records::RecordId;
use crate::catalogue::store::sql::value;
use crate::config::Profile;
use crate::record::{EncodedRecord, MemberRecord};

pub(crate) struct Inventory<'a> {
    /// It is within a transaction.
    pub(super) store: &'a Connection,
    /// The database's members of which a harvest has been published, in the database's order.
    pub members: Vec<InventoryMember>,
    /// Each stored member's index in `members`, by its id.
    indexes: Vec<Option<u16>>,
}

pub(crate) struct InventoryMember {
    pub name: String,
    pub institution: String,
    /// How far its harvests had got when they were last published.
    pub progress: Option<String>,
    /// How many of its records are in publications.
    pub records: u64,
    pub(super) id: u16,
    pub(super) staged_from: Option<RecordId>,
    /// Its profile, if the stored records have not passed it yet.
    pub(super) newer_profile: Option<Arc<Profile>>,
}

/// A record's contents, which any thread can decode.
pub(crate) struct StoredRecord {
    id: RecordId,
    content: Vec<u8>,
    newer_profile: Option<Arc<Profile>>,
}

/// For a command. `configured` has every harvested member of the configuration, and `names` the database's members.
pub(crate) fn read_inventory<T>(
    directory: &Path,
    configured: &[MemberSettings],
    names: &[String],
    read: impl FnOnce(&Inventory) -> T,
) -> Result<T, ExportError> {
    Ok(read(&Inventory::open(&open_beside_broker(directory)?, configured, names)?))
}

impl<'a> Inventory<'a> {
    pub(in crate::catalogue) fn open(
        store: &'a Connection,
        configured: &[MemberSettings],
        names: &[String],
    ) -> Result<Self, CatalogueError> {
        // A store that has been migrated has no publications until its records have been matched.
        value::<i64>(store, "SELECT 1 FROM store WHERE rules IS NOT NULL", [])?
            .ok_or(CatalogueError::Changing)?;
        let (found, _) = members::recognise(members::read_all(store)?, configured);
        let (mut members, mut indexes) = (Vec::new(), Vec::new());
        for name in names {
            let Some((settings, Some(stored))) =
                configured.iter().zip(&found).find(|(it, _)| it.name == *name)
            else {
                continue;
            };
            let sql = "SELECT progress, staged_from FROM members WHERE id = ?";
            let (progress, staged_from): (Option<String>, _) =
                store.query_row(sql, [stored.id], |row| row.try_into())?;
            if progress.is_none() {
                continue;
            }
            let is_applied = stored.profile_digest.as_ref() == Some(&settings.profile_digest);
            indexes.resize(indexes.len().max(usize::from(stored.id) + 1), None);
            indexes[usize::from(stored.id)] = Some(members.len() as u16);
            members.push(InventoryMember {
                name: name.clone(),
                institution: settings.institution.clone(),
                progress,
                records: stored.records,
                id: stored.id,
                staged_from,
                newer_profile: (!is_applied).then(|| settings.profile.clone()),
            });
        }
        Ok(Self { store, members, indexes })
    }

    /// The index of the member with this id, if it is one of the database's.
    pub(super) fn index_of(&self, id: u16) -> Option<u16> {
        self.indexes.get(usize::from(id)).copied().flatten()
    }

    pub fn member(&self, index: u16) -> &InventoryMember {
        &self.members[usize::from(index)]
    }

    pub(super) fn contents(&self, id: RecordId, member: u16) -> Result<StoredRecord, CatalogueError> {
        let content = value(self.store, "SELECT content FROM contents WHERE id = ?", [id])?;
        let newer_profile = self.member(member).newer_profile.clone();
        Ok(StoredRecord { id, content: content.ok_or_else(|| unreadable(id))?, newer_profile })
    }
}

impl StoredRecord {
    /// `None` if the member's present profile hides it.
    pub(super) fn visible(&self) -> Result<Option<MemberRecord>, CatalogueError> {
        let stored = postcard::from_bytes(&self.content).ok().and_then(EncodedRecord::decode);
        let stored = stored.ok_or_else(|| unreadable(self.id))?;
        Ok(match &self.newer_profile {
            Some(profile) => stored.under(profile),
            None => Some(stored),
        })
    }

    /// An inventory gives out no record that is hidden.
    pub fn whole(&self) -> Result<MemberRecord, CatalogueError> {
        self.visible()?.ok_or(CatalogueError::Changing)
    }

    /// The record without its holdings, and its local number.
    pub fn bibliographic(&self) -> Result<(Record, Option<String>), CatalogueError> {
        match self.newer_profile {
            Some(_) => self.whole().map(|it| (it.record, it.local_number)),
            None => EncodedRecord::bibliographic(&self.content).ok_or_else(|| unreadable(self.id)),
        }
    }

    /// At least the leader and the fields with numbers and codes, 001 to 099.
    pub(super) fn coded_fields(&self) -> Result<Record, CatalogueError> {
        match self.newer_profile {
            Some(_) => self.whole().map(|it| it.record),
            None => EncodedRecord::coded_fields(&self.content).ok_or_else(|| unreadable(self.id)),
        }
    }
}

fn unreadable(id: RecordId) -> CatalogueError {
    Damage::Store(format!("record {id} is not as it was written")).into()
}
