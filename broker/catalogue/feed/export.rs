//! Reads a feed from the store alone, without the directory's lock or the search index, beside a running broker.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::memberships::FeedSettings;
use super::publication::HoldersByUpdate;
use super::reader::Feed;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::store::database;
use crate::catalogue::store::members::{self, MemberSettings};
use crate::catalogue::store::sql::value;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ExportError {
    #[error(
        "{} has no catalogue; run `zunion harvest` first, or run this as the broker's user, with its state directory",
        .0.display()
    )]
    NoCatalogue(PathBuf),
    #[error("the catalogue is of an earlier release; start the broker or run `zunion harvest` first")]
    Outdated,
    #[error(transparent)]
    Catalogue(#[from] CatalogueError),
}

/// One state of a feed, of which only the publications count, and not the dates or the deletions.
pub(crate) struct Export<'a> {
    pub feed: Feed<'a>,
    /// How many publications a list passes, in this feed or not.
    pub length: u64,
    /// The feed's members that have no records in the store.
    pub empty_members: Vec<String>,
}

/// `configured` has every harvested member of the configuration.
pub(crate) fn read_export<T, E: From<ExportError>>(
    directory: &Path,
    configured: Vec<MemberSettings>,
    settings: &FeedSettings,
    updates: HoldersByUpdate,
    read: impl FnOnce(&Export) -> Result<T, E>,
) -> Result<T, E> {
    let store = open_beside_broker(directory)?;
    let failed = |error: rusqlite::Error| ExportError::Catalogue(error.into());
    let (found, _) = members::recognise(members::read_all(&store).map_err(failed)?, &configured);
    let with_records = found
        .into_iter()
        .zip(configured)
        .filter_map(|(stored, member)| Some((stored.filter(|it| it.records > 0)?.id, member)));
    let by_id: BTreeMap<_, _> = with_records.collect();
    let names = settings.members.iter().map(|(name, _)| name.clone());
    let length: Option<u32> =
        value(&store, "SELECT coalesce(max(number), 0) FROM publications", []).map_err(failed)?;
    read(&Export {
        feed: Feed::open(&store, settings, &by_id, updates).map_err(ExportError::from)?,
        length: length.unwrap_or(0).into(),
        empty_members: names.filter(|name| !by_id.values().any(|it| it.name == *name)).collect(),
    })
}

/// A connection within a read transaction.
pub(in crate::catalogue) fn open_beside_broker(
    directory: &Path,
) -> Result<rusqlite::Connection, ExportError> {
    let database = database(directory);
    let no_catalogue = || ExportError::NoCatalogue(directory.to_owned());
    if !database.path().try_exists().map_err(CatalogueError::from)? {
        return Err(no_catalogue());
    }
    let store = database.inspect().map_err(CatalogueError::from)?.ok_or_else(no_catalogue)?;
    let is_current = || -> Result<bool, CatalogueError> {
        store.execute_batch("BEGIN")?;
        // A store that has been migrated has no publications until its records have been matched.
        Ok(value::<i64>(&store, "SELECT 1 FROM sqlite_schema WHERE name = 'publications'", [])?.is_some()
            && value::<i64>(&store, "SELECT 1 FROM store WHERE rules IS NOT NULL", [])?.is_some())
    };
    if is_current()? { Ok(store) } else { Err(ExportError::Outdated) }
}
