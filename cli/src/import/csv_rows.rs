//! Finds a CSV file's separator and header, and reads its rows as objects.

use std::io::{BufRead, Read, Result};

use annal_shared::json::Json;
use annal_shared::spreadsheet::{ENTRY_COLUMNS, unguard};
use anyhow::bail;

use super::mapping::{Mapping, normalise};
use super::rows::{NOT_TEXT, ROW_BYTES, TOO_LARGE};

const SEPARATORS: [u8; 4] = *b",;\t|";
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
        (self.at_start, self.bytes_in_record) = (line_end.is_some(), self.bytes_in_record + length);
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
    let (mut snake, mut follows_lower) = (String::new(), false);
    for c in name.chars() {
        snake.extend((follows_lower && c.is_uppercase()).then_some('_'));
        snake.extend(if c.is_whitespace() { '_' } else { c }.to_lowercase());
        follows_lower = c.is_lowercase();
    }
    snake
}

impl<R: BufRead> CsvRows<R> {
    /// `start` is the beginning of what `source` holds.
    pub(super) fn open(source: R, start: &[u8], mapping: &Mapping) -> anyhow::Result<Self> {
        let mut candidates = Vec::new();
        for separator in SEPARATORS {
            let records = reader(start, separator).into_byte_records().flatten().take(HEADER_WITHIN_ROWS);
            candidates.extend(records.enumerate().map(|(row, record)| (separator, row, names(&record))));
        }
        // The row that names most fields; of equals, the widest and then the first.
        let fit = |(_, row, header): &(u8, usize, Vec<String>)| {
            (mapping.recognised(header), header.iter().filter(|name| !name.is_empty()).count(), usize::MAX - row)
        };
        let Some((separator, row, mut header)) = candidates.into_iter().max_by_key(fit) else {
            bail!("it has no header row")
        };
        mapping.check_header(&header)?;
        let mut taken = std::collections::HashSet::new();
        for (number, name) in (1..).zip(&mut header) {
            if name.is_empty() {
                *name = format!("column_{number}");
                continue;
            }
            *name = snake_case(name);
            if !taken.insert(name.clone()) {
                bail!("two columns are named {name:?}; rename one");
            }
        }

        let mut reader = reader(source, separator);
        reader.byte_records().take(row + 1).for_each(drop);
        let is_own = ENTRY_COLUMNS.iter().all(|column| header.iter().any(|name| normalise(name) == normalise(column)));
        Ok(Self { reader, header, is_own })
    }

    /// The next row's line, and its cells by column name or what is wrong with it.
    pub(super) fn next(&mut self) -> Result<Option<(u64, std::result::Result<Json, String>)>> {
        let mut record = csv::ByteRecord::new();
        loop {
            self.reader.get_mut().bytes_in_record = 0;
            if !self.reader.read_byte_record(&mut record)? {
                return Ok(None);
            }
            let is_blank = record.as_slice().iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0x1a);
            // Joined files and printed reports repeat their header.
            let repeats_header = || {
                record.len() == self.header.len()
                    && names(&record)
                        .iter()
                        .zip(&self.header)
                        .all(|(cell, name)| cell.is_empty() || snake_case(cell) == *name)
            };
            if !is_blank && !repeats_header() {
                let breaks = record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
                return Ok(Some((self.reader.get_ref().started.saturating_sub(breaks).max(1), self.object(&record))));
            }
        }
    }

    fn object(&self, record: &csv::ByteRecord) -> std::result::Result<Json, String> {
        let width = self.header.len();
        if record.as_slice().len() > ROW_BYTES {
            return Err(TOO_LARGE.into());
        } else if record.iter().skip(width).any(|cell| !cell.trim_ascii().is_empty()) {
            return Err(format!(
                "the row has {} cells, the header {width}; a separator in a cell may lack quotation marks",
                record.len()
            ));
        } else if record.len() < width && record.iter().next_back().is_some_and(|cell| cell.contains(&b'\n')) {
            return Err("a quotation mark is not closed, and the lines after it were read as part of this row".into());
        }
        let cell = |(name, bytes): (&String, &[u8])| {
            let text = str::from_utf8(bytes).map_err(|_| NOT_TEXT)?;
            Ok((name.clone(), if self.is_own { unguard(text) } else { text.trim() }.into()))
        };
        self.header
            .iter()
            .zip(record.iter().chain(std::iter::repeat(&b""[..])))
            .map(cell)
            .collect::<std::result::Result<_, _>>()
            .map(Json::Object)
    }
}
