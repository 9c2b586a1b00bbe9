//! Reads a bundle's zip file, and accounts for every byte of it.
//!
//! Zip libraries are lenient, each in its own way: about two members with one name, a header that
//! disagrees with the directory, or bytes that the directory does not mention. The auditor's unzip tool
//! could then show other text than was verified. So all of that is refused here.

use std::collections::BTreeMap;
use std::io::{BufRead, Read, Seek, SeekFrom};

use anyhow::{Context, Result, bail, ensure};
use flate2::Crc;
use flate2::bufread::DeflateDecoder;

/// Several times what the worker writes, and a stop to a zip bomb.
const MEMBER_BYTES: u64 = 32 << 20;

const LOCAL_HEADER: u64 = 0x0403_4b50;
const DATA_DESCRIPTOR: u64 = 0x0807_4b50;
const DIRECTORY_HEADER: u64 = 0x0201_4b50;
const END: u64 = 0x0605_4b50;
const END_BYTES: u64 = 22;
const ZIP64_END: u64 = 0x0606_4b50;
const ZIP64_END_BYTES: u64 = 56;
const ZIP64_LOCATOR: u64 = 0x0706_4b50;
const ZIP64_LOCATOR_BYTES: u64 = 20;

/// In a field of two or four bytes, all ones mean that the value is in a zip64 record.
const SHORT_IN_ZIP64: u64 = u16::MAX as u64;
const LONG_IN_ZIP64: u64 = u32::MAX as u64;

const STORED: u64 = 0;
const DEFLATED: u64 = 8;
/// The checksum and sizes follow the data.
const HAS_DESCRIPTOR: u64 = 1 << 3;
/// That, the level of compression, and names in UTF-8.
const KNOWN_FLAGS: u64 = HAS_DESCRIPTOR | 0b110 | (1 << 11);

const UNIX_FILE_TYPE: u64 = 0o170_000;
const UNIX_LINK: u64 = 0o120_000;

const ZIP64_FIELD: u64 = 0x0001;
/// File times, owners and the mark of a jar, which zip tools add when a bundle is unpacked and packed again.
const HARMLESS_FIELDS: [u64; 5] = [0x000a, 0x5455, 0x5855, 0x7875, 0xcafe];
const HARMLESS_FIELD_BYTES: u64 = 32;

pub(super) struct Archive<R> {
    file: R,
    unread: BTreeMap<String, Member>,
}

/// What a member's own header and its line in the directory both say.
#[derive(Clone, PartialEq)]
struct Header {
    name: String,
    flags: u64,
    method: u64,
    crc: u64,
    packed_bytes: u64,
    unpacked_bytes: u64,
}

struct Member {
    header: Header,
    data_offset: u64,
}

struct Directory {
    members: u64,
    offset: u64,
    bytes: u64,
}

/// The little-endian numbers and the byte strings that zip records consist of.
trait Fields: Read {
    fn byte_string(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count as usize];
        self.read_exact(&mut bytes).context("a zip record is cut short")?;
        Ok(bytes)
    }

    fn number(&mut self, bytes: u64) -> Result<u64> {
        Ok(self.byte_string(bytes)?.iter().rev().fold(0, |number, byte| (number << 8) | u64::from(*byte)))
    }
}

impl<R: Read> Fields for R {}

impl<R: BufRead + Seek> Archive<R> {
    pub(super) fn open(mut file: R) -> Result<Self> {
        let directory = find_directory(&mut file)?;
        file.seek(SeekFrom::Start(directory.offset))?;
        let mut listed = Vec::new();
        for _ in 0..directory.members {
            listed.push(read_directory_line(&mut file)?);
        }
        ensure!(
            file.stream_position()? == directory.offset + directory.bytes,
            "its directory holds more than it counts"
        );

        listed.sort_by_key(|(offset, _)| *offset);
        let mut unread = BTreeMap::new();
        file.rewind()?;
        for (at, (offset, header)) in listed.iter().enumerate() {
            let name = &header.name;
            ensure!(file.stream_position()? == *offset, "before {name:?} are bytes that its directory does not list");
            let next_offset = listed.get(at + 1).map_or(directory.offset, |(offset, _)| *offset);
            let member = pass_member(&mut file, header, next_offset).with_context(|| format!("{name:?} is damaged"))?;
            ensure!(unread.insert(name.clone(), member).is_none(), "it has two members named {name:?}");
        }
        ensure!(file.stream_position()? == directory.offset, "it holds bytes that its directory does not list");
        Ok(Self { file, unread })
    }

