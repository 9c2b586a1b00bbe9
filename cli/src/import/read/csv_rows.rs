//! Reads a CSV file's rows as objects.

use std::io::{BufRead, Read, Result, Seek};

use annal_shared::model::Json;
use annal_shared::model::csv::{ENTRY_COLUMNS, unguard};

use super::copy_text::{self, Backslashes};
use super::header::{self, names, snake_case};
use super::record::{ROW_BYTES, Record, TOO_LARGE, Values};
use super::text::not_utf8;
use crate::import::flags::Flags;
use crate::import::normalise;
use crate::import::notes::Notes;

const DOS_END_OF_FILE: u8 = 0x1a;

/// Hands out a line at most with each read, so that the count of lines is that of the record just parsed.
/// `csv::Position` is one line short after a CRLF, and counts no line that ends in a lone CR.
struct Lines<R> {
    reader: R,
    started: u64,
    at_start: bool,
    bytes_in_record: usize,
}

impl<R: BufRead> Read for Lines<R> {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        if self.bytes_in_record > 8 * ROW_BYTES {
            return Err(std::io::Error::other(format!(
                "the row that reaches line {} does not end; a quotation mark may be open",
                self.started
            )));
        }
        let available = self.reader.fill_buf()?;
        let available = &available[..available.len().min(out.len())];
        let line_end = available.iter().enumerate().position(|(at, byte)| {
            *byte == b'\n' || (*byte == b'\r' && available.get(at + 1).is_some_and(|next| *next != b'\n'))
        });
        let length = line_end.map_or(available.len(), |end| end + 1);
        out[..length].copy_from_slice(&available[..length]);
        self.started += u64::from(self.at_start && length > 0);
        self.at_start = line_end.is_some();
        self.bytes_in_record += length;
        self.reader.consume(length);
        Ok(length)
    }
}

pub(super) struct CsvRows<R> {
    reader: csv::Reader<Lines<R>>,
    pub header: Vec<String>,
    /// Annal's own export, whose cells are exact and whose formulas were guarded.
    pub is_own: bool,
    /// A workbook's sheet, whose rows have their numbers for lines.
    is_sheet: bool,
    has_escapes: bool,
}

fn reader<R: BufRead>(reader: R, separator: u8, has_quotes: bool) -> csv::Reader<Lines<R>> {
    let lines = Lines { reader, started: 0, at_start: true, bytes_in_record: 0 };
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .quoting(has_quotes)
        .has_headers(false)
        .flexible(true)
        .from_reader(lines)
}

impl<R: BufRead> CsvRows<R> {
    /// `start` is the beginning of what `source` holds.
    pub(super) fn open(
        mut source: R,
        start: &[u8],
        is_sheet: bool,
        backslashes: Option<Backslashes>,
        flags: &Flags,
        notes: &mut Notes,
    ) -> anyhow::Result<Self>
    where
        R: Seek,
    {
        let found = header::find(start, flags)?;
        let header = header::column_names(found.names)?;
        let has_escapes = found.separator == b'\t'
            && backslashes.map_or_else(|| copy_text::backslashes_in(&mut source), Ok)? == Backslashes::Escapes;
        if has_escapes && backslashes.is_none() {
            notes.remark("backslashes are read as a database's escapes; --backslashes text keeps them");
        }
        source.rewind()?;
        let mut reader = reader(source, found.separator, !has_escapes);
        for _ in reader.byte_records().take(found.rows_above).flatten().filter(|record| !is_blank(record)) {
            notes.assume("skipped, as a title above the header");
        }
        reader.byte_records().next();
        let is_own = ENTRY_COLUMNS.iter().all(|column| header.iter().any(|name| normalise(name) == normalise(column)));
        Ok(Self { reader, header, is_own, is_sheet, has_escapes })
    }

    /// The next row's cells, by column name.
    pub(super) fn next(&mut self, notes: &mut Notes) -> Result<Option<Record<Values>>> {
        let mut record = csv::ByteRecord::new();
        loop {
            self.reader.get_mut().bytes_in_record = 0;
            if !self.reader.read_byte_record(&mut record)? {
                return Ok(None);
            }
            if is_blank(&record) {
                continue;
            }
            if self.repeats_header(&record) || (self.header.len() > 1 && is_decoration(&record)) {
                notes.assume("skipped, as a repeated header, a rule or a count of rows");
                continue;
            }
            let line_breaks = record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
            let line = match self.is_sheet {
                true => self.reader.position().record(),
                false => self.reader.get_ref().started.saturating_sub(line_breaks).max(1),
            };
            if record.iter().any(|cell| str::from_utf8(cell).is_err()) {
                return Err(not_utf8(line));
            }
            return Ok(Some(Record { line, content: self.object(&record) }));
        }
    }

    /// Joined files and printed reports do that.
    fn repeats_header(&self, record: &csv::ByteRecord) -> bool {
        record.len() == self.header.len()
            && names(record).iter().zip(&self.header).all(|(cell, name)| cell.is_empty() || snake_case(cell) == *name)
    }

    fn object(&self, record: &csv::ByteRecord) -> std::result::Result<Values, String> {
        let width = self.header.len();
        if record.as_slice().len() > ROW_BYTES {
            return Err(TOO_LARGE.into());
        }
        if record.iter().skip(width).any(|cell| !cell.trim_ascii().is_empty()) {
            let cells = record.len();
            return Err(format!(
                "the row has {cells} cells, the header {width}; a separator in a cell may lack quotation marks"
            ));
        }
        if !self.is_sheet && record.len() < width && record.iter().next_back().is_some_and(|cell| cell.contains(&b'\n'))
        {
            return Err("a quotation mark is not closed, and the lines after it were read as part of this row".into());
        }
        let mut members = Vec::new();
        for (index, name) in self.header.iter().enumerate() {
            let text = String::from_utf8_lossy(record.get(index).unwrap_or_default());
            let text = match (self.is_own, self.is_sheet) {
                (true, true) => text.into_owned(),
                (true, false) => unguard(&text).into(),
                _ if self.has_escapes => copy_text::unescape(&text),
                _ => text.trim().into(),
            };
            members.push((name.clone(), text.into()));
        }
        let was_mended = String::from_utf8_lossy(record.as_slice()).contains(char::REPLACEMENT_CHARACTER);
        Ok(Values { json: Json::Object(members), was_mended })
    }
}

fn is_blank(record: &csv::ByteRecord) -> bool {
    record.as_slice().iter().all(|byte| byte.is_ascii_whitespace() || *byte == DOS_END_OF_FILE)
}

/// What database shells print around their rows: `----+----`, `(2 rows affected)`, `2 rows selected.`
fn is_decoration(record: &csv::ByteRecord) -> bool {
    let text = String::from_utf8_lossy(record.as_slice()).trim().to_ascii_lowercase();
    let is_rule = text.contains("--") && text.chars().all(|c| "-+= ".contains(c));
    let after_count = text.trim_start_matches('(').trim_start_matches(|c: char| c.is_ascii_digit());
    let is_one_cell = record.iter().skip(1).all(|cell| cell.trim_ascii().is_empty());
    is_rule || (is_one_cell && (after_count.starts_with(" row") || text.starts_with("completion time:")))
}
