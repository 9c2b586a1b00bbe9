//! Shows tantivy the files that lie one after the other in a split.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tantivy::directory::error::{DeleteError, OpenReadError, OpenWriteError};
use tantivy::directory::{Directory, FileHandle, FileSlice, OwnedBytes, WatchCallback, WatchHandle, WritePtr};

use super::pieces::Runs;
use crate::model::to_text;

/// What a split's header says of its content.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Contents {
    pub files: BTreeMap<PathBuf, Range<usize>>,
    /// The length of the dictionary that starts the column of places. Tantivy would read the column whole.
    pub places_bytes: usize,
}

/// A split's end. With it the split can be opened with no further read.
#[derive(Clone)]
pub(super) struct Header {
    pub contents: Arc<Contents>,
    /// Copies of all that opening reads.
    pub hot: Runs,
}

impl Header {
    /// A line of JSON, and then the hot runs.
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let places: Vec<_> = self.hot.iter().map(|(start, run)| (start, run.len())).collect();
        let mut bytes = format!("{}\n", to_text(&(&*self.contents, places))).into_bytes();
        self.hot.iter().for_each(|(_, run)| bytes.extend_from_slice(run));
        bytes
    }

    pub(super) fn parse(bytes: &OwnedBytes) -> Option<Self> {
        let line_end = bytes.iter().position(|byte| *byte == b'\n')?;
        let (contents, places): (Contents, Vec<(usize, usize)>) = serde_json::from_slice(&bytes[..line_end]).ok()?;
        let (mut hot, mut rest) = (Runs::default(), bytes.slice(line_end + 1..bytes.len()));
        for (start, length) in places {
            if length > rest.len() || start.checked_add(length).is_none() {
                return None;
            }
            let (run, after) = rest.split(length);
            hot.insert(start, run);
            rest = after;
        }
        Some(Self { contents: Arc::new(contents), hot })
    }
}

#[derive(Clone, Debug)]
pub(super) struct SplitDirectory {
    pub contents: Arc<Contents>,
    pub bytes: FileSlice,
}

impl Directory for SplitDirectory {
    fn get_file_handle(&self, path: &Path) -> Result<Arc<dyn FileHandle>, OpenReadError> {
        let range = self.contents.files.get(path).ok_or_else(|| OpenReadError::FileDoesNotExist(path.into()))?;
        Ok(Arc::new(self.bytes.slice(range.clone())))
    }

    fn exists(&self, path: &Path) -> Result<bool, OpenReadError> {
        Ok(self.contents.files.contains_key(path))
    }

    fn atomic_read(&self, path: &Path) -> Result<Vec<u8>, OpenReadError> {
        let bytes = self.open_read(path)?.read_bytes();
        Ok(bytes.map_err(|error| OpenReadError::wrap_io_error(error, path.into()))?.to_vec())
    }

    fn delete(&self, path: &Path) -> Result<(), DeleteError> {
        Err(DeleteError::IoError { io_error: Arc::new(read_only()), filepath: path.into() })
    }

    fn open_write(&self, path: &Path) -> Result<WritePtr, OpenWriteError> {
        Err(OpenWriteError::wrap_io_error(read_only(), path.into()))
    }

    fn atomic_write(&self, _: &Path, _: &[u8]) -> io::Result<()> {
        Err(read_only())
    }

    fn sync_directory(&self) -> io::Result<()> {
        Ok(())
    }

    fn watch(&self, _: WatchCallback) -> tantivy::Result<WatchHandle> {
        Ok(WatchHandle::empty())
    }
}

fn read_only() -> io::Error {
    io::ErrorKind::ReadOnlyFilesystem.into()
}