    /// The text of a member that has not been read yet.
    pub(super) fn read(&mut self, name: &str) -> Result<String> {
        let Member { header, data_offset } = self.unread.remove(name).with_context(|| format!("it lacks {name}"))?;
        ensure!(header.unpacked_bytes <= MEMBER_BYTES, "{name} is larger than any file of a bundle");
        self.file.seek(SeekFrom::Start(data_offset))?;
        let mut packed = (&mut self.file).take(header.packed_bytes);
        let mut content = Vec::new();
        let unpacked = if header.method == DEFLATED {
            DeflateDecoder::new(&mut packed).take(MEMBER_BYTES + 1).read_to_end(&mut content)
        } else {
            (&mut packed).take(MEMBER_BYTES + 1).read_to_end(&mut content)
        };
        let mut crc = Crc::new();
        crc.update(&content);
        let is_whole = content.len() as u64 == header.unpacked_bytes && u64::from(crc.sum()) == header.crc;
        ensure!(unpacked.is_ok() && is_whole, "{name} is damaged");
        ensure!(packed.limit() == 0, "{name} has bytes after the end of its data");
        String::from_utf8(content).ok().with_context(|| format!("{name} is not UTF-8"))
    }

    pub(super) fn unread_names(&self) -> Vec<String> {
        self.unread.keys().cloned().collect()
    }
}

/// Reads the records at the end of the file, which must follow the directory at once.
fn find_directory(file: &mut (impl Read + Seek)) -> Result<Directory> {
    let no_end = "it does not end with a zip directory: it is no zip file, is cut short, or has something added";
    let end = file.seek(SeekFrom::End(0))?.checked_sub(END_BYTES).context(no_end)?;
    file.seek(SeekFrom::Start(end))?;
    ensure!(file.number(4)? == END, no_end);
    let disks = file.number(4)?;
    let members_here = file.number(2)?;
    let members = file.number(2)?;
    let bytes = file.number(4)?;
    let offset = file.number(4)?;
    let comment_bytes = file.number(2)?;
    ensure!(disks == 0 && members_here == members && comment_bytes == 0, "its last record is damaged");
    if offset + bytes == end {
        return Ok(Directory { members, offset, bytes });
    }

    let misplaced = "its directory is not where its last record says";
    let zip64_end = end.checked_sub(ZIP64_LOCATOR_BYTES + ZIP64_END_BYTES).context(misplaced)?;
    file.seek(SeekFrom::Start(zip64_end))?;
    ensure!(file.number(4)? == ZIP64_END && file.number(8)? == ZIP64_END_BYTES - 12, misplaced);
    let _versions = file.number(4)?;
    let disks = file.number(8)?;
    let members_here = file.number(8)?;
    let directory = Directory { members: file.number(8)?, bytes: file.number(8)?, offset: file.number(8)? };
    let locator = [file.number(4)?, file.number(4)?, file.number(8)?, file.number(4)?];
    let records_agree = locator == [ZIP64_LOCATOR, 0, zip64_end, 1]
        && (disks, members_here) == (0, directory.members)
        && [directory.members, SHORT_IN_ZIP64].contains(&members)
        && [directory.bytes, LONG_IN_ZIP64].contains(&bytes)
        && [directory.offset, LONG_IN_ZIP64].contains(&offset);
    ensure!(records_agree && directory.offset.checked_add(directory.bytes) == Some(zip64_end), misplaced);
    Ok(directory)
}

