//! The result set: each publication once, best first, merged as the client pages.
//!
//! A `merged_search` is shared by all clients that send the same query. Its `listing` is an append-only list
//! of publications, with references to their records and a `cursor` for each member. `merging` fetches the
//! next batch of each member's hits, and a `round` appends one set of batches: a record that `match_index`
//! matches to a listed publication joins it, and the other records are clustered and ranked. The
//! `harvested` members enter in the first round, as one source of already merged publications. Most of their hits are
//! only counted, and `arrangement` finds them when a client reaches their positions. Publications that have not
//! passed the search's limit are `withheld`, and `limiting` looks up those that a live member's holdings must decide.
//!
//! A client holds a [`ResultSet`] (in `view`): the count that it was told, and the `positions` that map each position
//! to a publication, an unmerged hit (the `tail`), or a duplicate record that fills up the count (a *repeat*). `paging`
//! returns the entries at given positions, and `loading` reads their records back. `sort` and `facets` work on merged
//! publications. `store` caches searches and what is derived from them, within the memory limit.
//!
//! `listing`, `cursor`, `positions`, `tail`, `withheld`, `match_index` and, for live members, `round` do no I/O.

mod arrangement;
mod cursor;
mod facets;
mod harvested;
mod limiting;
mod listing;
mod loading;
mod match_index;
mod merged_search;
mod merging;
mod paging;
mod positions;
#[cfg(test)]
mod properties;
mod round;
mod search;
mod sort;
mod store;
mod tail;
mod view;
mod withheld;

pub(crate) use self::facets::FacetRequest;
pub(super) use self::match_index::MatchIndex;
pub(super) use self::store::Store;
pub(crate) use self::view::{Absence, Precision, ResultSet};
