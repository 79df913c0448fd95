//! The writing side of the catalogue: opens it, stages changes, and *publishes* them. `reading` reports what
//! it holds, `feeds` keeps the log that feeds are read from, and `sharing` is for replicas.

mod feeds;
mod reading;
mod sharing;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use arc_swap::ArcSwap;
use itertools::Itertools;
use parking_lot::Mutex;
use rusqlite::Connection;

use super::error::{CatalogueError, Damage};
use super::index::{Contents, SearchIndex};
use super::matcher;
use super::mirror::Mirror;
use super::publishing::{self, AffectedMembers, Work};
use super::state::{State, Storage};
use super::store::members::{self, MemberSettings};
use super::store::sql::{execute, value};
use super::store::staging::{self, Change, ChangeCounts, PreparedChange};
use super::store::{self, Store, publications};
use super::writer_lock::WriterLock;
use crate::matching::Decisions;

const INDEX_DIRECTORY: &str = "tantivy";
/// Changes are compared with the store in short reads, since a long one would keep the store's journal growing.
const CHANGES_PER_READ: usize = 250;

/// The next state's number. It is global, so that a rebuilt catalogue never reuses a number.
static GENERATION: AtomicU64 = AtomicU64::new(1);

/// All methods block, and those that write wait for one another. Searches never wait for a write.
pub(crate) struct Catalogue {
    state: ArcSwap<State>,
    storage: Arc<Storage>,
    writer: WriterLock<Writer>,
    /// Set in a replica.
    mirror: Option<Mirror>,
    /// How many changes each member has staged since it was last published.
    staged: Mutex<HashMap<u16, usize>>,
    is_publishing: AtomicBool,
    /// Why a write failed, if any has.
    write_failure: Mutex<Option<String>>,
}

struct Writer {
    connection: Connection,
    indexed: Contents,
    /// Whether a record that searches see differs from the last state in a way that the search index does not show.
    has_changes: bool,
}

impl Catalogue {
    /// Without a directory the catalogue is in memory. A search index that is missing, unreadable or of another store
    /// is replaced by an empty one, which [`Self::publish`] fills.
    pub fn open(directory: Option<&Path>) -> Result<Self, CatalogueError> {
        Self::open_as(directory, false)
    }

    /// A catalogue that changes only with PostgreSQL: by [`Self::follow`], or after [`Self::begin_harvesting`].
    pub fn open_replica(directory: Option<&Path>) -> Result<Self, CatalogueError> {
        Self::open_as(directory, true)
    }

    fn open_as(directory: Option<&Path>, is_replica: bool) -> Result<Self, CatalogueError> {
        let (store, mut connection) = Store::open(directory)?;
        let mirror = if is_replica {
            Some(Mirror::attach(&mut connection)?)
        } else {
            Mirror::detach(&connection).map(|()| None)?
        };
        let sql = "UPDATE store SET rules = ?1 WHERE rules IS NOT ?1 AND NOT EXISTS (SELECT 1 FROM records)";
        execute(&connection, sql, [matcher::rules()])?;
        let directory = directory.map(|directory| directory.join(INDEX_DIRECTORY));
        let (index, reader, indexed) = match directory.as_deref().and_then(SearchIndex::open) {
            Some(found)
                if publications::commit_token(&connection, found.2.sequence)? == Some(found.2.commit) =>
            {
                found
            }
            _ => (SearchIndex::create(directory.as_deref())?, Default::default(), Contents::default()),
        };
        let has_records =
            value::<i64>(&connection, "SELECT 1 FROM store WHERE publications > 0 OR rules IS NULL", [])?
                .is_some();
        let is_indexed = indexed.sequence > 0 || !has_records;
        if !is_indexed {
            tracing::warn!("building the search index again from the harvested records");
        }
        let catalogue = Self {
            state: ArcSwap::from_pointee(State { reader: Arc::new(reader), is_indexed, ..State::default() }),
            storage: Arc::new(Storage {
                store,
                index,
                clock: Default::default(),
                damage: OnceLock::new(),
                generation: AtomicU64::new(0),
                restores: AtomicU64::new(0),
            }),
            mirror,
            writer: WriterLock::new(Writer { connection, indexed, has_changes: false }),
            staged: Mutex::default(),
            is_publishing: AtomicBool::new(false),
            write_failure: Mutex::default(),
        };
        catalogue.replace_state(&mut catalogue.writer.lock(), |_| {})?;
        Ok(catalogue)
    }

