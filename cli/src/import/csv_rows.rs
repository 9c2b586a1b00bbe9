//! Finds a CSV file's separator and header, and reads its rows as objects.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::io::{BufRead, Read, Result};

use annal_shared::model::csv::{ENTRY_COLUMNS, unguard};
use annal_shared::model::json::Json;
use anyhow::bail;

use super::mapping::{Mapping, normalise};
use super::record::{NOT_TEXT, ROW_BYTES, Record, TOO_LARGE};

const SEPARATORS: [u8; 4] = *b",;\t|";
const DOS_END_OF_FILE: u8 = 0x1a;
/// Titles, notes and `sep=;` may stand above the header.
const HEADER_WITHIN_ROWS: usize = 30;

/// Hands out a line at most with each read, so that the count of lines is that of the record just parsed.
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
}

fn reader<R: BufRead>(reader: R, separator: u8) -> csv::Reader<Lines<R>> {
    let lines = Lines { reader, started: 0, at_start: true, bytes_in_record: 0 };
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(lines)
}

fn names(record: &csv::ByteRecord) -> Vec<String> {
    record
        .iter()
        .map(|cell| {
            String::from_utf8_lossy(cell).trim_matches(|c: char| c.is_whitespace() || "\u{feff}\"".contains(c)).into()
        })
        .collect()
}

/// One spelling for `Ticket ID`, `TICKET_ID` and `ticketId`, since a column's name can end up in metadata.
fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut follows_lower = false;
    for character in name.chars() {
        if character.is_whitespace() || (follows_lower && character.is_uppercase()) {
            snake.push('_');
        }
        if !character.is_whitespace() {
            snake.extend(character.to_lowercase());
        }
        follows_lower = character.is_lowercase();
    }
    snake
}

/// A row that may be the header, if the file has this separator.
struct Candidate {
    separator: u8,
    rows_above: usize,
    names: Vec<String>,
}

/// The row that names most fields; of equals, the widest and then the first.
fn find_header(start: &[u8], mapping: &Mapping) -> Option<Candidate> {
    let mut candidates = Vec::new();
    for separator in SEPARATORS {
        let records = reader(start, separator).into_byte_records().flatten().take(HEADER_WITHIN_ROWS);
        for (rows_above, record) in records.enumerate() {
            candidates.push(Candidate { separator, rows_above, names: names(&record) });
        }
    }
    candidates.into_iter().max_by_key(|candidate| {
        let width = candidate.names.iter().filter(|name| !name.is_empty()).count();
        (mapping.recognised(&candidate.names), width, Reverse(candidate.rows_above))
    })
}

/// The names in snake case, with a number for a column that has none.
fn column_names(header: Vec<String>) -> anyhow::Result<Vec<String>> {
    let mut names = Vec::new();
    let mut taken = HashSet::new();
    for (number, name) in (1..).zip(header) {
        if name.is_empty() {
            names.push(format!("column_{number}"));
            continue;
        }
        let name = snake_case(&name);
        if !taken.insert(name.clone()) {
            bail!("two columns are named {name:?}; rename one");
        }
        names.push(name);
    }
    Ok(names)
}

impl<R: BufRead> CsvRows<R> {
    /// `start` is the beginning of what `source` holds.
    pub(super) fn open(source: R, start: &[u8], mapping: &Mapping) -> anyhow::Result<Self> {
        let Some(found) = find_header(start, mapping) else { bail!("it has no header row") };
        mapping.check_header(&found.names)?;
        let header = column_names(found.names)?;
        let mut reader = reader(source, found.separator);
        reader.byte_records().take(found.rows_above + 1).for_each(drop);
        let is_own = ENTRY_COLUMNS.iter().all(|column| header.iter().any(|name| normalise(name) == normalise(column)));
        Ok(Self { reader, header, is_own })
    }

    /// The next row's cells, by column name.
    pub(super) fn next(&mut self) -> Result<Option<Record<Json>>> {
        let mut record = csv::ByteRecord::new();
        loop {
            self.reader.get_mut().bytes_in_record = 0;
            if !self.reader.read_byte_record(&mut record)? {
                return Ok(None);
            }
            let is_blank = record.as_slice().iter().all(|byte| byte.is_ascii_whitespace() || *byte == DOS_END_OF_FILE);
            if is_blank || self.repeats_header(&record) {
                continue;
            }
            let line_breaks = record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
            let line = self.reader.get_ref().started.saturating_sub(line_breaks).max(1);
            return Ok(Some(Record { line, content: self.object(&record) }));
        }
    }

    /// Joined files and printed reports do that.
    fn repeats_header(&self, record: &csv::ByteRecord) -> bool {
        record.len() == self.header.len()
            && names(record).iter().zip(&self.header).all(|(cell, name)| cell.is_empty() || snake_case(cell) == *name)
    }

    fn object(&self, record: &csv::ByteRecord) -> std::result::Result<Json, String> {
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
        if record.len() < width && record.iter().next_back().is_some_and(|cell| cell.contains(&b'\n')) {
            return Err("a quotation mark is not closed, and the lines after it were read as part of this row".into());
        }
        let mut members = Vec::new();
        for (index, name) in self.header.iter().enumerate() {
            let text = str::from_utf8(record.get(index).unwrap_or_default()).map_err(|_| NOT_TEXT)?;
            let text = if self.is_own { unguard(text) } else { text.trim() };
            members.push((name.clone(), text.into()));
        }
        Ok(Json::Object(members))
    }
}
