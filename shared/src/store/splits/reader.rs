//! Runs steps on one split, and fetches the ranges that they need from S3.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use futures_util::future::try_join_all;
use tantivy::directory::{FileSlice, OwnedBytes};
use tokio::sync::SemaphorePermit;
use uuid::Uuid;

use super::cache::{Cached, SplitCache};
use super::directory::Header;
use super::error::{SplitError, unreadable};
use super::list::SplitFile;
use super::pages;
use super::pieces::{Pieces, Runs};
use super::segment::Segment;
use crate::store::StoreError;
use crate::store::s3::splits::SplitFolder;

/// What a search usually reads of one split at most, and what it may ever.
const SHARE_BYTES: usize = 8 << 20;
const LARGE_READ_BYTES: usize = 64 << 20;
/// The most of one split that stays in the cache.
const KEPT_BYTES: usize = 6 << 20;
/// Reading this much in between costs less than another request.
const BRIDGED_BYTES: usize = 32 << 10;

pub(crate) struct SplitReader<'a> {
    source: Source<'a>,
    header: Header,
    pieces: Arc<Pieces>,
    segment: Arc<Segment>,
    /// The hot runs, and what this reader has fetched.
    fetched: Runs,
}

struct Source<'a> {
    folder: &'a SplitFolder<'a>,
    cache: &'a SplitCache,
    id: Uuid,
    file: &'a SplitFile,
    bytes_read: usize,
    _share: Option<SemaphorePermit<'a>>,
    large_read: Option<SemaphorePermit<'a>>,
}

impl<'a> SplitReader<'a> {
    /// Waits while other readers hold all the memory.
    pub(crate) async fn open(
        folder: &'a SplitFolder<'a>,
        cache: &'a SplitCache,
        id: Uuid,
        file: &'a SplitFile,
    ) -> Result<Self, SplitError> {
        let share = cache.memory.acquire_many(file.bytes().min(SHARE_BYTES) as u32).await.ok();
        let mut source = Source { folder, cache, id, file, bytes_read: 0, _share: share, large_read: None };
        let Cached { header, runs } = match cache.get(id) {
            Some(cached) => cached,
            None => source.header().await?,
        };
        let pieces = Arc::new(Pieces::new(file.bytes(), runs));
        let segment = Segment::open(header.contents.clone(), FileSlice::new(pieces.clone())).map_err(unreadable)?;
        Ok(Self { source, fetched: header.hot.clone(), header, pieces, segment: Arc::new(segment) })
    }

    pub(super) fn file(&self) -> &SplitFile {
        self.source.file
    }

    /// Repeats `step` until none of its reads misses. It should note all the reads that it can, and leave its
    /// real work for when [`Pieces::has_missed`] is false. `TimedOut` stands for [`SplitError::TooCostly`].
    pub(super) async fn run<T: Send + 'static>(
        &mut self,
        step: impl Fn(&Segment, &Pieces) -> io::Result<T> + Send + Sync + 'static,
    ) -> Result<T, SplitError> {
        let step = Arc::new(step);
        loop {
            let (step, segment, pieces) = (step.clone(), self.segment.clone(), self.pieces.clone());
            let permit = self.source.cache.steps.clone().acquire_owned().await;
            let attempt = tokio::task::spawn_blocking(move || {
                let _permit = permit;
                step(&segment, &pieces)
            });
            match attempt.await.map_err(unreadable)? {
                Err(error) if error.kind() == io::ErrorKind::TimedOut => return Err(SplitError::TooCostly),
                outcome if !self.pieces.has_missed() => return Ok(outcome.map_err(unreadable)?),
                _ => {}
            }
            for (start, bytes) in self.source.fetch(self.pieces.take_missed()).await? {
                self.pieces.insert(start, bytes.clone());
                self.fetched.insert(start, bytes);
            }
        }
    }
}

impl Drop for SplitReader<'_> {
    fn drop(&mut self) {
        let choices = [self.pieces.runs(), std::mem::take(&mut self.fetched)];
        let runs =
            choices.into_iter().find(|runs| runs.bytes() <= KEPT_BYTES).unwrap_or_else(|| self.header.hot.clone());
        self.source.cache.insert(self.source.id, Cached { header: self.header.clone(), runs });
    }
}

impl Source<'_> {
    async fn header(&mut self) -> Result<Cached, SplitError> {
        let range = &self.file.header;
        let fetched = self.fetch(vec![range.clone()]).await?;
        let parse =
            |(start, bytes): &(usize, OwnedBytes)| Header::parse(&bytes.slice(range.start - start..range.end - start));
        let header = fetched.first().and_then(parse).ok_or_else(|| unreadable(()))?;
        Ok(Cached { runs: header.hot.clone(), header })
    }

    /// Runs that hold all of `wanted`, with their starts.
    async fn fetch(&mut self, wanted: Vec<Range<usize>>) -> Result<Vec<(usize, OwnedBytes)>, SplitError> {
        if wanted.iter().any(|range| range.is_empty() || range.end > self.file.bytes()) {
            return Err(unreadable(()).into());
        }
        let ranges = bridge(wanted.iter().map(|range| pages::widen(range, self.file.bytes())).collect());
        self.bytes_read += ranges.iter().map(Range::len).sum::<usize>();
        if self.bytes_read > LARGE_READ_BYTES {
            return Err(SplitError::TooCostly);
        }
        if self.bytes_read > SHARE_BYTES && self.large_read.is_none() {
            self.large_read = self.cache.large_read.acquire().await.ok();
        }
        let Self { folder, cache, id, .. } = *self;
        let read = |range: Range<usize>| async move {
            let _permit = cache.requests.acquire().await;
            let stored = Box::pin(folder.read(id, pages::stored_range(&range))).await?;
            Ok::<_, StoreError>((range.start, OwnedBytes::new(pages::unwrap(id, range.start, stored)?)))
        };
        Ok(try_join_all(ranges.into_iter().map(read)).await?)
    }
}

/// Joins the ranges that overlap or nearly touch.
fn bridge(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, joined| {
        let is_near = next.start <= joined.end + BRIDGED_BYTES;
        if is_near {
            joined.end = joined.end.max(next.end);
        }
        is_near
    });
    ranges
}
