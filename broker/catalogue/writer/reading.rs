//! What harvests, searches and the status page ask of the catalogue. None of it waits for the writer.

use std::sync::atomic::Ordering;

use super::Catalogue;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::inventory::Inventory;
use crate::catalogue::snapshot::Snapshot;
use crate::catalogue::store::members::{MemberSettings, StoredMember};
use crate::catalogue::store::records::{self, DatedRecord, EntryState};
use crate::catalogue::store::sql::value;
use crate::catalogue::store::staging::{self, Latest, StoredEntry};

impl Catalogue {
    /// The member's latest progress, staged or not.
    pub fn progress(&self, member: &str) -> Result<Option<String>, CatalogueError> {
        let (member, sql) =
            (self.id_of(member)?, "SELECT coalesce(staged_progress, progress) FROM members WHERE id = ?");
        self.read(|store| Ok(value(store, sql, [member])?.flatten()))
    }

    /// The progress of what searches see of the member.
    pub fn published_progress(&self, member: &str) -> Result<Option<String>, CatalogueError> {
        let member = self.id_of(member)?;
        self.read(|store| Ok(value(store, "SELECT progress FROM members WHERE id = ?", [member])?.flatten()))
    }

    /// Passes each of the member's identifiers to `visit`, with its latest entry, staged or not.
    pub fn for_each_entry(
        &self,
        member: &str,
        visit: impl FnMut(&str, StoredEntry),
    ) -> Result<(), CatalogueError> {
        let member = self.id_of(member)?;
        self.read(|store| Ok(staging::each_entry(store, member, visit)?))
    }

    /// The latest entry of an identifier, staged or not. A shown record comes with the time of its statuses.
    pub fn entry(
        &self,
        member: &str,
        identifier: &str,
    ) -> Result<Option<(StoredEntry, Option<DatedRecord>)>, CatalogueError> {
        let member = self.id_of(member)?;
        self.read(|store| {
            let Some(Latest { id, entry: Some(entry), .. }) = Latest::find(store, member, identifier)? else {
                return Ok(None);
            };
            let record =
                (entry.state == EntryState::Shown).then(|| records::read_whole(store, id)).transpose()?;
            Ok(Some((entry, record)))
        })
    }

    /// One state of the store, for a database with these members. `configured` has every harvested member.
    pub fn read_inventory<T>(
        &self,
        configured: &[MemberSettings],
        names: &[String],
        read: impl FnOnce(&Inventory) -> T,
    ) -> Result<T, CatalogueError> {
        self.read(|store| Ok(read(&Inventory::open(store, configured, names)?)))
    }

    /// Fails if any write has failed since the catalogue was opened.
    pub fn check_writable(&self) -> Result<(), CatalogueError> {
        self.write_failure.lock().clone().map_or(Ok(()), |cause| Err(std::io::Error::other(cause).into()))
    }

    pub fn is_publishing(&self) -> bool {
        self.is_publishing.load(Ordering::Relaxed)
    }

    /// False while the search index is built again from nothing.
    pub fn is_searchable(&self) -> bool {
        self.state.load().is_indexed
    }

    /// How many of the member's records are in publications.
    pub fn records(&self, member: &str) -> u64 {
        let state = self.state.load();
        let stored = state.ids.get(member).and_then(|id| state.stored.iter().find(|it| it.id == *id));
        stored.map_or(0, |member| member.records)
    }

    pub fn publications(&self) -> u64 {
        self.state.load().publications
    }

    /// The stored members that the configuration does not have.
    pub fn absent_members(&self) -> Vec<StoredMember> {
        self.state
            .load()
            .stored
            .iter()
            .filter(|it| it.name.is_some() && it.absent_since.is_some())
            .cloned()
            .collect()
    }

    /// The current state, for a database with these members. A live member is given as `None`: it has no records here,
    /// but counts in the numbering of members.
    pub fn snapshot<'a>(&self, members: impl IntoIterator<Item = Option<&'a str>>) -> Snapshot {
        Snapshot::new(self.state.load_full(), self.storage.clone(), members)
    }
}
