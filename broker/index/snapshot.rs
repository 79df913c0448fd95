//! One unchanging state of the index of harvested records.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use zunion_schema::diagnostic::Diagnostic;

use super::clusters::Matcher;
use super::error::{IndexDamage, IndexError, SearchError};
use super::placements::Placements;
use super::store::Store;
use super::text::{TextIndex, TextReader};

/// What an index and all of its snapshots share.
pub(super) struct Storage {
    pub store: Store,
    pub text: TextIndex,
    /// The first damage that a read or a write found.
    pub damage: OnceLock<IndexDamage>,
}

/// A query's hits and a cluster's records never change within a snapshot. But a record's content is read from
/// the current SQLite store, so its holdings are the latest, and it may turn out to have been deleted.
#[derive(Clone)]
pub(super) struct Snapshot {
    pub generation: u64,
    pub text: Arc<TextReader>,
    pub placements: Arc<Placements>,
    /// The ids of the configured members, by name.
    pub members: HashMap<String, u16>,
    pub matcher: Matcher,
    pub storage: Arc<Storage>,
}

impl Storage {
    pub fn record_damage(&self, error: &IndexError) {
        if let IndexError::Damaged(damage) = error {
            self.damage.get_or_init(|| damage.clone());
        }
    }
}

impl Snapshot {
    /// Runs `read`, and records any damage that it finds, so that the index is built again.
    pub fn read<T>(&self, read: impl FnOnce() -> Result<T, SearchError>) -> Result<T, Diagnostic> {
        // tantivy trusts the lengths in its files, and panics at wrong ones.
        let outcome = catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| {
            Err(IndexError::from(IndexDamage::Text("a file cannot be read".into())).into())
        });
        match &outcome {
            // Only a wrong checksum counts as damage, so that no query can cause an intact index to be built again.
            Err(SearchError::Failed(IndexError::Damaged(IndexDamage::Text(_)))) => {
                if let Err(error) = self.storage.text.verify() {
                    self.storage.record_damage(&error);
                }
            }
            Err(SearchError::Failed(error)) => self.storage.record_damage(error),
            _ => {}
        }
        Ok(outcome?)
    }
}