    /// Makes way for [`Self::open`] to create the damaged part again. A search index is deleted. A store is renamed,
    /// since it may still have the publications' identifiers, and its new name is returned.
    pub fn set_aside(directory: &Path, damage: &Damage) -> std::io::Result<Option<PathBuf>> {
        match damage {
            Damage::Index(_) => std::fs::remove_dir_all(directory.join(INDEX_DIRECTORY)).map(|()| None),
            Damage::Store(_) => store::database(directory).set_aside().map(Some),
        }
    }

    /// Ends all reading and writing, including reads by result sets that still hold a snapshot.
    pub fn close(&self) {
        self.end_harvesting();
        let mut writer = self.writer.lock();
        self.storage.store.close();
        if let Ok(placeholder) = Connection::open_in_memory() {
            writer.connection = placeholder;
        }
    }

    /// Checks the whole catalogue for damage, which [`Self::damage`] then returns.
    pub fn verify(&self) {
        let outcome = self.storage.store.verify().and_then(|()| {
            // Locks out writers, since a merge of tantivy segments would delete files that are being read.
            let _writer = self.writer.lock();
            self.storage.index.verify()
        });
        if let Err(error) = outcome {
            self.storage.record_damage(&error);
        }
    }

    pub fn damage(&self) -> Option<Damage> {
        self.storage.damage.get().cloned()
    }

    /// Sets the harvested members. Any other member keeps its records until [`Self::forget`]. New decisions and
    /// profiles apply to the stored records at the next [`Self::publish`].
    pub fn configure(
        &self,
        configured: Vec<MemberSettings>,
        decisions: Arc<Decisions>,
    ) -> Result<(), CatalogueError> {
        self.write(0, |writer, _| {
            // On a full disk, the members that are already stored are still searched.
            let stored = match self.may_write() {
                true => self
                    .transaction(&mut writer.connection, |store| Ok(members::configure(store, &configured)?)),
                false => Ok(()),
            };
            self.replace_state(writer, |state| {
                (state.members, state.matcher.decisions) = (configured.as_slice().into(), decisions.clone());
            })?;
            stored
        })
    }

    /// Stages all of the changes or none, with the harvest's progress, and adds them to `counts`. One member's calls
    /// must not overlap.
    pub fn apply(
        &self,
        member: &str,
        progress: &str,
        changes: impl Iterator<Item = Change>,
        counts: &mut ChangeCounts,
    ) -> Result<(), CatalogueError> {
        let (member, mut prepared) = (self.id_of(member)?, Vec::new());
        for changes in &changes.chunks(CHANGES_PER_READ) {
            let changes = changes.collect_vec();
            let latest = self.read(|store| PreparedChange::compare(store, member, &changes))?;
            prepared.extend(
                changes.into_iter().zip(latest).map(|(change, latest)| PreparedChange::new(change, latest)),
            );
        }
        let staged = self.staged(&[member]) + prepared.iter().filter(|change| change.differs()).count();
        self.write(staged, |writer, _| {
            let mut new_counts = *counts;
            let stage = |store: &mut Connection| {
                Ok(staging::stage(store, member, progress, &prepared, &mut new_counts)?)
            };
            writer.has_changes |= self.transaction(&mut writer.connection, stage)?;
            *counts = new_counts;
            self.staged.lock().insert(member, staged);
            Ok(())
        })
    }

    /// Drops the member's staged changes, and puts back the progress that was last published.
    pub fn discard(&self, member: &str) -> Result<(), CatalogueError> {
        let (member, sql) =
            (self.id_of(member)?, "SELECT 1 FROM members WHERE id = ? AND staged_progress IS NOT NULL");
        if self.read(|store| Ok(value::<i64>(store, sql, [member])?))?.is_some() {
            self.write(self.staged(&[member]), |writer, _| {
                self.transaction(&mut writer.connection, |store| Ok(staging::discard(store, member)?))
            })?;
            self.staged.lock().remove(&member);
        }
        Ok(())
    }

