//! The indexer's files on its disk, and their way from and to the bucket.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tantivy::Index;
use tantivy::directory::{Directory, MmapDirectory};
use tempfile::TempDir;
use uuid::Uuid;

use super::directory::Header;
use super::error::{not_written, unreadable};
use super::list::SplitFile;
use super::pack::pack;
use super::pages::{self, PAGE_BYTES};
use super::segment::{Segment, malformed};
use crate::store::Result;
use crate::store::s3::splits::SplitFolder;

const PREFIX: &str = "annal-split-";
/// No function runs longer.
const ABANDONED_AFTER: Duration = Duration::from_secs(15 * 60);
const DOWNLOAD_BYTES: usize = 1024 * PAGE_BYTES;
const CONCURRENT_DOWNLOADS: usize = 3;

/// A folder for the files of one new split, which goes when it is dropped.
pub(super) struct Workshop(TempDir);

impl Workshop {
    pub(super) fn new() -> io::Result<Self> {
        remove_abandoned();
        let workshop = Self(TempDir::with_prefix(PREFIX)?);
        std::fs::create_dir(workshop.path("index"))?;
        Ok(workshop)
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(super) fn index_directory(&self) -> io::Result<MmapDirectory> {
        MmapDirectory::open(self.path("index")).map_err(io::Error::other)
    }

    pub(super) async fn download(&self, folder: &SplitFolder<'_>, id: Uuid, file: &SplitFile) -> Result<Segment> {
        let name = PathBuf::from(id.to_string());
        let mut copy = File::create(self.path(&name)).map_err(not_written)?;
        let read = |start: usize| async move {
            let range = start..file.bytes().min(start + DOWNLOAD_BYTES);
            pages::unwrap(id, start, folder.read(id, pages::stored_range(&range)).await?)
        };
        let mut parts =
            stream::iter((0..file.bytes()).step_by(DOWNLOAD_BYTES)).map(read).buffered(CONCURRENT_DOWNLOADS);
        while let Some(part) = parts.next().await {
            copy.write_all(&part?).map_err(not_written)?;
        }
        let mapped = MmapDirectory::open(self.0.path()).map_err(io::Error::other).map_err(not_written)?;
        let bytes = mapped.open_read(&name).map_err(io::Error::other).map_err(not_written)?;
        let open = || {
            let header = Header::parse(&bytes.read_bytes_slice(file.header.clone())?).ok_or_else(malformed)?;
            Segment::open(header.contents, bytes.clone())
        };
        open().map_err(unreadable)
    }

    pub(super) async fn upload(self, folder: &SplitFolder<'_>, id: Uuid, index: Index) -> Result<SplitFile> {
        let (files, split) = (self.path("index"), self.path("split"));
        let file = in_background(move || pack(id, &index, &files, &split)).await?;
        folder.upload(id, &self.path("split")).await?;
        Ok(file)
    }
}

/// Keeps long work off the threads that serve requests under `annal dev`, and lets reads go on meanwhile.
pub(super) async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(malformed())).map_err(not_written)
}

/// Lambda keeps the disk of an indexer that it has killed for the next one.
fn remove_abandoned() {
    for folder in std::fs::read_dir(std::env::temp_dir()).into_iter().flatten().flatten() {
        let age = || folder.metadata().ok()?.modified().ok()?.elapsed().ok();
        if folder.file_name().to_string_lossy().starts_with(PREFIX) && age() > Some(ABANDONED_AFTER) {
            // It may be another user's.
            drop(std::fs::remove_dir_all(folder.path()));
        }
    }
}
