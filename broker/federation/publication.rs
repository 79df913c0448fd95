//! One entry of a result set: the members' records of one publication.

use std::sync::Arc;

use parking_lot::Mutex;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::marc::Record;
use zunion_schema::query::Query;

use super::scope::Scope;
use crate::cache::CachedRecord;
use crate::matching::{self, Candidate};

/// What stands at a position of a result set.
pub(crate) type Entry = Result<Arc<Publication>, Diagnostic>;

/// One member's record of a publication.
#[derive(Clone)]
pub(crate) struct Part {
    /// An index into the scope's members.
    pub member: usize,
    pub cached: Arc<CachedRecord>,
    /// The search that found the record, and its position there, to fetch it again without a local number.
    pub(super) query: Arc<Query>,
    pub(super) position: u64,
}

impl Part {
    pub fn candidate<'a>(&'a self, scope: &'a Scope) -> Candidate<'a> {
        scope.candidate(self.member, self.cached.local_number.as_deref(), self.cached.description())
    }

    /// Whether the member shows any holdings with the record.
    pub(super) fn is_holder(&self) -> bool {
        !self.cached.holdings().locations.is_empty()
    }

    /// Whether both are one record of one member, perhaps before and after an edit.
    pub(super) fn is_version_of(&self, other: &Self) -> bool {
        self.member == other.member
            && (self.cached.id == other.cached.id || self.cached.has_numbers_of(&other.cached))
    }
}

pub(crate) struct Publication {
    /// The record that is shown.
    pub shown: Part,
    /// The cluster's other records.
    pub others: Vec<Part>,
    /// The position in the listing. `None` for a hit in the unmerged tail that matches no listed publication.
    pub(super) listed_at: Option<u32>,
    /// Whether a record that was merged into it could not be read back.
    pub(super) lacks_records: bool,
    /// For each member, whether all its hits were merged in the listing that this was loaded from.
    /// The current listing cannot tell: a later round may have merged records that this lacks.
    exhausted_members: Vec<bool>,
    /// The publication as it was last encoded for a client, with a key that identifies the format.
    last_encoding: Mutex<Option<(u64, Arc<[u8]>)>>,
}

impl Publication {
    pub(super) fn new(
        shown: Part,
        others: Vec<Part>,
        listed_at: Option<u32>,
        lacks_records: bool,
        exhausted_members: Vec<bool>,
    ) -> Self {
        Self { shown, others, listed_at, lacks_records, exhausted_members, last_encoding: Mutex::default() }
    }

    /// The same publication, shown by another of its records.
    pub(super) fn showing(&self, shown: Part) -> Self {
        let others = self.parts().filter(|other| !other.is_version_of(&shown)).cloned().collect();
        Self::new(shown, others, self.listed_at, self.lacks_records, self.exhausted_members.clone())
    }

    pub fn record(&self) -> &Record {
        &self.shown.cached.record
    }

    /// The shown record first.
    pub fn parts(&self) -> impl Iterator<Item = &Part> + Clone {
        std::iter::once(&self.shown).chain(&self.others)
    }

    pub(super) fn has(&self, record: &CachedRecord) -> bool {
        self.parts().any(|part| part.cached.id == record.id)
    }

    /// Whether a look-up at this live member could add no record.
    pub(super) fn has_all_records_of(&self, member: usize) -> bool {
        !self.lacks_records && self.exhausted_members.get(member) == Some(&true)
    }

    /// Whether another record describes this publication too.
    pub(super) fn admits(&self, other: &Part, scope: &Scope) -> bool {
        let cluster: Vec<Candidate> = self.parts().map(|part| part.candidate(scope)).collect();
        matching::joins(&cluster, other.candidate(scope))
    }

    /// About how many bytes of memory it takes, including its last encoding.
    pub(super) fn weight(&self) -> usize {
        let parts: usize = self.parts().map(|part| size_of::<Part>() + part.cached.weight()).sum();
        size_of::<Self>() + self.exhausted_members.len() + parts + self.record().weight()
    }

    /// The bytes that `make` gave for this key last time, or gives now. A cached search is mostly
    /// requested in the same format, and encoding is most of its cost.
    pub fn memoized<E>(&self, key: u64, make: impl FnOnce() -> Result<Arc<[u8]>, E>) -> Result<Arc<[u8]>, E> {
        if let Some((_, bytes)) = self.last_encoding.lock().as_ref().filter(|(known, _)| *known == key) {
            return Ok(bytes.clone());
        }
        let bytes = make()?;
        *self.last_encoding.lock() = Some((key, bytes.clone()));
        Ok(bytes)
    }
}
