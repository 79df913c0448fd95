//! What a query means for a record, whether its member is live or harvested. It does no I/O.
//!
//! `fields` assigns a record's words and numbers to classes, such as title or personal name, and maps each use
//! attribute to classes. `pattern` matches truncated words. `rank` orders publications, with the help of
//! `title_key`. `facets` and `sort_key` read the values that publications are counted and sorted by, and
//! `limit` tests them. `spelling` chooses corrections for typed words.

pub(crate) mod facets;
pub(crate) mod fields;
pub(crate) mod limit;
pub(crate) mod pattern;
pub(crate) mod rank;
mod scan;
pub(crate) mod sort_key;
pub(crate) mod spelling;
pub(crate) mod title_key;

pub(crate) use facets::{FacetCode, FacetField};
pub(crate) use rank::Ranker;
pub(crate) use scan::{Scan, ScanEntry, TermList};
pub(crate) use sort_key::{Missing, SortField, SortKey};
