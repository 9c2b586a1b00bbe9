//! Opens a file as UTF-8, however it was packed and encoded.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

/// Stands for bytes that the encoding does not have. It is not UTF-8, so its row is reported.
const UNDECODABLE: u8 = 0xff;
const SAMPLE_BYTES: usize = 1 << 20;

const GZIP_START: &[u8] = b"\x1f\x8b";
const ZIP_START: &[u8] = b"PK\x03\x04";
const XLS_START: &[u8] = b"\xd0\xcf\x11\xe0";

pub(super) fn parse_flag(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label(label.as_bytes())
        .ok_or("unknown; try windows-1250, windows-1251, windows-1252, macintosh, shift_jis or gbk")
}

/// A UTF-8 file that can be read twice, and a note if its encoding had to be assumed. Anything that
/// is not such a file already passes through an unnamed temporary one.
pub(super) fn open(path: &Path, declared: Option<&'static Encoding>) -> Result<(File, Option<String>)> {
    let mut file =
        if path == Path::new("-") { spool(std::io::stdin())? } else { File::open(path).context("cannot open it")? };
    if !file.metadata()?.is_file() {
        file = spool(file).context("cannot read it")?;
    }
    if start_of(&mut file)?.starts_with(GZIP_START) {
        file = spool(MultiGzDecoder::new(file)).context("its gzip data is damaged or cut short")?;
    }
    let start = start_of(&mut file)?;
    if start.starts_with(ZIP_START) || start.starts_with(XLS_START) {
        bail!("it is a workbook or a zip file; save it as CSV, or unpack it");
    } else if start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0]) {
        bail!("it is UTF-32 or not text; save it as UTF-8");
    }
    let (encoding, note) =
        match Encoding::for_bom(&start).map(|(encoding, _)| encoding).or(declared).or(bare_utf16(&start)) {
            Some(encoding) => (encoding, None),
            None => guess(&mut file)?,
        };
    file.rewind()?;
    Ok((if encoding == UTF_8 { file } else { transcode(file, encoding)? }, note))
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

/// Which of a file's lines are UTF-8.
#[derive(Default)]
struct Utf8Survey {
    /// Lines beyond ASCII that are.
    valid_lines: usize,
    invalid_lines: usize,
    first_invalid: usize,
    /// The start of the invalid lines.
    sample: Vec<u8>,
}

impl Utf8Survey {
    fn of(file: &mut File) -> std::io::Result<Self> {
        let mut survey = Self::default();
        let mut reader = BufReader::new(file);
        let mut line = Vec::new();
        let mut number = 0;
        while reader.by_ref().take(SAMPLE_BYTES as u64).read_until(b'\n', &mut line)? > 0 {
            number += 1;
            if !is_utf8(&line, number == 1) {
                if survey.invalid_lines == 0 {
                    survey.first_invalid = number;
                }
                survey.invalid_lines += 1;
                survey.sample.extend(line.iter().take(SAMPLE_BYTES.saturating_sub(survey.sample.len())));
            } else if !line.is_ascii() {
                survey.valid_lines += 1;
            }
            line.clear();
        }
        Ok(survey)
    }
}

/// A very long line is read in pieces, which can start and end inside a character.
fn is_utf8(piece: &[u8], starts_file: bool) -> bool {
    let is_continuation = |byte: &&u8| (0x80..0xc0).contains(*byte);
    let rest_of_character = if starts_file { 0 } else { piece.iter().take(3).take_while(is_continuation).count() };
    match str::from_utf8(&piece[rest_of_character..]) {
        Ok(_) => true,
        Err(error) => error.error_len().is_none() && piece.len() >= SAMPLE_BYTES,
    }
}

fn guess(file: &mut File) -> Result<(&'static Encoding, Option<String>)> {
    let Utf8Survey { valid_lines, invalid_lines, first_invalid, sample } = Utf8Survey::of(file)?;
    // A few broken lines among good UTF-8 are bad rows, and no reason to misread the rest.
    if invalid_lines <= valid_lines {
        return Ok((UTF_8, None));
    }
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(&sample, true);
    let likely = detector.guess(None, false);
    if likely.decode(&sample).0 != WINDOWS_1252.decode(&sample).0 {
        bail!(
            "line {first_invalid} is not UTF-8, and the file does not say its code page; name it, perhaps with --encoding {}",
            likely.name().to_lowercase()
        );
    }
    Ok((
        WINDOWS_1252,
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
