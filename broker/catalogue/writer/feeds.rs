//! Reads feeds, and enters in the change log what alters them without a harvest: reloads, and holdings set by Update.

use std::collections::BTreeSet;

use rusqlite::Connection;

use super::Catalogue;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::feed::{self, Feed, FeedSettings, HoldersByUpdate};
use crate::catalogue::mirror::Mirror;
use crate::updates::Bookmark;

/// The feeds. Times are in milliseconds since 1970.
impl Catalogue {
    /// Dates the changes that a new configuration makes to the feeds. Call it after [`Self::configure`].
    pub fn configure_feeds(&self, feeds: &[FeedSettings]) -> Result<(), CatalogueError> {
        self.write_dated(|store, now| {
            let configured = &self.state.load().configured;
            feeds
                .iter()
                .try_for_each(|it| feed::memberships::configure(store, &it.name, &it.roles(configured), now))
        })
    }

    /// A read that begins after this call sees every change with an earlier date.
    pub fn now(&self) -> i64 {
        self.mirror.as_ref().map_or_else(|| self.storage.clock.now(), Mirror::settled_at)
    }

    pub fn read_feed<T>(
        &self,
        settings: &FeedSettings,
        updates: HoldersByUpdate,
        read: impl FnOnce(&Feed) -> T,
    ) -> Result<T, CatalogueError> {
        let state = self.state.load_full();
        self.read(|store| {
            let feed = Feed::open(store, settings, &state.configured, updates)?;
            if feed.is_dated_for(settings) { Ok(read(&feed)) } else { Err(CatalogueError::Changing) }
        })
    }

    /// Has the damaged part built again, if the error shows damage.
    pub fn record_damage(&self, error: &CatalogueError) {
        self.storage.record_damage(error);
    }

    /// The last Z39.50 Update that the change log has.
    pub fn last_update(&self) -> Result<Bookmark, CatalogueError> {
        self.read(|store| Ok(feed::updates::bookmark(store)?))
    }

    /// Enters the updates up to `end`, which were to these OCLC numbers, in the change log.
    pub fn log_updates(&self, numbers: &BTreeSet<i64>, end: Bookmark) -> Result<(), CatalogueError> {
        self.write(0, |writer, _| {
            self.commit(writer, &|| false, |_, _| Ok(None))?;
            self.commit(writer, &|| false, |work, state| {
                feed::updates::log(&work.store(), state, numbers, end).map(|()| None)
            })
        })
    }

    /// For a history of updates that no longer has [`Self::last_update`].
    pub fn forget_updates(&self) -> Result<(), CatalogueError> {
        self.write_dated(feed::updates::start_again)
    }

    fn write_dated(
        &self,
        change: impl Fn(&Connection, i64) -> Result<(), CatalogueError>,
    ) -> Result<(), CatalogueError> {
        self.write(0, |writer, _| {
            let stamp = self.storage.clock.stamp();
            self.transaction(&mut writer.connection, |store| change(store, stamp.at))
        })
    }
}
