//! Writes a zip file member by member. The `zip` crate's writer cannot be saved and resumed.

use std::io::Write;

use annal_shared::time::Timestamp;
use chrono::{Datelike, Timelike};
use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use serde::{Deserialize, Serialize};

use crate::upload::Upload;

const DEFLATE: u64 = 8;
/// The versions of the format that a reader needs.
const PLAIN: u64 = 20;
const ZIP64: u64 = 45;
/// In a field of two or four bytes, all ones mean that the value is in a zip64 record.
const SHORT: u64 = u16::MAX as u64;
const LONG: u64 = u32::MAX as u64;

#[derive(Serialize, Deserialize)]
pub(crate) struct Zip {
    modified: Timestamp,
    members: Vec<Member>,
}

#[derive(Serialize, Deserialize)]
struct Member {
    name: String,
    offset: u64,
    crc: u32,
    packed: u64,
    unpacked: u64,
}

/// Appends each value in as many little-endian bytes as stand beside it.
fn put(file: &mut Vec<u8>, fields: &[(u64, usize)]) {
    fields.iter().for_each(|(value, bytes)| file.extend_from_slice(&value.to_le_bytes()[..*bytes]));
}

impl Zip {
    pub(crate) fn new(modified: Timestamp) -> Self {
        Self { modified, members: Vec::new() }
    }

    /// `content` must be smaller than 4 GiB; the whole file need not be.
    pub(crate) fn add(&mut self, name: &str, content: &[u8], upload: &mut Upload) {
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
        let packed = encoder.write_all(content).and_then(|()| encoder.finish()).expect("writing to memory succeeds");
        let mut crc = Crc::new();
        crc.update(content);
        let (offset, unpacked) = (upload.length(), content.len() as u64);
        let member = Member { name: name.into(), offset, crc: crc.sum(), packed: packed.len() as u64, unpacked };
        put(&mut upload.pending, &[(0x0403_4b50, 4), (PLAIN, 2)]);
        self.describe(&member, 0, &mut upload.pending);
        upload.pending.extend(name.bytes().chain(packed));
        self.members.push(member);
    }

    /// The fields that a member's own header and its line in the directory share.
    fn describe(&self, member: &Member, extra_bytes: u64, file: &mut Vec<u8>) {
        let at = self.modified.utc();
        let time = (at.hour() << 11) | (at.minute() << 5) | (at.second() / 2);
        let date = (at.year_ce().1.saturating_sub(1980) << 9) | (at.month() << 5) | at.day();
        put(file, &[(0, 2), (DEFLATE, 2), (time.into(), 2), (date.into(), 2), (member.crc.into(), 4)]);
        put(file, &[(member.packed, 4), (member.unpacked, 4), (member.name.len() as u64, 2), (extra_bytes, 2)]);
    }

    /// Writes the central directory. Offsets always go in zip64 records, so that small files take the
    /// same path as those past 4 GiB.
    pub(crate) fn finish(&self, upload: &mut Upload) {
        let start = upload.length();
        for member in &self.members {
            let file = &mut upload.pending;
            put(file, &[(0x0201_4b50, 4), (ZIP64, 2), (ZIP64, 2)]);
            self.describe(member, 12, file);
            put(file, &[(0, 2), (0, 2), (0, 2), (0, 4), (LONG, 4)]);
            file.extend(member.name.bytes());
            put(file, &[(1, 2), (8, 2), (member.offset, 8)]);
        }
        let (end, count) = (upload.length(), self.members.len() as u64);
        let file = &mut upload.pending;
        put(
            file,
            &[
                (0x0606_4b50, 4),
                (44, 8),
                (ZIP64, 2),
                (ZIP64, 2),
                (0, 4),
                (0, 4),
                (count, 8),
                (count, 8),
                (end - start, 8),
                (start, 8),
            ],
        );
        put(file, &[(0x0706_4b50, 4), (0, 4), (end, 8), (1, 4)]);
        put(file, &[(0x0605_4b50, 4), (0, 2), (0, 2), (count.min(SHORT), 2), (count.min(SHORT), 2)]);
        put(file, &[((end - start).min(LONG), 4), (LONG, 4), (0, 2)]);
    }
}