    /// Shows these members' staged changes to new searches, all at once, or else changes nothing. It also applies new
    /// matching rules, decisions and profiles, and finishes what a crash interrupted.
    pub fn publish(&self, members: &[&str]) -> Result<(), CatalogueError> {
        let members: Vec<u16> = members.iter().map(|name| self.id_of(name)).try_collect()?;
        self.write(self.staged(&members), |writer, is_overtaken| {
            self.run(writer, &members, &[], is_overtaken)
        })?;
        self.staged.lock().retain(|member, _| !members.contains(member));
        Ok(())
    }

    /// Deletes a member that is not configured, with its records. Returns how many it had; `None` if there is no such member.
    pub fn forget(&self, name: &str) -> Result<Option<u64>, CatalogueError> {
        self.write(0, |writer, _| {
            let Some(member) = self.absent_members().into_iter().find(|it| it.name.as_deref() == Some(name))
            else {
                return Ok(None);
            };
            self.run(writer, &[], &[member.id], &|| false).map(|()| Some(member.records))
        })
    }

    fn run(
        &self,
        writer: &mut Writer,
        members: &[u16],
        forgotten: &[u16],
        is_overtaken: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), CatalogueError> {
        if !self.may_write() {
            return Err(CatalogueError::NotHarvesting);
        }
        self.is_publishing.store(true, Ordering::Relaxed);
        // Matching reads the search index, so that must have all of the log first.
        let outcome = self.commit(writer, &|| false, |_, _| Ok(None)).and_then(|()| {
            self.commit(writer, is_overtaken, |work, state| {
                publishing::publish(
                    work,
                    &state.reader,
                    AffectedMembers { members, forgotten, configured: &state.configured },
                )
            })
        });
        self.is_publishing.store(false, Ordering::Relaxed);
        outcome
    }

    /// Changes the store and the search index together. `change` returns how many records it has matched, if it has
    /// changed any. The store commits first, so after a crash the search index is at worst behind the log.
    fn commit(
        &self,
        writer: &mut Writer,
        is_overtaken: &(dyn Fn() -> bool + Sync),
        change: impl FnOnce(&Work, &State) -> Result<Option<usize>, CatalogueError>,
    ) -> Result<(), CatalogueError> {
        let (started, state, indexed) = (Instant::now(), self.state.load_full(), writer.indexed);
        let (matched, committed) = self.transaction(&mut writer.connection, |store| {
            let work = Work::new(store, &self.storage.store, &state.matcher, is_overtaken);
            let matched = change(&work, &state)?;
            let Some(pending) = publishing::follow_log(&work, &self.storage.index, indexed)? else {
                return Ok((matched, None));
            };
            let (store, contents) = (work.store(), pending.contents);
            let index = pending.writer.commit(contents, || {
                let stamp = self.storage.clock.stamp();
                if publications::commit_token(&store, contents.sequence)?.is_none() {
                    publications::log_commit(&store, contents.sequence, contents.commit, stamp.at)?;
                }
                self.storage.restores.fetch_add(pending.is_restored.into(), Ordering::SeqCst);
                self.commit_store(&store)
            })?;
            Ok((matched, Some((index, contents, pending.publications))))
        })?;
        let Some((index, contents, publications)) = committed else {
            let is_indexed = state.is_indexed || matched.is_some();
            return match writer.has_changes || matched.is_some() {
                true => self.replace_state(writer, |state| state.is_indexed = is_indexed),
                false => Ok(()),
            };
        };
        self.replace_reader(writer, self.storage.restores.load(Ordering::SeqCst))?;
        writer.indexed = contents;
        tracing::info!(publications, matched, ms = started.elapsed().as_millis() as u64, "index updated");
        index.finish_merging()?;
        // The journal still has the text of records that are now hidden. A reader may keep it from being emptied.
        writer.connection.execute_batch("PRAGMA busy_timeout = 100; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = 5000; PRAGMA shrink_memory")?;
        Ok(())
    }

