//! One committed state of the search index, and the reading of its terms and postings.

use std::io;
use std::sync::Arc;

use tantivy::columnar::{Column, ColumnValues};
use tantivy::fastfield::AliveBitSet;
use tantivy::postings::TermInfo;
use tantivy::schema::IndexRecordOption;
use tantivy::{InvertedIndexReader, SegmentReader};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::marc::Record;

use super::document::{FACET_COLUMN, HEADINGS, ID_COLUMN, WORDS};
use crate::index::error::IndexError;

/// The most terms, documents and positions that one request may read, which bounds its time and memory.
const MAX_STEPS: usize = 30_000_000;

/// The number that the caller gave a record when it was indexed.
pub(in crate::index) type RecordId = u32;

/// The records that were indexed, as one Z39.50 database sees them: only those of its own members.
pub(in crate::index) trait RecordSource {
    /// A number shared by records that count as one, such as a cluster's. `None` for a record outside the database.
    fn group(&self, record: RecordId) -> Option<u32>;

    /// `None` if it has been deleted.
    fn record(&self, record: RecordId) -> Result<Option<Record>, IndexError>;
}

pub(in crate::index) struct TextReader {
    pub(super) segments: Vec<Segment>,
}

pub(super) struct Segment {
    /// The number of the segment's first document, counting through all segments.
    pub base: u32,
    pub documents: u32,
    pub words: Arc<InvertedIndexReader>,
    pub headings: Arc<InvertedIndexReader>,
    pub facets: Option<Column<u64>>,
    ids: Arc<dyn ColumnValues<u64>>,
    alive: Option<AliveBitSet>,
}

impl TextReader {
    pub(super) fn new(readers: &[SegmentReader]) -> tantivy::Result<Self> {
        let mut segments = Vec::new();
        for reader in readers {
            let ids = reader.fast_fields().u64(ID_COLUMN)?;
            segments.push(Segment {
                base: 0,
                documents: reader.max_doc(),
                words: reader.inverted_index(WORDS)?,
                headings: reader.inverted_index(HEADINGS)?,
                facets: reader.fast_fields().column_opt(FACET_COLUMN)?,
                // Every document has one id, so a document's number is its row.
                ids: ids.values,
                alive: reader.alive_bitset().cloned(),
            });
        }
        // In this order, hits come nearly sorted by record id, so sorting them is quick.
        segments.sort_by_key(|segment| segment.ids.min_value());
        let mut base = 0;
        for segment in &mut segments {
            segment.base = base;
            base += segment.documents;
        }
        Ok(Self { segments })
    }

    /// How many documents there are, deleted ones included.
    pub(super) fn documents(&self) -> u32 {
        self.segments.last().map_or(0, |last| last.base + last.documents)
    }

    /// The segment of a document, and the document's number within that segment.
    pub(super) fn locate(&self, document: u32) -> Option<(&Segment, u32)> {
        let after = self.segments.partition_point(|segment| segment.base <= document);
        let segment = self.segments.get(after.checked_sub(1)?)?;
        Some((segment, document - segment.base))
    }
}

impl Segment {
    /// The document's record id; `None` for a deleted document.
    pub fn record(&self, document: u32) -> Option<RecordId> {
        let is_alive =
            document < self.documents && self.alive.as_ref().is_none_or(|set| set.is_alive(document));
        is_alive.then(|| self.ids.get_val(document) as RecordId)
    }
}

/// Passes the term's document numbers to `take` in ascending blocks, until `take` returns false.
pub(super) fn each_block(
    index: &InvertedIndexReader,
    term: &TermInfo,
    mut take: impl FnMut(&[u32]) -> bool,
) -> io::Result<()> {
    let mut postings = index.read_block_postings_from_terminfo(term, IndexRecordOption::Basic)?;
    while !postings.docs().is_empty() && take(postings.docs()) {
        postings.advance();
    }
    Ok(())
}

/// How many more terms, documents and positions a request may read.
pub(super) struct Budget(usize);

impl Budget {
    pub fn new() -> Self {
        Self(MAX_STEPS)
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), Diagnostic> {
        let too_broad = || Condition::RESOURCES_EXHAUSTED.with("the search is too broad");
        self.0 = self.0.checked_sub(steps).ok_or_else(too_broad)?;
        Ok(())
    }
}
