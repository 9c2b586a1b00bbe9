//! Turns the files that tantivy wrote into a split.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tantivy::Index;
use tantivy::columnar::ColumnType;
use tantivy::directory::{Directory, FileSlice, MmapDirectory, OwnedBytes};
use uuid::Uuid;

use super::directory::{Contents, Header};
use super::layout::PLACE;
use super::list::SplitFile;
use super::pages::PageWriter;
use super::pieces::{Pieces, Runs};
use super::segment::{Segment, column, malformed, only_segment};
use crate::model::Timestamp;

/// Writes the split `id` to `target`, from the `index` in `folder`.
pub(super) fn pack(id: Uuid, index: &Index, folder: &Path, target: &Path) -> io::Result<SplitFile> {
    let files = LocalFiles::new(index, folder)?;
    let pieces = Arc::new(Pieces::new(files.length, Runs::default()));
    let segment = files.retry(&pieces, || Segment::open(files.contents.clone(), FileSlice::new(pieces.clone())))?;
    let header = Header { contents: files.contents.clone(), hot: pieces.runs() }.to_bytes();
    if segment.places.num_terms() != segment.entries as usize {
        return Err(malformed());
    }
    let described = files.retry(&pieces, || describe(&segment, files.length..files.length + header.len()))?;

    let mut out = PageWriter::new(id, BufWriter::with_capacity(1 << 18, File::create(target)?));
    for name in files.contents.files.keys() {
        io::copy(&mut File::open(folder.join(name))?, &mut out)?;
    }
    out.write_all(&header)?;
    out.finish()?;
    Ok(described)
}

/// What the list of splits says of this one.
pub(super) fn describe(segment: &Segment, header: Range<usize>) -> io::Result<SplitFile> {
    let time_of = |doc| segment.candidate(doc).map(|candidate| candidate.time_key.occurred_at);
    Ok(SplitFile {
        entries: segment.entries,
        header,
        earliest: time_of(0)?,
        latest: time_of(segment.entries.saturating_sub(1))?,
        first_expiry: segment.expiries()?.iter().min().map_or(Timestamp::MAX, Timestamp::from_micros),
    })
}

/// The files of an index, as if they lay one after the other already.
struct LocalFiles {
    directory: MmapDirectory,
    contents: Arc<Contents>,
    length: usize,
}

impl LocalFiles {
    fn new(index: &Index, folder: &Path) -> io::Result<Self> {
        let (_, reader) = only_segment(index)?;
        let places = column(&reader, PLACE, ColumnType::Bytes)?.space_usage()?.dictionary_num_bytes();
        let mut contents =
            Contents { places_bytes: places.ok_or_else(malformed)?.get_bytes() as usize, ..Contents::default() };
        let mut names = Vec::new();
        for file in std::fs::read_dir(folder)? {
            names.push(PathBuf::from(file?.file_name()));
        }
        // Locks and the list of managed files are only for a writer.
        names.retain(|name| !name.to_string_lossy().starts_with('.'));
        names.sort();
        let mut length = 0;
        for name in names {
            let start = length;
            length += std::fs::metadata(folder.join(&name))?.len() as usize;
            contents.files.insert(name, start..length);
        }
        let directory = MmapDirectory::open(folder).map_err(io::Error::other)?;
        Ok(Self { directory, contents: Arc::new(contents), length })
    }

    /// Repeats `step` until `pieces` has all that it reads.
    fn retry<T>(&self, pieces: &Pieces, step: impl Fn() -> io::Result<T>) -> io::Result<T> {
        loop {
            let outcome = step();
            if !pieces.has_missed() {
                return outcome;
            }
            for range in pieces.take_missed() {
                pieces.insert(range.start, self.read(range)?);
            }
        }
    }

    fn read(&self, range: Range<usize>) -> io::Result<OwnedBytes> {
        let (name, file) =
            self.contents.files.iter().find(|(_, file)| file.contains(&range.start)).ok_or_else(malformed)?;
        let bytes = self.directory.open_read(name).map_err(io::Error::other)?;
        bytes.read_bytes_slice(range.start - file.start..range.end - file.start)
    }
}
