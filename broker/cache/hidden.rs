//! The records that members are known to have hidden, so that no older response shows them.
//!
//! A record is known by its member and its local number, since a library may edit a record when it hides it. It stays
//! hidden until the member sends it again as visible.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::weak_map::WeakMap;
use crate::targets::MemberKey;

/// Past this many, the half that was seen longest ago is forgotten. They take about 25 MB.
pub(super) const MAX_HIDDEN: usize = 500_000;

/// For each member. All are read from the store again after each change to the catalogue.
const MAX_HARVESTED: usize = 2_000;

/// A digest of a member and a local number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct NumberKey(pub [u8; 16]);

impl NumberKey {
    pub fn of(member: MemberKey, local_number: &str) -> Self {
        let digest = Sha256::new().chain_update(member.0).chain_update(local_number).finalize();
        Self(std::array::from_fn(|at| digest[at]))
    }
}

/// When the records with one number were last seen shown, and hidden. Times are milliseconds since 1970.
struct LastSeen {
    key: NumberKey,
    shown_at: AtomicI64,
    hidden_at: AtomicI64,
}

/// A record's having been shown at some time.
pub(super) struct Sighting {
    at: i64,
    last_seen: Arc<LastSeen>,
}

impl Sighting {
    pub fn key(&self) -> NumberKey {
        self.last_seen.key
    }

    pub fn is_hidden_since(&self) -> bool {
        // One response may have a hidden and a visible record with the same number. Earlier ones are then both hidden.
        let hidden_at = self.last_seen.hidden_at.load(Relaxed);
        hidden_at > self.at && hidden_at >= self.last_seen.shown_at.load(Relaxed)
    }
}

#[derive(Default)]
pub(super) struct HiddenRecords {
    tables: Mutex<Tables>,
    withdrawals: AtomicU64,
    /// The local numbers of the hidden records that the catalogue still has. A [`NumberKey`] cannot be searched for.
    harvested: Mutex<HashMap<MemberKey, BTreeSet<String>>>,
}

#[derive(Default)]
struct Tables {
    hidden_at: HashMap<NumberKey, i64>,
    in_memory: WeakMap<NumberKey, LastSeen>,
}

impl HiddenRecords {
    pub fn note_shown(&self, key: NumberKey, at: i64) -> Sighting {
        let mut tables = self.tables.lock();
        let last_seen = tables.in_memory.get(&key).unwrap_or_else(|| {
            let hidden_at = tables.hidden_at.get(&key).copied().unwrap_or(0).into();
            tables.in_memory.insert(key, LastSeen { key, shown_at: at.into(), hidden_at })
        });
        last_seen.shown_at.fetch_max(at, Relaxed);
        if (1..at).contains(&last_seen.hidden_at.load(Relaxed)) {
            tables.hidden_at.remove(&key);
        }
        Sighting { at, last_seen }
    }

    pub fn note_hidden(&self, key: NumberKey, at: i64) {
        let mut tables = self.tables.lock();
        if tables.hidden_at.len() >= MAX_HIDDEN {
            let mut times: Vec<i64> = tables.hidden_at.values().copied().collect();
            let median = *times.select_nth_unstable(MAX_HIDDEN / 2).1;
            tables.hidden_at.retain(|_, time| *time > median);
        }
        tables.hidden_at.entry(key).and_modify(|known| *known = at.max(*known)).or_insert(at);
        if let Some(last_seen) = tables.in_memory.get(&key) {
            let before = last_seen.hidden_at.fetch_max(at, Relaxed);
            if before < at && before <= last_seen.shown_at.load(Relaxed) {
                self.withdrawals.fetch_add(1, Relaxed);
            }
        }
    }

    pub fn note_harvested(&self, member: MemberKey, local_number: &str) {
        let mut all = self.harvested.lock();
        let numbers = all.entry(member).or_default();
        if numbers.len() < MAX_HARVESTED && numbers.insert(local_number.to_owned()) {
            self.withdrawals.fetch_add(1, Relaxed);
        }
    }

    pub fn has_harvested(&self) -> bool {
        self.harvested.lock().values().any(|numbers| !numbers.is_empty())
    }

    pub fn harvested(&self, member: MemberKey) -> BTreeSet<String> {
        self.harvested.lock().get(&member).cloned().unwrap_or_default()
    }

    pub fn forget_harvested(&self, member: MemberKey, local_number: &str) {
        self.harvested.lock().entry(member).or_default().remove(local_number);
    }

    /// Whether the member last sent the record as hidden.
    pub fn contains(&self, key: NumberKey) -> bool {
        self.tables.lock().hidden_at.contains_key(&key)
    }

    /// How often a record in memory has turned out to be hidden.
    pub fn withdrawals(&self) -> u64 {
        self.withdrawals.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_hidden_until_it_is_shown_again() {
        let (hidden, key) = (HiddenRecords::default(), |number| NumberKey::of(MemberKey([1; 16]), number));
        let (before, other) = (hidden.note_shown(key("1"), 10), hidden.note_shown(key("2"), 10));
        for (number, at) in [("1", 20), ("1", 21), ("3", 20)] {
            hidden.note_hidden(key(number), at);
        }
        let read_back = hidden.note_shown(key("3"), 10);
        let are_hidden = [&before, &other, &read_back].map(Sighting::is_hidden_since);
        assert_eq!((are_hidden, hidden.withdrawals()), ([true, false, true], 1));
        let shown_again = hidden.note_shown(key("1"), 30);
        assert!(!before.is_hidden_since() && !shown_again.is_hidden_since());
    }
}
