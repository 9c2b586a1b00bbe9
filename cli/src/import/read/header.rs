//! Finds a CSV file's separator and header.

use std::cmp::Reverse;
use std::collections::HashSet;

use anyhow::{Context, Result, bail, ensure};

use super::SNIFFED_BYTES;
use super::text::not_utf8;
use crate::import::flags::Flags;
use crate::import::mapping;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles, notes and `sep=;` may stand above the header.
const HEADER_WITHIN_ROWS: usize = 30;
/// Each row has a value for each, however short the row is.
pub(super) const COLUMNS: usize = 2000;

pub(super) fn names(record: &csv::ByteRecord) -> Vec<String> {
    record
        .iter()
        .map(|cell| {
            String::from_utf8_lossy(cell).trim_matches(|c: char| c.is_whitespace() || "\u{feff}\"".contains(c)).into()
        })
        .collect()
}

/// One spelling for `Ticket ID`, `TICKET_ID` and `ticketId`, since a column's name can end up in metadata.
pub(super) fn snake_case(name: &str) -> String {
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
pub(super) struct Candidate {
    pub separator: u8,
    pub rows_above: usize,
    pub names: Vec<String>,
    /// The offset of its end.
    end: u64,
    is_utf8: bool,
}

impl Candidate {
    /// How many fields it names. One cell that reads `user` or `date` does not make a row of values a header.
    fn fields(&self, flags: &Flags) -> usize {
        let known = self.names.iter().take(COLUMNS).filter(|name| mapping::is_known_column(name, flags)).count();
        let has_values = self.names.iter().any(|name| !name.is_empty() && !could_be_name(name));
        known.saturating_sub(usize::from(has_values))
    }
}

/// The row that names most fields; of equals, the one with most cells that could be names, and then the first.
pub(super) fn find(start: &[u8], flags: &Flags) -> Result<Candidate> {
    let mut candidates = Vec::new();
    for separator in SEPARATORS {
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(start);
        for rows_above in 0..HEADER_WITHIN_ROWS {
            let Some(Ok(record)) = reader.byte_records().next() else { break };
            let (end, is_utf8) = (reader.position().byte(), str::from_utf8(record.as_slice()).is_ok());
            candidates.push(Candidate { separator, rows_above, names: names(&record), end, is_utf8 });
        }
    }
    let best = candidates.into_iter().max_by_key(|candidate| {
        let width = candidate.names.iter().filter(|name| could_be_name(name)).count();
        (candidate.fields(flags), width, Reverse(candidate.rows_above))
    });
    let best = best.context("it has no header row")?;
    let line = best.rows_above as u64 + 1;
    ensure!(best.end < SNIFFED_BYTES, "its header does not end within the first 64 KiB");
    ensure!(best.is_utf8, not_utf8(line));
    ensure!(best.names.len() <= COLUMNS, "it has {} columns; the limit is {COLUMNS}", best.names.len());
    // A time has at least these digits, in any spelling.
    let is_time_or_address = |name: &String| !could_be_name(name) && name.matches(char::is_numeric).count() >= 6;
    ensure!(
        best.fields(flags) > 0 || !best.names.iter().any(is_time_or_address),
        "it has no header row: line {line} holds values. Put a line with the names of the columns above it"
    );
    let is_last = start[best.end as usize..].trim_ascii().is_empty();
    ensure!(best.fields(flags) > 0 || !is_last, "it has no header row: no line names a column such as action");
    Ok(best)
}

fn could_be_name(cell: &str) -> bool {
    let is_value = cell.starts_with(|c: char| c.is_ascii_digit())
        || cell.contains(['{', '=', ';', '\t', '|'])
        || cell.contains("://");
    cell.contains(char::is_alphabetic) && cell.len() <= 80 && !is_value
}

/// The names in snake case, with a number for a column that has none.
pub(super) fn column_names(header: Vec<String>) -> Result<Vec<String>> {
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
