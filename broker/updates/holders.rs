//! An in-memory table of the institutions that hold each OCLC number, built from the history of updates.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::identifier::{OclcNumber, OclcNumbers};

use super::entry::{Action, HistoryEntry};

/// The institutions that have updated their holdings of a publication.
#[derive(Default)]
pub(crate) struct UpdateHolders {
    pub present: Vec<String>,
    /// Also those that have removed their holdings.
    pub ever: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Holders {
    by_number: HashMap<u64, Vec<LastChange>>,
    /// Interned institution codes.
    institutions: HashSet<Arc<str>>,
    length: i64,
}

/// An institution's last change to one number.
struct LastChange {
    institution: Arc<str>,
    action: Action,
    position: i64,
}

impl Holders {
    pub fn apply(&mut self, entry: &HistoryEntry) {
        let code = entry.change.institution.as_str();
        let institution = self.institutions.get(code).cloned().unwrap_or_else(|| code.into());
        self.institutions.insert(institution.clone());
        let changes = self.by_number.entry(entry.change.oclc_number.cast_unsigned());
        let changes = changes.or_insert_with(|| Vec::with_capacity(1));
        changes.retain(|change| change.institution != institution);
        changes.push(LastChange { institution, action: entry.change.action, position: entry.position });
        self.length = entry.position;
    }

    /// The position of the last entry.
    pub fn length(&self) -> i64 {
        self.length
    }

    pub fn is_empty(&self) -> bool {
        self.by_number.is_empty()
    }

    /// Every institution that has ever set or removed a holding, in alphabetical order.
    pub fn institutions(&self) -> Vec<String> {
        self.institutions.iter().map(ToString::to_string).sorted().collect()
    }

    /// Whether the institution has ever set or removed a holding.
    pub fn knows(&self, institution: &str) -> bool {
        self.institutions.contains(institution)
    }

    /// The institutions that hold any of the records with these numbers, in alphabetical order.
    pub fn of(&self, records: impl IntoIterator<Item = OclcNumbers>) -> Vec<String> {
        if self.by_number.is_empty() {
            return Vec::new();
        }
        let mut holders = BTreeSet::new();
        for numbers in records {
            // OCLC moves holdings when it merges records, so a removal under the current number also ends a holding
            // that was set under a former number.
            let is_removed_since = |set: &LastChange| {
                self.changes(&numbers.own, Action::Remove)
                    .any(|removal| removal.institution == set.institution && removal.position > set.position)
            };
            let inherited = self.changes(&numbers.former, Action::Set).filter(|set| !is_removed_since(set));
            let sets = self.changes(&numbers.own, Action::Set).chain(inherited);
            holders.extend(sets.map(|set| &*set.institution));
        }
        holders.into_iter().map(str::to_owned).collect()
    }

    pub fn with_former(&self, records: Vec<OclcNumbers>) -> UpdateHolders {
        let numbers = records.iter().flat_map(|it| it.own.iter().chain(&it.former));
        let changes = numbers.filter_map(|number| self.by_number.get(&number.get())).flatten();
        let ever: BTreeSet<_> = changes.map(|change| change.institution.to_string()).collect();
        UpdateHolders { ever: ever.into_iter().collect(), present: self.of(records) }
    }

    fn changes<'a>(&'a self, numbers: &[OclcNumber], action: Action) -> impl Iterator<Item = &'a LastChange> {
        let changes = numbers.iter().filter_map(|number| self.by_number.get(&number.get())).flatten();
        changes.filter(move |change| change.action == action)
    }
}