/// The offset of a member's own header, and what that header must say.
fn read_directory_line(file: &mut impl Read) -> Result<(u64, Header)> {
    ensure!(file.number(4)? == DIRECTORY_HEADER, "its directory is damaged");
    let _made_by = file.number(2)?;
    let (mut header, name_bytes, extra_bytes) = read_shared_fields(file)?;
    let comment_bytes = file.number(2)?;
    let disk = file.number(2)?;
    let _is_text = file.number(2)?;
    let attributes = file.number(4)?;
    let mut offset = file.number(4)?;
    header.name = read_name(file, name_bytes)?;
    let name = &header.name;
    read_extra_fields(
        &file.byte_string(extra_bytes)?,
        &mut [&mut header.unpacked_bytes, &mut header.packed_bytes, &mut offset],
    )
    .with_context(|| format!("{name:?} is damaged"))?;

    ensure!(comment_bytes == 0, "{name:?} has a comment");
    let is_link = (attributes >> 16) & UNIX_FILE_TYPE == UNIX_LINK;
    let is_plain = disk == 0 && header.flags & !KNOWN_FLAGS == 0 && [STORED, DEFLATED].contains(&header.method);
    ensure!(is_plain && !is_link, "{name:?} is a link, encrypted, or packed in an unknown way");
    Ok((offset, header))
}

/// Reads past a member, checking that its own header says what the directory does.
fn pass_member(file: &mut (impl Read + Seek), listed: &Header, next_offset: u64) -> Result<Member> {
    ensure!(file.number(4)? == LOCAL_HEADER, "it has no header");
    let (mut own, name_bytes, extra_bytes) = read_shared_fields(file)?;
    own.name = read_name(file, name_bytes)?;
    read_extra_fields(&file.byte_string(extra_bytes)?, &mut [&mut own.unpacked_bytes, &mut own.packed_bytes])?;
    let data_offset = file.stream_position()?;
    let room = next_offset.checked_sub(data_offset).and_then(|room| room.checked_sub(listed.packed_bytes));
    let bytes_after_data = room.context("it overlaps what follows it")?;
    file.seek(SeekFrom::Start(data_offset + listed.packed_bytes))?;

    if own.flags & HAS_DESCRIPTOR != 0 {
        let (has_signature, size_bytes) = match bytes_after_data {
            12 | 20 => (false, (bytes_after_data - 4) / 2),
            16 | 24 => (true, (bytes_after_data - 8) / 2),
            _ => bail!("its sizes do not follow its data"),
        };
        ensure!(!has_signature || file.number(4)? == DATA_DESCRIPTOR, "its sizes do not follow its data");
        for (field, bytes) in
            [(&mut own.crc, 4), (&mut own.packed_bytes, size_bytes), (&mut own.unpacked_bytes, size_bytes)]
        {
            let described = file.number(bytes)?;
            ensure!([0, described].contains(field), "its header disagrees with the sizes after its data");
            *field = described;
        }
    }
    ensure!(own == *listed, "its header disagrees with the directory");
    Ok(Member { header: own, data_offset })
}

/// The header without its name, and the lengths of the name and of the extra fields.
fn read_shared_fields(file: &mut impl Read) -> Result<(Header, u64, u64)> {
    let _version = file.number(2)?;
    let flags = file.number(2)?;
    let method = file.number(2)?;
    let _modified = file.number(4)?;
    let crc = file.number(4)?;
    let packed_bytes = file.number(4)?;
    let unpacked_bytes = file.number(4)?;
    let header = Header { name: String::new(), flags, method, crc, packed_bytes, unpacked_bytes };
    Ok((header, file.number(2)?, file.number(2)?))
}

fn read_name(file: &mut impl Read, bytes: u64) -> Result<String> {
    Ok(String::from_utf8_lossy(&file.byte_string(bytes)?).into_owned())
}

/// Fills in those of `large_values` that are in the zip64 field. An unknown field is refused: some rename a member.
fn read_extra_fields(mut extra: &[u8], large_values: &mut [&mut u64]) -> Result<()> {
    let mut seen = Vec::new();
    while !extra.is_empty() {
        let (id, length) = (extra.number(2)?, extra.number(2)?);
        let is_known = id == ZIP64_FIELD || HARMLESS_FIELDS.contains(&id);
        ensure!(is_known && length <= HARMLESS_FIELD_BYTES && !seen.contains(&id), "it has the extra field {id:#06x}");
        seen.push(id);
        let field = extra.byte_string(length)?;
        if id == ZIP64_FIELD {
            let mut field = field.as_slice();
            for value in large_values.iter_mut().filter(|value| ***value == LONG_IN_ZIP64) {
                **value = field.number(8)?;
            }
        }
    }
    Ok(())
}
