//! Makes splits, from entries or from other splits.

use std::collections::HashSet;
use std::io;

use tantivy::directory::{MmapDirectory, OwnedBytes};
use tantivy::fastfield::{AliveBitSet, write_alive_bitset};
use tantivy::indexer::merge_filtered_segments;
use tantivy::tokenizer::TokenizerManager;
use tantivy::{BitSet, Index, SingleSegmentIndexWriter};
use uuid::Uuid;

use super::document::{Columns, IndexedEntry};
use super::error::{not_written, to_io};
use super::layout::{self, Candidate, Part};
use super::list::SplitFile;
use super::segment::{Segment, malformed};
use super::workshop::{Workshop, in_background};
use crate::model::{Entry, Timestamp};
use crate::store::s3::splits::SplitFolder;
use crate::store::{Result, StoreError};

/// Sorting and writing the split takes about as much again.
const BUILDER_BYTES: usize = 256 << 20;
/// Sizes tantivy's first table of terms, which grows by itself.
const FIRST_TABLE_BUDGET: usize = 15 << 20;

pub(crate) struct SplitBuilder {
    workshop: Workshop,
    writer: SingleSegmentIndexWriter,
    columns: Columns,
    /// A damaged ledger can hold an entry twice, and a split cannot.
    added: HashSet<Candidate>,
}

impl SplitBuilder {
    pub(crate) fn new() -> Result<Self> {
        let workshop = Workshop::new().map_err(not_written)?;
        let tokenizers = TokenizerManager::default();
        for part in Part::ALL {
            tokenizers.register(part.name(), part);
        }
        let index = Index::builder().schema(layout::schema()).settings(layout::settings()).tokenizers(tokenizers);
        let directory = workshop.index_directory().map_err(not_written)?;
        let writer = index.single_segment_index_writer(directory, FIRST_TABLE_BUDGET);
        let writer = writer.map_err(to_io).map_err(not_written)?;
        Ok(Self { workshop, writer, columns: Columns::new(), added: HashSet::new() })
    }

    pub(crate) async fn add(mut self, entries: Vec<Entry>) -> Result<Self> {
        in_background(move || {
            for entry in entries.iter().filter(|entry| self.added.insert(Candidate::of(entry))) {
                self.writer.add_document(self.columns.document(&IndexedEntry::of(entry))).map_err(to_io)?;
            }
            Ok(self)
        })
        .await
    }

    pub(crate) fn is_full(&self) -> bool {
        self.writer.mem_usage() >= BUILDER_BYTES
    }

    /// Uploads the split, unless it has no entry.
    pub(crate) async fn upload(self, folder: &SplitFolder<'_>, id: Uuid) -> Result<Option<SplitFile>> {
        let Self { workshop, writer, added, .. } = self;
        if added.is_empty() {
            return Ok(None);
        }
        let index = in_background(|| writer.finalize().map_err(to_io)).await?;
        workshop.upload(folder, id, index).await.map(Some)
    }
}

/// Uploads the split `id`, which has those entries of `sources` that are still kept at `now`, unless there are none.
/// An error names the source that it is about, if any.
pub(crate) async fn merge_splits(
    folder: &SplitFolder<'_>,
    id: Uuid,
    sources: &[(Uuid, &SplitFile)],
    now: Timestamp,
) -> Result<Option<SplitFile>, (Option<Uuid>, StoreError)> {
    let own = |error| (None, error);
    let workshop = Workshop::new().map_err(not_written).map_err(own)?;
    let mut segments = Vec::new();
    for (source, file) in sources {
        segments.push(workshop.download(folder, *source, file).await.map_err(|error| (Some(*source), error))?);
    }
    let directory = workshop.index_directory().map_err(not_written).map_err(own)?;
    match in_background(move || merge_segments(&segments, now, directory)).await.map_err(own)? {
        Some(index) => workshop.upload(folder, id, index).await.map(Some).map_err(own),
        None => Ok(None),
    }
}

fn merge_segments(segments: &[Segment], now: Timestamp, directory: MmapDirectory) -> io::Result<Option<Index>> {
    let mut kept_places = HashSet::new();
    let (mut sources, mut filters) = (Vec::new(), Vec::new());
    for segment in segments {
        let (expiries, mut places) = (segment.expiries()?, segment.places.stream()?);
        let mut kept = BitSet::with_max_value(segment.entries);
        for doc in 0..segment.entries {
            let candidate = places.next().and_then(|(place, _)| Candidate::from_place(place)).ok_or_else(malformed)?;
            if expiries.get_val(doc) > now.micros() && kept_places.insert(candidate) {
                kept.insert(doc);
            }
        }
        if kept.len() > 0 {
            let mut bytes = Vec::new();
            write_alive_bitset(&kept, &mut bytes)?;
            filters.push(Some(AliveBitSet::open(OwnedBytes::new(bytes))));
            sources.push(segment.inner.clone());
        }
    }
    drop(kept_places);
    if sources.is_empty() {
        return Ok(None);
    }
    merge_filtered_segments(&sources, layout::settings(), filters, directory).map(Some).map_err(to_io)
}
