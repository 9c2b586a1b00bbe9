//! A split is stored in pages that each end with a checksum, so that damage shows in any range that is read.

use std::io::{self, Write};
use std::ops::Range;

use uuid::Uuid;

use crate::store::{Result, StoreError};

pub(super) const PAGE_BYTES: usize = 8 << 10;
const CHECKSUM_BYTES: usize = 4;
const STORED_PAGE_BYTES: usize = PAGE_BYTES + CHECKSUM_BYTES;

/// It covers the split's id and the page's number, so a page in the wrong place is damage too.
fn checksum(split: Uuid, number: usize, page: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut hasher = crc32fast::Hasher::new();
    for bytes in [split.as_bytes(), &(number as u64).to_le_bytes()[..], page] {
        hasher.update(bytes);
    }
    hasher.finalize().to_le_bytes()
}

/// The whole pages around `range`, in a split of `length` bytes.
pub(super) fn widen(range: &Range<usize>, length: usize) -> Range<usize> {
    range.start / PAGE_BYTES * PAGE_BYTES..range.end.next_multiple_of(PAGE_BYTES).min(length)
}

/// Where whole pages lie in the object.
pub(super) fn stored_range(pages: &Range<usize>) -> Range<usize> {
    let stored = |offset: usize| offset + offset.div_ceil(PAGE_BYTES) * CHECKSUM_BYTES;
    stored(pages.start)..stored(pages.end)
}

/// Checks the stored pages whose content starts at `start`, and removes their checksums.
pub(super) fn unwrap(split: Uuid, start: usize, mut stored: Vec<u8>) -> Result<Vec<u8>> {
    let mut length = 0;
    for (index, from) in (0..stored.len()).step_by(STORED_PAGE_BYTES).enumerate() {
        let with_checksum = &stored[from..stored.len().min(from + STORED_PAGE_BYTES)];
        let page_bytes = match with_checksum.split_last_chunk() {
            Some((page, sum)) if *sum == checksum(split, start / PAGE_BYTES + index, page) => page.len(),
            _ => return Err(StoreError::damaged("the split fails its checksum")),
        };
        stored.copy_within(from..from + page_bytes, length);
        length += page_bytes;
    }
    stored.truncate(length);
    Ok(stored)
}

pub(super) struct PageWriter<W> {
    split: Uuid,
    out: W,
    page: Vec<u8>,
    pages_written: usize,
}

impl<W: Write> PageWriter<W> {
    pub(super) fn new(split: Uuid, out: W) -> Self {
        Self { split, out, page: Vec::with_capacity(STORED_PAGE_BYTES), pages_written: 0 }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if !self.page.is_empty() {
            self.end_page()?;
        }
        self.out.flush()
    }

    fn end_page(&mut self) -> io::Result<()> {
        self.page.extend(checksum(self.split, self.pages_written, &self.page));
        self.out.write_all(&self.page)?;
        self.page.clear();
        self.pages_written += 1;
        Ok(())
    }
}

impl<W: Write> Write for PageWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = bytes.len().min(PAGE_BYTES - self.page.len());
        self.page.extend_from_slice(&bytes[..taken]);
        if self.page.len() == PAGE_BYTES {
            self.end_page()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_range_is_read_back_and_any_change_in_it_shows() {
        let id = Uuid::from_u128(1);
        for length in [1, PAGE_BYTES, 3 * PAGE_BYTES + 5] {
            let content: Vec<_> = (0..length).map(|at| (at % 251) as u8).collect();
            let mut object = Vec::new();
            let mut writer = PageWriter::new(id, &mut object);
            writer.write_all(&content).unwrap();
            writer.finish().unwrap();
            for wanted in [0..length, length - 1..length, length / 2..length / 2 + 1] {
                let pages = widen(&wanted, length);
                let mut stored = object[stored_range(&pages)].to_vec();
                assert_eq!(unwrap(id, pages.start, stored.clone()).unwrap(), content[pages.clone()]);
                assert!(unwrap(Uuid::from_u128(2), pages.start, stored.clone()).is_err());
                assert!(unwrap(id, pages.start + PAGE_BYTES, stored.clone()).is_err());
                stored[wanted.start - pages.start] ^= 1;
                assert!(unwrap(id, pages.start, stored).is_err());
            }
        }
    }
}