    /// Removes the words of deleted and hidden records from the search index, which may be rewritten whole.
    pub fn erase_deleted(&self) -> Result<(), CatalogueError> {
        self.write(0, |writer, _| {
            if self.storage.index.erase_deleted()? {
                self.replace_reader(writer, self.state.load().restores)
            } else {
                Ok(())
            }
        })
    }

    fn replace_reader(&self, writer: &mut Writer, restores: u64) -> Result<(), CatalogueError> {
        let reader = Arc::new(self.storage.index.reader(&self.state.load().reader)?);
        self.replace_state(writer, |state| {
            (state.reader, state.restores, state.is_indexed) = (reader, restores, true)
        })
    }

    fn replace_state(
        &self,
        writer: &mut Writer,
        change: impl FnOnce(&mut State),
    ) -> Result<(), CatalogueError> {
        let mut state = State::clone(&self.state.load());
        state.stored = members::read_all(&writer.connection)?;
        state.matcher.institutions = state.stored.iter().map(|it| (it.id, it.institution.clone())).collect();
        state.publications =
            value::<u32>(&writer.connection, "SELECT publications FROM store", [])?.unwrap_or(0).into();
        state.generation = GENERATION.fetch_add(1, Ordering::Relaxed);
        change(&mut state);
        state.recognise_members();
        // A store that has been migrated has no publications until its records have been matched.
        state.is_indexed &=
            value::<i64>(&writer.connection, "SELECT 1 FROM store WHERE rules IS NULL", [])?.is_none();
        writer.has_changes = false;
        self.storage.generation.store(state.generation, Ordering::Relaxed);
        self.state.store(Arc::new(state));
        Ok(())
    }

    fn write<T>(
        &self,
        records: usize,
        mut write: impl FnMut(&mut Writer, &(dyn Fn() -> bool + Sync)) -> Result<T, CatalogueError>,
    ) -> Result<T, CatalogueError> {
        let write = |writer: &mut Writer, is_overtaken: &(dyn Fn() -> bool + Sync)| {
            store::size_cache(&writer.connection, records)?;
            write(writer, is_overtaken)
        };
        self.writer.write(records, write).inspect_err(|error| {
            self.storage.record_damage(error);
            *self.write_failure.lock() = Some(error.to_string());
        })
    }

    fn read<T>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, CatalogueError>,
    ) -> Result<T, CatalogueError> {
        self.storage.store.read(read).inspect_err(|error| self.storage.record_damage(error))
    }

    /// Commits unless `change` fails or has committed. Unlike rusqlite's transactions, it lends the connection
    /// mutably, which threads need in order to share it.
    fn transaction<T>(
        &self,
        store: &mut Connection,
        change: impl FnOnce(&mut Connection) -> Result<T, CatalogueError>,
    ) -> Result<T, CatalogueError> {
        let roll_back =
            |store: &Connection| if store.is_autocommit() { Ok(()) } else { store.execute_batch("ROLLBACK") };
        // A panic may have left a transaction open.
        roll_back(store)?;
        store.execute_batch("BEGIN")?;
        self.mirror.iter().for_each(Mirror::begin);
        let outcome = change(store).and_then(|value| {
            if store.is_autocommit() { Ok(value) } else { self.commit_store(store).map(|()| value) }
        });
        // The change's own error is the one to report.
        let _ = roll_back(store);
        outcome
    }

    fn commit_store(&self, store: &Connection) -> Result<(), CatalogueError> {
        match &self.mirror {
            Some(mirror) => mirror.commit(store),
            None => Ok(store.execute_batch("COMMIT")?),
        }
    }

    fn id_of(&self, member: &str) -> Result<u16, CatalogueError> {
        self.state.load().ids.get(member).copied().ok_or(CatalogueError::UnknownMember)
    }

    fn staged(&self, members: &[u16]) -> usize {
        let staged = self.staged.lock();
        members.iter().filter_map(|member| staged.get(member)).sum()
    }
}
