//! The harvested records: stored, merged into publications that last, and searched.
//!
//! The `store` (SQLite) has the members' records, a row for each publication, and one ordered log of the publications'
//! changes. A harvest writes through the [`Catalogue`] (in `writer`): its changes are first *staged*, where no search
//! sees them, and `publishing` then makes them visible all at once. The search `index` (tantivy) follows the log.
//! Among replicas, the `mirror` keeps the stores equal.
//!
//! Clients read a [`Snapshot`]: one `state` of the search index, with only their database's members. `live_match`
//! finds the publication of a live member's record there. A [`RecordList`] is the search index alone, over a few
//! records in memory. A [`Feed`] is one database's view of the log, which the `clock` dates. Reports
//! read an [`Inventory`].

mod clock;
mod error;
mod feed;
mod index;
mod inventory;
mod live_match;
mod matcher;
mod mirror;
mod publishing;
mod record_list;
mod snapshot;
mod state;
mod store;
#[cfg(test)]
mod tests;
mod writer;
mod writer_lock;

pub(crate) use error::{CatalogueError, Damage};
pub(crate) use feed::{
    Export, ExportError, Feed, FeedEntry, FeedFilter, FeedPosition, FeedPublication, FeedSet, FeedSettings,
    HoldersByUpdate, read_export,
};
pub(crate) use index::{Document, FacetCounts, IndexedRecord, SortValues};
pub(crate) use inventory::{
    EntryQuery, Inventory, Publications, ReceivedEntry, StoredRecord, read_inventory,
};
pub(crate) use matcher::rules as matching_rules;
pub(crate) use mirror::{Head, SharedCommit};
pub(crate) use record_list::RecordList;
pub(crate) use snapshot::{Snapshot, StoredPublication};
pub(crate) use store::database;
pub(crate) use store::members::MemberSettings;
pub(crate) use store::records::EntryState;
pub(crate) use store::staging::{Change, ChangeCounts};
pub(crate) use writer::Catalogue;
