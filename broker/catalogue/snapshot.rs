//! The catalogue as one database sees it: its own members' records, in one state of the search index.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::SystemTime;

use itertools::Itertools;
use rusqlite::Connection;
use uuid::Uuid;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::Query;

use super::error::{CatalogueError, Damage, SearchError};
use super::index::{Document, FacetCounts, IndexedRecord, RecordFacts, Selection, SortedHit};
use super::state::{State, Storage};
use super::store::publications::{self, PlacedRecord, PublicationRow};
use super::store::records;
use crate::record::MemberRecord;
use crate::search::fields::Class;
use crate::search::rank::{Evidence, Rank};
use crate::search::spelling::Similar;
use crate::search::{FacetField, Ranker, Scan, SortKey, TermList};
use crate::turns::Turn;

/// A query's hits never change within a snapshot. But a publication's records are read from the store as it is now,
/// so they are the latest, and none that has since been hidden is shown.
///
/// It is cheap to clone. Callers know a member by its position in their database. Methods that return a `Result` block.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub selection: Selection,
    pub(super) state: Arc<State>,
    storage: Arc<Storage>,
}

/// A publication as the store has it now, with the database's own records.
pub(crate) struct StoredPublication<'a> {
    pub identifier: Uuid,
    /// Each record with its member's position, in that order. There are none if the publication is gone.
    records: Vec<(usize, PlacedRecord)>,
    snapshot: &'a Snapshot,
    store: &'a Connection,
}

