//! Writes a zip file member by member. The `zip` crate's writer cannot be saved and resumed.

use std::io::Write;
use std::ops::Range;

use chrono::{Datelike, Timelike};
use flate2::Compression;
use flate2::write::DeflateEncoder;
use serde::{Deserialize, Serialize};

use super::upload::Upload;
use crate::model::Timestamp;

const LOCAL_HEADER: u32 = 0x0403_4b50;
const DIRECTORY_HEADER: u32 = 0x0201_4b50;
const DATA_DESCRIPTOR: u32 = 0x0807_4b50;
const ZIP64_END: u32 = 0x0606_4b50;
const ZIP64_LOCATOR: u32 = 0x0706_4b50;
const END: u32 = 0x0605_4b50;

const DEFLATE: u16 = 8;
/// A deflate block that is empty and marked as the last.
const LAST_BLOCK: [u8; 2] = [3, 0];
/// The flag of a member whose checksum and sizes follow its content.
const IS_STREAMED: u16 = 1 << 3;
/// The versions of the format that a reader needs.
const PLAIN_VERSION: u16 = 20;
const ZIP64_VERSION: u16 = 45;
const ZIP64_FIELD: u16 = 1;
/// All ones mean that the value is in a zip64 record.
const IN_ZIP64: u32 = u32::MAX;

#[derive(Serialize, Deserialize)]
pub(super) struct Zip {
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
    #[serde(default)]
    flags: u16,
}

/// Appends the little-endian numbers that zip records consist of.
struct Record<'a>(&'a mut Vec<u8>);

impl Record<'_> {
    fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn u16(&mut self, number: u16) {
        self.bytes(&number.to_le_bytes());
    }

    fn u32(&mut self, number: u32) {
        self.bytes(&number.to_le_bytes());
    }

    fn u64(&mut self, number: u64) {
        self.bytes(&number.to_le_bytes());
    }
}

impl Zip {
    pub(super) fn new(modified: Timestamp) -> Self {
        Self { modified, members: Vec::new() }
    }

    /// `content` must be smaller than 4 GiB; the whole file need not be.
    pub(super) fn add(&mut self, name: &str, content: &[u8], upload: &mut Upload) {
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
        let packed = encoder.write_all(content).and_then(|()| encoder.finish()).expect("writing to memory succeeds");
        let member = Member {
            name: name.into(),
            offset: upload.length(),
            crc: crc32fast::hash(content),
            packed: packed.len() as u64,
            unpacked: content.len() as u64,
            flags: 0,
        };
        self.begin(member, upload);
        upload.pending.extend(packed);
    }

    fn begin(&mut self, member: Member, upload: &mut Upload) {
        let mut record = Record(&mut upload.pending);
        record.u32(LOCAL_HEADER);
        record.u16(PLAIN_VERSION);
        self.write_shared_fields(&member, &mut record);
        record.u16(0); // length of the extra fields
        record.bytes(member.name.as_bytes());
        self.members.push(member);
    }

    /// Begins a member that is written in pieces, which together must be smaller than 4 GiB.
    pub(super) fn begin_stream(&mut self, name: &str, upload: &mut Upload) {
        let member =
            Member { name: name.into(), offset: upload.length(), crc: 0, packed: 0, unpacked: 0, flags: IS_STREAMED };
        self.begin(member, upload);
    }

