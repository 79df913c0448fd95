//! The order of a search's publications, and which of a publication's records is shown.
//!
//! A `ranker` holds what counts of one query. A publication's `evidence` says where its records have that, and their
//! `standing` is what counts for any query. Both are read from the records of live members, and from the search index
//! for harvested ones. `order` turns them into a rank. `respelling` tells the typed spelling from its variants.

mod evidence;
mod order;
mod ranker;
mod respelling;
mod standing;
#[cfg(test)]
mod tests;

pub(crate) use evidence::{Evidence, Occurrence, Place};
pub(crate) use order::{FirstHit, Rank, Showing, in_order};
pub(crate) use ranker::{Ranker, Word};
pub(crate) use respelling::{each_respelling, has_respellings};
pub(crate) use standing::Standing;
