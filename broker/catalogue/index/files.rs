//! The search index's files: opening, checking and writing them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::{fs, io};

use serde::{Deserialize, Serialize};
use tantivy::indexer::{IndexWriterOptions, LogMergePolicy, NoMergePolicy};
use tantivy::{Index, IndexWriter, SegmentMeta, Term};

use super::document::{Part, TOKENIZER, schema};
use super::indexing::{DocumentRecord, PositionedTerms, document};
use super::reader::Reader;
use crate::catalogue::error::{CatalogueError, Damage};
use crate::text;

/// Raise this with any change to how a publication is indexed. The search index is then rebuilt while it serves.
const VERSION: u32 = 6;

/// Memory for each segment that is being written, which is enough for about 60,000 publications.
const WRITER_MEMORY: usize = 192 << 20;
const MAX_WRITER_THREADS: usize = 4;
/// Larger segments are not merged: twenty search about as fast as one, and merging would hold up changes.
const MAX_MERGED_DOCUMENTS: usize = 20_000;

/// Which state of the store the files hold. It is saved with each commit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(in crate::catalogue) struct Contents {
    /// The matching rules that made the blocking keys.
    pub rules: i64,
    /// The last entry of the change log that is indexed.
    pub sequence: i64,
    /// The random number that the store drew for that entry's commit. A store that was restored from a backup and has
    /// changed since has another.
    pub commit: i64,
    versions: (u32, u32),
}

impl Contents {
    pub fn new(rules: i64, sequence: i64, commit: i64) -> Self {
        Self { rules, sequence, commit, versions: (VERSION, text::VERSION) }
    }

    /// Whether this release would index the publications otherwise.
    pub fn is_outdated(&self) -> bool {
        self.versions != (VERSION, text::VERSION)
    }
}

#[derive(Clone)]
pub(in crate::catalogue) struct SearchIndex(Index);

pub(in crate::catalogue) struct Writer(IndexWriter);

impl SearchIndex {
    /// An empty index, in place of whatever the directory holds; without a directory, in memory.
    pub fn create(directory: Option<&Path>) -> Result<Self, CatalogueError> {
        let Some(directory) = directory else { return Ok(Self::new(Index::create_in_ram(schema()))) };
        match fs::remove_dir_all(directory) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
            _ => {
                std::os::unix::fs::DirBuilderExt::mode(&mut fs::DirBuilder::new(), 0o700).create(directory)?
            }
        }
        Ok(Self::new(Index::create_in_dir(directory, schema())?))
    }

    /// `None` if the files are missing, unreadable or have another schema.
    pub fn open(directory: &Path) -> Option<(Self, Reader, Contents)> {
        let open = || {
            let index =
                Self::new(Index::open_in_dir(directory).ok().filter(|index| index.schema() == schema())?);
            let contents = serde_json::from_str(&index.0.load_metas().ok()?.payload?).ok()?;
            let reader = index.reader(&Reader::default()).ok()?;
            Some((index, reader, contents))
        };
        // tantivy trusts the lengths in its files, and panics at wrong ones.
        catch_unwind(AssertUnwindSafe(open)).ok()?
    }

    fn new(index: Index) -> Self {
        index.tokenizers().register(TOKENIZER, PositionedTerms::default());
        Self(index)
    }

    /// Reads every file, and compares it with its checksum.
    pub fn verify(&self) -> Result<(), CatalogueError> {
        let damaged = self.0.validate_checksum().map_err(|error| Damage::Index(error.to_string()))?;
        let Some(file) = damaged.iter().next() else { return Ok(()) };
        Err(Damage::Index(format!("{} has a wrong checksum", file.display())).into())
    }

    /// The last commit, which shares its unchanged segments with `earlier`.
    pub fn reader(&self, earlier: &Reader) -> Result<Reader, CatalogueError> {
        Ok(Reader::new(&self.0, earlier)?)
    }

    /// Rewrites the segments that hold deleted documents, whose words otherwise stay in the files. Returns
    /// whether there were any such segments.
    pub fn erase_deleted(&self) -> Result<bool, CatalogueError> {
        let mut segments = self.0.searchable_segment_metas()?;
        segments.retain(SegmentMeta::has_deletes);
        // tantivy keeps a segment's files for as long as its `SegmentMeta` is held.
        let segments: Vec<_> = segments.into_iter().map(|segment| segment.id()).collect();
        if segments.is_empty() {
            return Ok(false);
        }
        let mut writer = self.writer(1)?.0;
        writer.set_merge_policy(Box::new(NoMergePolicy));
        for segment in segments {
            writer.merge(&[segment]).wait()?;
        }
        writer.garbage_collect_files().wait()?;
        Ok(true)
    }

    /// Each thread writes segments of its own. A writer that is dropped changes nothing.
    pub fn writer(&self, threads: usize) -> Result<Writer, CatalogueError> {
        let options =
            IndexWriterOptions::builder().memory_budget_per_thread(WRITER_MEMORY).num_merge_threads(1);
        let writer = self
            .0
            .writer_with_options(options.num_worker_threads(threads.min(MAX_WRITER_THREADS)).build())?;
        // A commit that was interrupted has left files, whose names the next one would want again.
        writer.garbage_collect_files().wait()?;
        let mut policy = LogMergePolicy::default();
        policy.set_max_docs_before_merge(MAX_MERGED_DOCUMENTS);
        policy.set_min_layer_size(100);
        policy.set_min_num_segments(4);
        writer.set_merge_policy(Box::new(policy));
        Ok(Writer(writer))
    }
}

impl Writer {
    /// A member's `records` must be adjacent.
    pub fn add(&self, number: u32, records: &[DocumentRecord]) -> Result<(), CatalogueError> {
        self.0.add_document(document(number, records))?;
        Ok(())
    }

    pub fn delete(&self, number: u32) {
        self.0.delete_term(Term::from_field_u64(Part::Number.field(), number.into()));
    }

    pub fn delete_all(&self) -> Result<(), CatalogueError> {
        self.0.delete_all_documents()?;
        Ok(())
    }

    /// Writes the new segments, calls `before`, and then commits, which is quick by then.
    pub fn commit(
        mut self,
        contents: Contents,
        before: impl FnOnce() -> Result<(), CatalogueError>,
    ) -> Result<Self, CatalogueError> {
        let mut commit = self.0.prepare_commit()?;
        commit.set_payload(&serde_json::to_string(&contents).unwrap_or_default());
        before()?;
        commit.commit()?;
        Ok(self)
    }

    pub fn finish_merging(self) -> Result<(), CatalogueError> {
        Ok(self.0.wait_merging_threads()?)
    }
}
