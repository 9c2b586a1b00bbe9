//! The parts of a split that are in memory.
//!
//! Tantivy reads as from a disk, one range after the other, and each would wait for S3. So a read of what is not
//! here fails at once and is noted. The caller fetches all that was noted together, and tries again.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tantivy::HasLen;
use tantivy::directory::{FileHandle, OwnedBytes};

/// Runs of bytes by their start. None lies within another, so the last to start before a range reaches furthest.
#[derive(Clone, Debug, Default)]
pub(super) struct Runs(BTreeMap<usize, OwnedBytes>);

impl Runs {
    pub(super) fn insert(&mut self, start: usize, bytes: OwnedBytes) {
        let end = start + bytes.len();
        if self.get(&(start..end)).is_none() {
            self.0.extract_if(start..end, |other, run| other + run.len() <= end).for_each(drop);
            self.0.insert(start, bytes);
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &OwnedBytes)> {
        self.0.iter().map(|(start, run)| (*start, run))
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.values().map(OwnedBytes::len).sum()
    }

    fn get(&self, range: &Range<usize>) -> Option<OwnedBytes> {
        let (start, run) = self.0.range(..=range.start).next_back()?;
        (range.end <= start + run.len()).then(|| run.slice(range.start - start..range.end - start))
    }
}

#[derive(Debug)]
pub(super) struct Pieces {
    length: usize,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    runs: Runs,
    missed: Vec<Range<usize>>,
}

impl Pieces {
    pub(super) fn new(length: usize, runs: Runs) -> Self {
        Self { length, state: Mutex::new(State { runs, missed: Vec::new() }) }
    }

    pub(super) fn insert(&self, start: usize, bytes: OwnedBytes) {
        self.lock().runs.insert(start, bytes);
    }

    pub(super) fn runs(&self) -> Runs {
        self.lock().runs.clone()
    }

    pub(super) fn has_missed(&self) -> bool {
        !self.lock().missed.is_empty()
    }

    pub(super) fn take_missed(&self) -> Vec<Range<usize>> {
        std::mem::take(&mut self.lock().missed)
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl HasLen for Pieces {
    fn len(&self) -> usize {
        self.length
    }
}

impl FileHandle for Pieces {
    fn read_bytes(&self, range: Range<usize>) -> io::Result<OwnedBytes> {
        if range.is_empty() {
            return Ok(OwnedBytes::empty());
        }
        let mut state = self.lock();
        if let Some(bytes) = state.runs.get(&range) {
            return Ok(bytes);
        }
        // The postings of a range of terms are asked for one by one, and lie side by side.
        match state.missed.iter_mut().rev().take(2).find(|earlier| earlier.end == range.start) {
            Some(earlier) => earlier.end = range.end,
            None => state.missed.push(range),
        }
        Err(io::ErrorKind::WouldBlock.into())
    }
}

/// Lets a step go on past a read that missed, so that it notes its other reads too.
pub(super) fn unless_missed<T>(read: io::Result<T>) -> io::Result<Option<T>> {
    match read {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        other => other.map(Some),
    }
}
