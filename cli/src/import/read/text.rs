//! Opens a file as UTF-8, however it was packed and encoded.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

/// Stands for bytes that the encoding does not have. It is not UTF-8, so its row is mended and marked.
const UNDECODABLE: u8 = 0xff;
const SAMPLE_BYTES: usize = 1 << 20;

const GZIP_START: &[u8] = b"\x1f\x8b";
const ZIP_START: &[u8] = b"PK\x03\x04";
const XLS_START: &[u8] = b"\xd0\xcf\x11\xe0";

pub(crate) fn parse_flag(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label(label.as_bytes())
        .ok_or("unknown; try windows-1250, windows-1251, windows-1252, macintosh, shift_jis or gbk")
}

/// A file that can be read twice. A pipe or gzip passes through an unnamed temporary one.
pub(super) fn unpacked(path: &Path) -> Result<File> {
    let mut file =
        if path == Path::new("-") { spool(std::io::stdin())? } else { File::open(path).context("cannot open it")? };
    if !file.metadata()?.is_file() {
        file = spool(file).context("cannot read it")?;
    }
    if start_of(&mut file)?.starts_with(GZIP_START) {
        file = spool(MultiGzDecoder::new(file)).context("its gzip data is damaged or cut short")?;
    }
    Ok(file)
}

pub(super) fn is_zip(file: &mut File) -> Result<bool> {
    Ok(start_of(file)?.starts_with(ZIP_START))
}

/// The file as UTF-8, and a note if its encoding had to be assumed.
pub(super) fn decoded(mut file: File, declared: Option<&'static Encoding>) -> Result<(File, Option<String>)> {
    let start = start_of(&mut file)?;
    if start.starts_with(XLS_START) {
        bail!("it is a workbook of the old format, or one with a password; save it as xlsx or CSV");
    } else if start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0]) {
        bail!("it is UTF-32 or not text; save it as UTF-8");
    }
    match Encoding::for_bom(&start).map(|(encoding, _)| encoding).or(declared).or(bare_utf16(&start)) {
        Some(encoding) if encoding != UTF_8 => Ok((transcode(file, encoding)?, None)),
        Some(_) if declared.is_some() => Ok((file, None)),
        marked => guess(file, marked.is_some()),
    }
}

fn spool(mut source: impl Read) -> std::io::Result<File> {
    let mut file = tempfile::tempfile()?;
    std::io::copy(&mut source, &mut file)?;
    file.rewind().map(|()| file)
}

fn start_of(file: &mut File) -> std::io::Result<Vec<u8>> {
    let mut start = Vec::new();
    file.take(512).read_to_end(&mut start)?;
    file.rewind().map(|()| start)
}

/// Without a byte order mark, UTF-16 shows by the zero beside each ASCII character.
fn bare_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(offset, _)| zeros(*offset) * 6 > start.len())
        .map(|(_, encoding)| encoding)
}

/// How much of a file is UTF-8.
#[derive(Default)]
struct Utf8Survey {
    /// Characters beyond ASCII that are.
    valid: usize,
    /// Stretches of bytes that are not.
    invalid: usize,
    first_invalid_line: usize,
    /// The start of the invalid lines.
    sample: Vec<u8>,
}

impl Utf8Survey {
    fn of(file: &mut File) -> std::io::Result<Self> {
        let mut survey = Self::default();
        let mut number = 1;
        for_each_line(file, |line| {
            let invalid = line.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
            survey.valid +=
                line.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
            if invalid > 0 {
                if survey.invalid == 0 {
                    survey.first_invalid_line = number;
                }
                survey.invalid += invalid;
                survey.sample.extend(line.iter().take(SAMPLE_BYTES.saturating_sub(survey.sample.len())));
            }
            number += usize::from(line.ends_with(b"\n"));
            Ok(())
        })?;
        Ok(survey)
    }
}

/// A very long line comes in pieces, each of which ends between two characters.
fn for_each_line(file: &mut File, mut visit: impl FnMut(&[u8]) -> std::io::Result<()>) -> std::io::Result<()> {
    let is_continuation = |byte: &u8| (0x80..0xc0).contains(byte);
    let (mut reader, mut line) = (BufReader::new(&mut *file), Vec::new());
    while reader.by_ref().take(SAMPLE_BYTES as u64).read_until(b'\n', &mut line)? > 0 {
        while (SAMPLE_BYTES..SAMPLE_BYTES + 3).contains(&line.len())
            && reader.fill_buf()?.first().is_some_and(is_continuation)
        {
            reader.by_ref().take(1).read_to_end(&mut line)?;
        }
        visit(&line)?;
        line.clear();
    }
    file.rewind()
}

/// Reads each lone byte as the letter that it is in windows-1252. What may be the start of a UTF-8 character that
/// was cut off is left for its row to mark.
fn without_stray_bytes(mut file: File) -> Result<File> {
    let mut writer = BufWriter::new(tempfile::tempfile()?);
    for_each_line(&mut file, |line| {
        line.utf8_chunks().try_for_each(|chunk| {
            writer.write_all(chunk.valid().as_bytes())?;
            match chunk.invalid() {
                [0x80..=0xc1 | 0xc4..=0xfe] => writer.write_all(WINDOWS_1252.decode(chunk.invalid()).0.as_bytes()),
                other => writer.write_all(other),
            }
        })
    })?;
    let mut file = writer.into_inner()?;
    file.rewind()?;
    Ok(file)
}

/// `is_marked` says that the file starts with UTF-8's byte order mark.
fn guess(mut file: File, is_marked: bool) -> Result<(File, Option<String>)> {
    let Utf8Survey { valid, invalid, first_invalid_line: first_invalid, sample } = Utf8Survey::of(&mut file)?;
    if invalid == 0 {
        return Ok((file, None));
    }
    // A few stray bytes among good UTF-8 are no reason to misread the rest.
    if invalid <= valid || is_marked {
        let note = format!(
            "bytes that are not UTF-8 ({invalid}, from line {first_invalid} on) are read as windows-1252; \
                with --encoding utf-8 they become U+FFFD"
        );
        return Ok((without_stray_bytes(file)?, Some(note)));
    }
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(&sample, true);
    let likely = detector.guess(None, false);
    if likely.decode(&sample).0 != WINDOWS_1252.decode(&sample).0 {
        bail!(
            "line {first_invalid} is not UTF-8, and the file does not say its code page; name it, perhaps \
                with --encoding {}",
            likely.name().to_lowercase()
        );
    }
    Ok((
        transcode(file, WINDOWS_1252)?,
        Some(format!("line {first_invalid} is not UTF-8, so it is read as windows-1252; --encoding names another")),
    ))
}

fn transcode(file: File, encoding: &'static Encoding) -> Result<File> {
    let (mut reader, mut writer) = (BufReader::new(file), BufWriter::new(tempfile::tempfile()?));
    let (mut decoder, mut decoded) = (encoding.new_decoder_with_bom_removal(), [0; 8192]);
    loop {
        let input = reader.fill_buf()?;
        let is_last = input.is_empty();
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut decoded, is_last);
        reader.consume(read);
        writer.write_all(&decoded[..written])?;
        match result {
            DecoderResult::Malformed(..) => writer.write_all(&[UNDECODABLE])?,
            DecoderResult::InputEmpty if is_last => break,
            _ => {}
        }
    }
    let mut file = writer.into_inner()?;
    file.rewind()?;
    Ok(file)
}
