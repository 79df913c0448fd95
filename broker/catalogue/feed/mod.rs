//! The catalogue as one database gives it out, by OAI-PMH or as an export: a *feed*.
//!
//! A feed has each publication that one of the database's harvested members holds, and a deletion for each that one
//! held while it was in the database. It is read in the order of the change log, so a publication that changes during
//! a harvest comes again at its end.
//!
//! Two things change a feed without a harvest. A new configuration opens and closes `memberships`, whose dates count
//! for every publication with a record of that member. A holding that is set by Z39.50 Update is entered in the change
//! log, by `updates`. `reader` lists a feed, `publication` reads one entry's records, and `export` opens a store that
//! a broker may be using.

mod export;
pub(super) mod memberships;
mod publication;
mod reader;
pub(super) mod updates;

pub(super) use export::open_beside_broker;
pub(crate) use export::{Export, ExportError, read_export};
pub(crate) use memberships::FeedSettings;
pub(crate) use publication::{FeedPublication, HoldersByUpdate};
pub(crate) use reader::{Feed, FeedEntry, FeedFilter, FeedPosition, FeedSet};
