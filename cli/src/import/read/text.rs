//! Opens a file as UTF-8, however it was packed and encoded.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

const GZIP_START: &[u8] = b"\x1f\x8b";
const ZIP_START: &[u8] = b"PK\x03\x04";
const XLS_START: &[u8] = b"\xd0\xcf\x11\xe0";

/// A copy that can be read twice, in an unnamed temporary file.
pub(super) enum Content {
    Text(File),
    Zip(File),
}

pub(crate) fn parse_flag(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label(label.as_bytes())
        .ok_or("unknown; try windows-1250, windows-1251, windows-1252, macintosh, shift_jis or gbk")
}

/// The encoding is that of a byte order mark, or else the `declared` one. Without either, the bytes stay as they are.
pub(super) fn open(path: &Path, declared: Option<&'static Encoding>) -> Result<Content> {
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(path).context("cannot open it")?)
    };
    let mut source: Box<dyn BufRead> = Box::new(BufReader::new(source));
    let is_gzip = source.fill_buf().context("cannot read it")?.starts_with(GZIP_START);
    let failure = if is_gzip { "its gzip data is damaged or cut short" } else { "cannot read it" };
    if is_gzip {
        source = Box::new(BufReader::new(MultiGzDecoder::new(source)));
    }
    let start = source.fill_buf().context(failure)?;
    ensure!(
        !start.starts_with(XLS_START),
        "it is a workbook of the old format, or one with a password; save it as xlsx or CSV"
    );
    if start.starts_with(ZIP_START) {
        return spool(source).map(Content::Zip).context(failure);
    }
    let text = DecodeReaderBytesBuilder::new()
        .encoding(declared)
        .bom_override(true)
        .utf8_passthru(declared.is_none())
        .strip_bom(true)
        .build(source);
    spool(text).map(Content::Text).context(failure)
}

fn spool(mut source: impl Read) -> std::io::Result<File> {
    let mut file = tempfile::tempfile()?;
    std::io::copy(&mut source, &mut file)?;
    file.rewind().map(|()| file)
}

/// Ends the whole file, since its other rows would be misread too.
pub(super) fn not_utf8(line: u64) -> std::io::Error {
    std::io::Error::other(format!(
        "line {line} is not UTF-8; name the file's encoding, as in --encoding windows-1252 or --encoding utf-16le. \
        With --encoding utf-8, stray bytes become U+FFFD"
    ))
}
