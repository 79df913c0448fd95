//! The search index, on tantivy: one document for each member's record.
//!
//! `fields` assigns a record's words and numbers to classes, such as title or personal name, and maps each use
//! attribute to a set of classes. So each word is indexed once, and its class sets the weight of a match. `document`
//! makes a record's terms and `files` stores them. `search`, `scan` and `facets` read them. A document holds its
//! record's id but not its member or cluster, so a record that joins another cluster is not indexed again.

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
