//! The search index, on tantivy: one document for each member's record.
//!
//! `fields` sorts a record's words and numbers into classes, such as title or personal name, and a
//! use attribute stands for a set of classes. So each word is indexed once, and its class tells how
//! much a match counts. `document` writes the terms and `files` keeps them. `search`, `scan` and
//! `facets` read them. A document holds its record's id and nothing of members or clusters, so a
//! record that joins another cluster is not indexed again.

mod document;
mod facets;
mod fields;
mod files;
mod pattern;
mod reader;
mod scan;
mod search;
mod term_search;
mod title_key;

pub(super) use files::{IndexedRecords, TextIndex};
pub(super) use reader::{RecordId, RecordSource, TextReader};
pub(super) use search::{FoundRecord, Relevance};
