//! One committed state of the search index: its segments, with their postings and columns.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use tantivy::columnar::{Column, StrColumn};
use tantivy::directory::META_LOCK;
use tantivy::fastfield::AliveBitSet;
use tantivy::index::SegmentId;
use tantivy::postings::TermInfo;
use tantivy::schema::IndexRecordOption;
use tantivy::{Directory, Index, InvertedIndexReader, Opstamp, SegmentReader};

use super::document::{Part, RecordFacts};
use crate::search::fields::Class;
use crate::text::Languages;

/// A publication's place in one state of the search index, counting through all segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Document(pub(super) u32);

#[derive(Default)]
pub(in crate::catalogue) struct Reader {
    pub(super) segments: Vec<Segment>,
}

#[derive(Clone)]
pub(super) struct Segment {
    /// The segment, and its last deletion.
    version: (SegmentId, Option<Opstamp>),
    /// The [`Document`] of the segment's first document. Methods here take numbers within the segment.
    pub base: u32,
    pub documents: u32,
    pub terms: Arc<InvertedIndexReader>,
    alive: Option<AliveBitSet>,
    numbers: Column,
    languages: Arc<OnceLock<Vec<Languages>>>,
    pub holders: Column,
    pub records: Column,
    pub blocks: Column,
    pub oclc_numbers: Column,
    pub facet_codes: Column,
    pub facet_blocks: Column,
    pub facet_terms: StrColumn,
    pub sort_values: Vec<StrColumn>,
    pub standings: Column,
    pub record_standings: Column,
}

impl Reader {
    /// The last commit. Segments that have not changed since `earlier` are not opened again.
    pub(super) fn new(index: &Index, earlier: &Self) -> tantivy::Result<Self> {
        // Keeps a merge from deleting the files meanwhile.
        let _lock = index.directory().acquire_lock(&META_LOCK)?;
        let (mut segments, mut base) = (Vec::new(), 0);
        for segment in index.searchable_segments()? {
            let version = (segment.id(), segment.meta().delete_opstamp());
            let known = earlier.segments.iter().find(|it| it.version == version).cloned();
            let opened = known.map_or_else(|| Segment::open(&SegmentReader::open(&segment)?), Ok)?;
            segments.push(Segment { base, ..opened });
            base += segment.meta().max_doc();
        }
        Ok(Self { segments })
    }

    /// A document's segment, and its number within that segment.
    pub(super) fn locate(&self, document: Document) -> Option<(&Segment, u32)> {
        let after = self.segments.partition_point(|segment| segment.base <= document.0);
        let segment = self.segments.get(after.checked_sub(1)?)?;
        Some((segment, document.0 - segment.base))
    }

    /// Each segment that has any of the ascending `documents`, with those documents and their indexes in the slice.
    pub(super) fn split<'a>(
        &'a self,
        documents: &'a [Document],
    ) -> impl Iterator<Item = (&'a Segment, &'a [Document], Range<usize>)> {
        self.segments.iter().filter_map(|segment| {
            let before = |limit: u32| documents.partition_point(|document| document.0 < limit);
            let range = before(segment.base)..before(segment.base + segment.documents);
            Some((segment, documents.get(range.clone()).filter(|found| !found.is_empty())?, range))
        })
    }

    pub fn has_documents(&self) -> bool {
        !self.segments.is_empty()
    }

    /// The publication's number in the store.
    pub fn number(&self, document: Document) -> Option<u32> {
        let (segment, document) = self.locate(document)?;
        segment.numbers.first(document).map(|number| number as u32)
    }

    /// Passes each document that has the term to `take`.
    pub(super) fn each_with(&self, term: &str, mut take: impl FnMut(Document)) -> io::Result<()> {
        for segment in &self.segments {
            let Some(postings) = segment.terms.terms().get(term)? else { continue };
            segment.each_document(&postings, |document| {
                if segment.is_alive(document) {
                    take(Document(segment.base + document));
                }
            })?;
        }
        Ok(())
    }
}

impl Segment {
    fn open(reader: &SegmentReader) -> tantivy::Result<Self> {
        let documents = reader.max_doc();
        let numbers = |part: Part| -> tantivy::Result<_> {
            Ok(reader
                .fast_fields()
                .column_opt(&part.name())?
                .unwrap_or_else(|| Column::build_empty_column(documents)))
        };
        let texts = |part: Part| -> tantivy::Result<_> {
            let empty = || StrColumn::wrap(tantivy::columnar::BytesColumn::empty(documents));
            Ok(reader.fast_fields().str(&part.name())?.unwrap_or_else(empty))
        };
        Ok(Self {
            version: (reader.segment_id(), reader.delete_opstamp()),
            base: 0,
            documents,
            terms: reader.inverted_index(Part::Terms.field())?,
            alive: reader.alive_bitset().cloned(),
            numbers: numbers(Part::Number)?,
            languages: Arc::default(),
            holders: numbers(Part::Holders)?,
            records: numbers(Part::Records)?,
            blocks: numbers(Part::Blocks)?,
            oclc_numbers: numbers(Part::OclcNumbers)?,
            facet_codes: numbers(Part::FacetCodes)?,
            facet_blocks: numbers(Part::FacetBlocks)?,
            facet_terms: texts(Part::FacetTerms)?,
            sort_values: Part::SORT_VALUES.into_iter().map(texts).collect::<Result<_, _>>()?,
            standings: numbers(Part::Standings)?,
            record_standings: numbers(Part::RecordStandings)?,
        })
    }

    pub fn is_alive(&self, document: u32) -> bool {
        self.alive.as_ref().is_none_or(|alive| alive.is_alive(document))
    }

    /// The languages of each document's records. They are read from the postings when they are first needed.
    pub fn languages(&self) -> io::Result<&[Languages]> {
        if let Some(languages) = self.languages.get() {
            return Ok(languages);
        }
        let (class, mut languages) = (Class::Language as u8, vec![Languages::NONE; self.documents as usize]);
        let mut terms = self.terms.terms().range().ge([class]).lt([class + 1]).into_stream()?;
        while let Some((term, postings)) = terms.next() {
            let language = Languages::of_code(&String::from_utf8_lossy(term.get(1..).unwrap_or_default()));
            self.each_document(postings, |document| {
                languages.get_mut(document as usize).into_iter().for_each(|own| *own = *own | language)
            })?;
        }
        Ok(self.languages.get_or_init(|| languages))
    }

    /// The document's records, by slot.
    pub fn records(&self, document: u32) -> impl ExactSizeIterator<Item = RecordFacts> {
        self.records
            .index
            .value_row_ids(document)
            .map(|row| RecordFacts::unpack(self.records.values.get_val(row)))
    }

    /// Passes the term's documents to `take` in ascending order, deleted ones too.
    pub fn each_document(&self, term: &TermInfo, mut take: impl FnMut(u32)) -> io::Result<()> {
        let mut postings = self.terms.read_block_postings_from_terminfo(term, IndexRecordOption::Basic)?;
        while !postings.docs().is_empty() {
            postings.docs().iter().for_each(|document| take(*document));
            postings.advance();
        }
        Ok(())
    }
}
