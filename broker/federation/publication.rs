//! One entry of a result set: the members' records of one publication.

use std::cmp::Reverse;
use std::sync::Arc;

use itertools::Itertools;
use parking_lot::Mutex;
use uuid::Uuid;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::marc::Record;
use zunion_schema::query::Query;

use super::scope::Scope;
use crate::cache::CachedRecord;
use crate::catalogue::Document;
use crate::matching::{self, Candidate};
use crate::search::Ranker;
use crate::search::rank::Showing;
use crate::search::title_key::TitleMatch;
use crate::telemetry::metrics::HolderCounters;
use crate::updates::UpdateStore;

/// What a position of a result set holds: a publication, or a surrogate diagnostic.
pub(crate) type Presented = Result<Arc<Publication>, Diagnostic>;

/// A publication as a client gets it, with the counters of the holders that it names.
type Encoding = (Arc<[u8]>, HolderCounters);

/// One of a search's publications.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Listed {
    /// A publication with only live members' records. The number is its shown record's index in `Listing::records`.
    Live(u32),
    /// A publication of the catalogue. Live members' records may have joined it.
    Harvested(Document),
    /// A hit that could not be read. The number is an index into `Listing::diagnostics`.
    Unreadable(u32),
}

/// How many of a publication's harvested records are needed. Reading them is most of what a page costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Depth {
    /// The record that is shown, and who holds the others.
    Shown,
    All,
}

/// One member's record of a publication.
#[derive(Clone)]
pub(crate) struct Part {
    /// An index into the scope's members.
    pub member: usize,
    pub cached: Arc<CachedRecord>,
    /// The query that found the record, and the record's position in the member's hits. Used to refetch a record that
    /// its local number does not find, or that has no local number.
    pub(super) query: Arc<Query>,
    pub(super) position: u64,
}

impl Part {
    pub fn candidate<'a>(&'a self, scope: &'a Scope) -> Candidate<'a> {
        scope.candidate(self.member, self.cached.local_number.as_deref(), self.cached.description())
    }

    /// Whether the member shows any holdings with the record.
    pub(super) fn is_holder(&self) -> bool {
        crate::record::is_holder(&self.cached.holdings().locations)
    }

    /// Whether both parts are the same record of the same member, perhaps before and after an edit.
    pub(super) fn is_version_of(&self, other: &Self) -> bool {
        self.member == other.member
            && (self.cached.id == other.cached.id || self.cached.has_numbers_of(&other.cached))
    }
}

/// The institutions that clients have set as holders of these records by Z39.50 Update.
pub(super) fn holders_by_update<'a>(
    store: Option<&UpdateStore>,
    parts: impl IntoIterator<Item = &'a Part>,
) -> Vec<String> {
    store.map_or_else(Vec::new, |store| store.holders(parts.into_iter().map(|part| &part.cached.record)))
}

/// Moves the record to show to the front.
pub(super) fn put_best_first(parts: &mut [Part], ranker: &Ranker, scope: &Scope) {
    let showing = |part: &Part| {
        let fullness = part.cached.description().fullness();
        Showing {
            preference: scope.preference(part.member),
            is_damaged: matching::is_garbled(fullness),
            has_other_title: ranker.title_match(&part.cached.record) == TitleMatch::None,
            fullness: Reverse(fullness),
        }
    };
    if parts.len() > 1
        && let Some(best) = parts.iter().map(|part| (showing(part), part.member)).position_min()
    {
        parts[..=best].rotate_right(1);
    }
}

pub(crate) struct Publication {
    /// The record that clients are shown.
    pub shown: Part,
    pub others: Vec<Part>,
    /// Its lasting identifier. A publication that only live members have has none.
    pub identifier: Option<Uuid>,
    /// The members that hold it by harvested records that were not read. See [`Depth`].
    pub(super) unread_holders: Vec<usize>,
    /// `None` for an unmerged hit that matches none of the search's merged publications.
    pub(super) listed: Option<Listed>,
    /// The publication as it was last encoded for a client, with a key that identifies the requested record format.
    last_encoding: Mutex<Option<(u64, Encoding)>>,
}

impl Publication {
    pub(super) fn new(shown: Part, others: Vec<Part>, listed: Option<Listed>) -> Self {
        Self {
            shown,
            others,
            identifier: None,
            unread_holders: Vec::new(),
            listed,
            last_encoding: Mutex::default(),
        }
    }

    pub(super) fn harvested(self, identifier: Option<Uuid>, unread_holders: Vec<usize>) -> Self {
        Self { identifier, unread_holders, ..self }
    }

    /// The same publication, with `shown` as the record that clients are shown.
    pub(super) fn showing(&self, shown: Part) -> Self {
        let others = self.parts().filter(|other| !other.is_version_of(&shown)).cloned().collect();
        Self::new(shown, others, self.listed).harvested(self.identifier, self.unread_holders.clone())
    }

    pub fn record(&self) -> &Record {
        &self.shown.cached.record
    }

    /// All the publication's records, starting with the shown one.
    pub fn parts(&self) -> impl Iterator<Item = &Part> + Clone {
        std::iter::once(&self.shown).chain(&self.others)
    }

    pub(super) fn has(&self, record: &CachedRecord) -> bool {
        self.parts().any(|part| part.cached.id == record.id)
    }

    /// Whether `other` matches this publication's records.
    pub(super) fn admits(&self, other: &Part, scope: &Scope) -> bool {
        let cluster: Vec<Candidate> = self.parts().map(|part| part.candidate(scope)).collect();
        matching::joins(&cluster, other.candidate(scope))
    }

    /// Approximate size in memory, in bytes, including the last encoding.
    pub(super) fn weight(&self) -> usize {
        let parts: usize = self.parts().map(|part| size_of::<Part>() + part.cached.weight()).sum();
        size_of::<Self>() + parts + self.record().weight()
    }

    /// Returns the last encoding if it was made for the format `key`, and otherwise calls `make` and keeps the result.
    /// A cached search is usually requested in the same format again, and encoding is most of its cost.
    pub fn memoized<E>(&self, key: u64, make: impl FnOnce() -> Result<Encoding, E>) -> Result<Encoding, E> {
        if let Some((_, encoding)) = self.last_encoding.lock().as_ref().filter(|(known, _)| *known == key) {
            return Ok(encoding.clone());
        }
        let encoding = make()?;
        *self.last_encoding.lock() = Some((key, encoding.clone()));
        Ok(encoding)
    }
}
