//! Presents the members' catalogues as one. Nothing here knows which protocol a client speaks.
//!
//! [`Federation`] (in `state`) resolves a client's database names to a [`Scope`] (in `access`). Searching a
//! scope gives a [`ResultSet`] of [`Publication`]s, which `result_set` merges as the client pages. `plan`
//! decides each member's query and the `limit`.
//! For the publications on a page, `lookup` finds the holders whose records the
//! search did not merge, and refreshes the copies' statuses. Both use `refetch` to find a record again. `scan` merges
//! term lists. `feed` reads the catalogue for harvesters. `search_box` reads typed text, and offers spellings.

mod access;
mod all_failed;
mod decided_records;
mod feed;
mod limit;
mod lookup;
mod plan;
mod publication;
mod refetch;
mod result_set;
mod scan;
mod scope;
mod search_box;
mod state;
mod withdrawn;

pub(crate) use self::feed::FeedError;
pub(crate) use self::lookup::{Detail, Report};
pub(crate) use self::plan::parse_identifier;
pub(crate) use self::publication::{Depth, Part, Presented, Publication};
pub(crate) use self::result_set::{Absence, FacetRequest, Precision, ResultSet};
pub(crate) use self::scan::MAX_SCAN_TERMS;
pub(crate) use self::scope::{Client, Scope};
pub(crate) use self::state::{Federation, OpenError};