impl Snapshot {
    pub(super) fn new<'a>(
        state: Arc<State>,
        storage: Arc<Storage>,
        members: impl IntoIterator<Item = Option<&'a str>>,
    ) -> Self {
        let mut positions = vec![None; state.stored.last().map_or(0, |last| usize::from(last.id) + 1)];
        for (name, position) in members.into_iter().zip(0..=u16::MAX) {
            let id = name.and_then(|name| state.ids.get(name));
            id.and_then(|id| positions.get_mut(usize::from(*id)))
                .into_iter()
                .for_each(|slot| *slot = Some(position));
        }
        let stored = state.stored.iter().filter(|member| member.records > 0).map(|member| member.id);
        Self { selection: Selection::new(state.reader.clone(), positions.into(), stored), state, storage }
    }

    /// A number that changes with every change to the catalogue, and never repeats.
    pub fn generation(&self) -> u64 {
        self.state.generation
    }

    /// The generation of the state that new searches get.
    pub fn latest_generation(&self) -> u64 {
        self.storage.generation.load(Ordering::Relaxed)
    }

    /// The publications in which the query finds a record of a member that `is_asked` accepts, ascending.
    pub fn find(
        &self,
        query: &Query,
        is_asked: impl Fn(usize) -> bool,
        turn: &Turn,
    ) -> Result<Vec<Document>, Diagnostic> {
        self.guarded(|| self.selection.only(is_asked).find(query, turn))
    }

    /// The records with this local number of the member at this position.
    pub fn records_numbered(&self, member: usize, number: &str) -> Result<Vec<IndexedRecord>, Diagnostic> {
        let term = format!("{}{}", Class::LocalNumber.prefix(), number.split_whitespace().join(" "));
        let found = self.guarded(|| Ok(self.selection.records_with(&term)?))?;
        Ok(found.into_iter().filter(|(_, own)| *own == member).map(|(record, _)| record).collect())
    }

    /// Here and below, `hits` are ascending.
    pub fn evidence(
        &self,
        hits: &[Document],
        ranker: &Ranker,
        turn: &Turn,
    ) -> Result<Vec<Evidence>, Diagnostic> {
        self.guarded(|| self.selection.evidence(hits, ranker, turn))
    }

    pub fn ranks(&self, hits: &[Document], ranker: &Ranker, turn: &Turn) -> Result<Vec<Rank>, Diagnostic> {
        self.guarded(|| self.selection.ranks(hits, ranker, turn))
    }

    /// See [`Selection::sorted`].
    pub fn sorted(
        &self,
        ranked: (&[Document], &[Rank]),
        keys: &[SortKey],
        count: usize,
        showing: (&[usize], &Ranker),
        turn: &Turn,
    ) -> Result<Vec<SortedHit>, Diagnostic> {
        self.guarded(|| self.selection.sorted(ranked, keys, count, showing, turn))
    }

    pub fn count_facets(
        &self,
        hits: &[Document],
        facets: &[FacetField],
        turn: &Turn,
    ) -> Result<FacetCounts, Diagnostic> {
        self.guarded(|| self.selection.count_facets(hits, facets, turn))
    }

    /// See [`FacetCounts::most_frequent`].
    pub fn most_frequent(
        &self,
        counts: &FacetCounts,
        facet: FacetField,
        limit: usize,
    ) -> Result<Vec<(String, u64)>, Diagnostic> {
        self.guarded(|| Ok(counts.most_frequent(facet, limit)?))
    }

    /// See [`Selection::similar_words`].
    pub fn similar_words(
        &self,
        word: &str,
        other_words: Option<&Query>,
        turn: &Turn,
    ) -> Result<Vec<Similar>, Diagnostic> {
        self.guarded(|| self.selection.similar_words(word, other_words, turn))
    }

    pub fn scan(&self, wanted: Scan<'_>, turn: &Turn) -> Result<TermList, Diagnostic> {
        let records = |document| {
            self.storage.store.read(|store| {
                let publication = self.open(store, document)?;
                let all = (0..publication.records.len()).map(|at| publication.read(at));
                all.flatten_ok().map_ok(|(record, _)| record.record).collect()
            })
        };
        self.guarded(|| self.selection.scan(wanted, records, turn))
    }

    /// The number under which a search finds the publication with this identifier, or the one that it has become part
    /// of. `None` if the identifier was never given.
    pub fn number_of(&self, identifier: Uuid) -> Result<Option<u32>, Diagnostic> {
        self.read(|store| {
            let number = publications::number_of(store, identifier)?;
            number.map(|number| Ok(PublicationRow::read_current(store, number)?.number)).transpose()
        })
    }

    /// The identifier of the publication that [`Self::number_of`] finds.
    pub fn current_identifier(&self, identifier: Uuid) -> Result<Option<Uuid>, Diagnostic> {
        self.read(|store| {
            let number = publications::number_of(store, identifier)?;
            number.map(|number| Ok(PublicationRow::read_current(store, number)?.uuid)).transpose()
        })
    }

    /// Passes each publication to `read`, in one state of the store.
    pub fn read_publications<T>(
        &self,
        documents: &[Document],
        mut read: impl FnMut(&StoredPublication) -> Result<T, CatalogueError>,
    ) -> Result<Vec<T>, Diagnostic> {
        self.read(|store| documents.iter().map(|document| read(&self.open(store, *document)?)).collect())
    }

    fn open<'a>(
        &'a self,
        store: &'a Connection,
        document: Document,
    ) -> Result<StoredPublication<'a>, CatalogueError> {
        let row = self.row(store, document)?;
        let own = row
            .content
            .records
            .into_iter()
            .filter_map(|it| Some((self.selection.position_of(it.facts.member)?, it)));
        let records = own.sorted_by_key(|(member, _)| *member).collect();
        Ok(StoredPublication { identifier: row.uuid, records, snapshot: self, store })
    }

    pub(super) fn row(
        &self,
        store: &Connection,
        document: Document,
    ) -> Result<PublicationRow, CatalogueError> {
        let number = self
            .state
            .reader
            .number(document)
            .ok_or_else(|| Damage::Index("a document has no number".into()))?;
        PublicationRow::read_current(store, number)
    }

    pub(super) fn read<T>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, CatalogueError>,
    ) -> Result<T, Diagnostic> {
        self.guarded(|| Ok(self.storage.store.read(read)?))
    }

    /// Runs `read`, and records any damage that it finds, so that the damaged part is built again.
    fn guarded<T>(&self, read: impl FnOnce() -> Result<T, SearchError>) -> Result<T, Diagnostic> {
        // tantivy trusts the lengths in its files, and panics at wrong ones.
        let outcome = catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| {
            Err(CatalogueError::from(Damage::Index("a file cannot be read".into())).into())
        });
        if self.storage.restores.load(Ordering::SeqCst) != self.state.restores {
            return Err(SearchError::from(CatalogueError::Restored).into());
        }
        match &outcome {
            // Only a wrong checksum counts as damage, so that no query can cause an intact index to be built again.
            Err(SearchError::Failed(CatalogueError::Damaged(Damage::Index(_)))) => {
                if let Err(error) = self.storage.index.verify() {
                    self.storage.record_damage(&error);
                }
            }
            Err(SearchError::Failed(error)) => self.storage.record_damage(error),
            _ => {}
        }
        Ok(outcome?)
    }
}

impl StoredPublication<'_> {
    /// Each record's member and facts, by the members' positions.
    pub fn records(&self) -> impl Iterator<Item = (usize, RecordFacts)> {
        self.records.iter().map(|(member, record)| (*member, record.facts))
    }

    /// The local number of one of [`Self::records`], which is quicker to read than the record.
    pub fn local_number(&self, at: usize) -> Result<Option<String>, CatalogueError> {
        let Some((_, placed)) = self.records.get(at) else { return Ok(None) };
        Ok(records::local_number(self.store, placed.id)?)
    }

    /// One of [`Self::records`], and the time at which its statuses were true. `None` if its member's profile has
    /// changed and now hides it.
    pub fn read(&self, at: usize) -> Result<Option<(MemberRecord, SystemTime)>, CatalogueError> {
        let Some((_, placed)) = self.records.get(at) else { return Ok(None) };
        let ((record, as_of), state) = (records::read_whole(self.store, placed.id)?, &self.snapshot.state);
        let stored = state.stored.iter().find(|member| member.id == placed.facts.member);
        let applied = stored.and_then(|member| member.profile_digest.as_ref());
        let newer =
            state.configured.get(&placed.facts.member).filter(|it| Some(&it.profile_digest) != applied);
        Ok(match newer {
            Some(settings) => record.under(&settings.profile).zip(Some(as_of)),
            None => Some((record, as_of)),
        })
    }
}
