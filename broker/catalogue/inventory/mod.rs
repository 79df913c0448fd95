//! One state of the store, cut down to one database's members, as reports read it.
//!
//! It needs neither the search index nor the directory's lock, so a command can read it beside a running broker.
//! `members` recognises the database's members and reads their records through their present profiles.
//! `publications` lists who holds what, `candidates` pairs the publications that may be one, and `entries` reads what
//! became of each record that a member sent.

mod candidates;
mod entries;
mod members;
mod publications;

pub(crate) use entries::{EntryQuery, ReceivedEntry};
pub(crate) use members::{Inventory, StoredRecord, read_inventory};
pub(crate) use publications::Publications;
