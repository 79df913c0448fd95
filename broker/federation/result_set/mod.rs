//! The result set: each publication once, best first, merged as the client pages.
//!
//! A `merged_search` is shared by all clients that send the same query. Its `listing` is an append-only
//! list of publications, with a `cursor` for each member. It holds references to records, not records.
//! `merging` fetches the members' next batches, and a `round` appends them: a record that the
//! `match_index` knows adds a holder, and the others are clustered and ordered by `rank`. The `harvested`
//! members enter in the first round, as one source of ready-merged publications.
//!
//! A client holds a [`ResultSet`] (`view`): the count that it was promised, and the `positions` that
//! map each of its positions to a publication, a hit of the unmerged `tail`, or a repeat. `paging` gives
//! the entries at some positions, with the records that `loading` reads back. `sort` and `facets` work on
//! merged publications. `store` caches searches and what is derived from them, within the memory limit.
//!
//! `listing`, `cursor`, `positions`, `tail`, `round`, `match_index` and `rank` do no I/O.

mod cursor;
mod facets;
mod harvested;
mod listing;
mod loading;
mod match_index;
mod merged_search;
mod merging;
mod paging;
mod positions;
#[cfg(test)]
mod properties;
mod rank;
mod round;
mod search;
mod shown_records;
mod sort;
mod sort_key;
mod store;
mod tail;
mod view;

pub(crate) use self::facets::FacetRequest;
pub(super) use self::match_index::MatchIndex;
pub(crate) use self::sort_key::{Missing, SortField, SortKey};
pub(super) use self::store::Store;
pub(crate) use self::view::{Precision, ResultSet};
