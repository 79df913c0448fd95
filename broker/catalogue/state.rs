//! One unchanging state of the catalogue, and the files that all states share.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use super::clock::Clock;
use super::error::{CatalogueError, Damage};
use super::index::{Reader, SearchIndex};
use super::matcher::Matcher;
use super::store::Store;
use super::store::members::{self, MemberSettings, StoredMember};

pub(super) struct Storage {
    pub store: Store,
    pub index: SearchIndex,
    pub clock: Clock,
    /// The first damage that a read or a write found.
    pub damage: OnceLock<Damage>,
    /// The generation of the latest state.
    pub generation: AtomicU64,
    /// How often the store has gone back to an earlier state, after which its numbers may name other publications.
    pub restores: AtomicU64,
}

#[derive(Clone, Default)]
pub(super) struct State {
    /// A number that changes with every change to the catalogue, and never repeats.
    pub generation: u64,
    pub reader: Arc<Reader>,
    /// [`Storage::restores`] when the reader was made.
    pub restores: u64,
    /// False while the search index is built again from nothing.
    pub is_indexed: bool,
    pub publications: u64,
    pub stored: Vec<StoredMember>,
    /// The harvested members of the configuration, and those of them that are stored, by id.
    pub members: Arc<[MemberSettings]>,
    pub configured: BTreeMap<u16, MemberSettings>,
    /// Member ids by name. A former name stays, for requests that began before a reload.
    pub ids: HashMap<String, u16>,
    pub matcher: Matcher,
}

impl State {
    /// Finds the configured members among the stored ones. In a replica, those may have other names or be missing.
    pub fn recognise_members(&mut self) {
        self.configured.clear();
        for (stored, member) in
            members::recognise(self.stored.clone(), &self.members).0.into_iter().zip(&*self.members)
        {
            self.ids.remove(&member.name);
            self.ids.extend(stored.as_ref().map(|stored| (member.name.clone(), stored.id)));
            self.configured.extend(stored.map(|stored| (stored.id, member.clone())));
        }
    }
}

impl Storage {
    pub fn record_damage(&self, error: &CatalogueError) {
        // A store in memory cannot be damaged, but its readers may see half of a change.
        if let CatalogueError::Damaged(damage) = error
            && !self.store.is_in_memory
        {
            self.damage.get_or_init(|| damage.clone());
        }
    }
}
