//! Reports on one database's harvested members, for `zunion report` and the status page.
//!
//! Each reads one state of the catalogue, an [`Inventory`](crate::catalogue::Inventory), and gives a `table`. `request`
//! says which is wanted, and makes it: `overlap`, `last_copies`, `merges` or `records`. `near_misses` finds the
//! publications that may be one, and `doubtful_merges` those that may be two; `decided` tells which of those the
//! consortium has settled. `whereabouts` says what became of one record. `pace` spreads the work over threads, and
//! stops it.

mod decided;
mod doubtful_merges;
mod last_copies;
mod merges;
mod near_misses;
mod overlap;
mod pace;
mod records;
mod request;
mod sources;
mod table;
mod whereabouts;

pub(crate) use overlap::{Collection, Overlap};
pub(crate) use pace::{Pace, ReportError};
pub(crate) use request::{Report, ReportKind, ReportRequest};
pub(crate) use sources::Sources;
pub(crate) use table::{Row, escape_formulas};
pub(crate) use whereabouts::{Whereabouts, whereabouts};
