//! An association's named result sets.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use zunion_schema::diagnostic::{Condition, Diagnostic};

use crate::federation::{Client, ResultSet};
use crate::front::explain::ExplainRecord;
use crate::front::request::Request;

const MAX_NAME_LENGTH: usize = 255;
/// How many evicted sets are remembered, so that they are reported as deleted by the target and not as unknown.
const EVICTIONS_REMEMBERED: usize = 256;

#[derive(Clone)]
pub(super) enum StoredSet {
    Merged(Arc<ResultSet>),
    Explain(Arc<[ExplainRecord]>),
}

impl StoredSet {
    pub fn count(&self) -> u64 {
        match self {
            Self::Merged(set) => set.count(),
            Self::Explain(records) => records.len() as u64,
        }
    }
}

#[derive(Default)]
pub(super) struct ResultSets {
    /// Oldest first.
    sets: Vec<(String, StoredSet)>,
    /// Hashes of the evicted sets' names, newest first.
    evicted: VecDeque<u64>,
}

impl ResultSets {
    pub fn check_name(name: &str) -> Result<(), Diagnostic> {
        if name.len() > MAX_NAME_LENGTH {
            return Err(
                Condition::ILLEGAL_RESULT_SET_NAME.with(format!("longer than {MAX_NAME_LENGTH} bytes"))
            );
        }
        Ok(())
    }

    pub fn contains(&self, name: &str) -> bool {
        self.sets.iter().any(|(known, _)| known == name)
    }

    /// The set with this name, or the newest set if `name` is empty. Fails if the client may no longer use it.
    pub fn get(&self, name: &str, client: &Client, request: &Request) -> Result<StoredSet, Diagnostic> {
        let named = self.sets.iter().find(|(known, _)| known == name);
        let Some((_, stored)) = named.or(self.sets.last().filter(|_| name.is_empty())) else {
            let evicted = self.evicted.contains(&hash_of(name));
            let condition = if evicted { Condition::RESULT_SET_GONE } else { Condition::NO_SUCH_RESULT_SET };
            return Err(condition.with(name));
        };
        if let StoredSet::Merged(set) = stored {
            request.federation.recheck_access(&set.scope, client)?;
        }
        Ok(stored.clone())
    }

    /// At the limit the oldest set is evicted. Many clients name a new set for every search and never delete
    /// any, so refusing the new set would make all their later searches fail.
    pub fn insert(&mut self, name: &str, stored: StoredSet, limit: usize) {
        self.remove(name);
        self.sets.push((name.to_owned(), stored));
        for (evicted, _) in self.sets.drain(..self.sets.len().saturating_sub(limit)) {
            self.evicted.truncate(EVICTIONS_REMEMBERED - 1);
            self.evicted.push_front(hash_of(&evicted));
        }
    }

    /// Returns whether the set existed.
    pub fn remove(&mut self, name: &str) -> bool {
        let at = self.sets.iter().position(|(known, _)| known == name);
        at.map(|at| self.sets.remove(at)).is_some()
    }
}

pub(super) fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
