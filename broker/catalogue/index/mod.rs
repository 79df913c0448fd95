//! The search index, on tantivy: one document for each publication. It can be rebuilt from the store.
//!
//! A publication's records mostly repeat each other, so each distinct field is indexed once, and a column says which
//! records have it. A count is then a count of documents, and ranks, facets, limits and sort keys are read from
//! postings and columns, never from records.
//!
//! `document` defines a publication's terms and columns, `indexing` makes them, and `files` stores them. A `reader` is
//! one committed state.
//! A `selection` is that state as one database sees it. `find` runs a query there: `term` looks up each term's words,
//! which gives the candidates, and `confirm` keeps those in which one of the database's own records matches the whole
//! query. `order` ranks the hits by their `evidence` and sorts them, `facets` counts them, `scan` lists terms,
//! `spelling` finds similar words, and `blocks` serves matching.
//!
//! tantivy's Boolean and phrase queries do not serve here: they cannot tell a document's records apart, and cannot be
//! interrupted while they expand a truncated word.

mod blocks;
mod confirm;
mod document;
mod evidence;
mod facets;
mod files;
mod find;
mod indexing;
mod order;
mod reader;
mod scan;
mod selection;
mod spelling;
mod term;

pub(crate) use document::RecordFacts;
pub(crate) use facets::FacetCounts;
pub(super) use files::{Contents, SearchIndex, Writer};
pub(super) use indexing::DocumentRecord;
pub(crate) use order::{SortValues, SortedHit};
pub(crate) use reader::Document;
pub(super) use reader::Reader;
pub(crate) use selection::{IndexedRecord, Selection};