    /// Each piece is packed by itself and flushed to a whole byte, so the packer has no state to save.
    /// Returns the member's size so far.
    pub(super) fn stream(&mut self, piece: &[u8], upload: &mut Upload) -> u64 {
        let member = self.members.last_mut().expect("a member was begun");
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::new(2));
        encoder.write_all(piece).and_then(|()| encoder.flush()).expect("writing to memory succeeds");
        upload.pending.extend(encoder.get_ref());
        let mut crc = crc32fast::Hasher::new_with_initial(member.crc);
        crc.update(piece);
        member.crc = crc.finalize();
        member.packed += encoder.get_ref().len() as u64;
        member.unpacked += piece.len() as u64;
        member.unpacked
    }

    pub(super) fn end_stream(&mut self, upload: &mut Upload) {
        let member = self.members.last_mut().expect("a member was begun");
        member.packed += LAST_BLOCK.len() as u64;
        let mut record = Record(&mut upload.pending);
        record.bytes(&LAST_BLOCK);
        record.u32(DATA_DESCRIPTOR);
        record.u32(member.crc);
        record.u32(member.packed as u32);
        record.u32(member.unpacked as u32);
    }

    /// Writes the central directory without zip64, which not every spreadsheet program reads. The file must be
    /// smaller than 4 GiB.
    pub(super) fn finish_plain(&self, upload: &mut Upload) {
        let start = upload.length();
        for member in &self.members {
            self.write_directory_line(member, false, &mut Record(&mut upload.pending));
        }
        let directory_bytes = upload.length() - start;
        write_end(self.members.len() as u16, directory_bytes as u32, start as u32, &mut Record(&mut upload.pending));
    }

    /// Writes the central directory. Offsets always go in zip64 records, so that small files take the
    /// same path as those past 4 GiB.
    pub(super) fn finish(&self, upload: &mut Upload) {
        let start = upload.length();
        for member in &self.members {
            self.write_directory_line(member, true, &mut Record(&mut upload.pending));
        }
        let end = upload.length();
        write_end_records(self.members.len() as u64, start..end, &mut Record(&mut upload.pending));
    }

    /// The fields that a member's own header and its line in the directory share.
    fn write_shared_fields(&self, member: &Member, record: &mut Record) {
        let at = self.modified.utc();
        let dos_time = (at.hour() << 11) | (at.minute() << 5) | (at.second() / 2);
        let dos_date = ((at.year().max(1980) as u32 - 1980) << 9) | (at.month() << 5) | at.day();
        record.u16(member.flags);
        record.u16(DEFLATE);
        record.u16(dos_time as u16);
        record.u16(dos_date as u16);
        record.u32(member.crc);
        record.u32(member.packed as u32);
        record.u32(member.unpacked as u32);
        record.u16(member.name.len() as u16);
    }

    fn write_directory_line(&self, member: &Member, is_zip64: bool, record: &mut Record) {
        let version = if is_zip64 { ZIP64_VERSION } else { PLAIN_VERSION };
        record.u32(DIRECTORY_HEADER);
        record.u16(version); // made by
        record.u16(version); // needed
        self.write_shared_fields(member, record);
        record.u16(if is_zip64 { 12 } else { 0 }); // length of the extra field below
        record.u16(0); // length of the comment
        record.u16(0); // disk
        record.u16(0); // internal attributes
        record.u32(0); // external attributes
        record.u32(if is_zip64 { IN_ZIP64 } else { member.offset as u32 });
        record.bytes(member.name.as_bytes());
        if is_zip64 {
            record.u16(ZIP64_FIELD);
            record.u16(8); // length of the offset
            record.u64(member.offset);
        }
    }
}

fn write_end_records(members: u64, directory: Range<u64>, record: &mut Record) {
    let directory_bytes = directory.end - directory.start;
    record.u32(ZIP64_END);
    record.u64(44); // length of the rest of this record
    record.u16(ZIP64_VERSION); // made by
    record.u16(ZIP64_VERSION); // needed
    record.u32(0); // this disk
    record.u32(0); // the directory's disk
    record.u64(members); // on this disk
    record.u64(members);
    record.u64(directory_bytes);
    record.u64(directory.start);

    record.u32(ZIP64_LOCATOR);
    record.u32(0); // the disk of the record above
    record.u64(directory.end);
    record.u32(1); // disks

    write_end(members.try_into().unwrap_or(u16::MAX), directory_bytes.try_into().unwrap_or(IN_ZIP64), IN_ZIP64, record);
}

fn write_end(members: u16, directory_bytes: u32, directory_offset: u32, record: &mut Record) {
    record.u32(END);
    record.u16(0); // this disk
    record.u16(0); // the directory's disk
    record.u16(members); // on this disk
    record.u16(members);
    record.u32(directory_bytes);
    record.u32(directory_offset);
    record.u16(0); // length of the comment
}
