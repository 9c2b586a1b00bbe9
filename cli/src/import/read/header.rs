//! Finds a CSV file's separator and header.

use std::cmp::Reverse;
use std::collections::HashSet;

use anyhow::bail;

use crate::import::flags::Flags;
use crate::import::mapping;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles, notes and `sep=;` may stand above the header.
const HEADER_WITHIN_ROWS: usize = 30;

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
}

/// The row that names most fields; of equals, the one with most cells that could be names, and then the first.
pub(super) fn find(start: &[u8], flags: &Flags) -> Option<Candidate> {
    let mut candidates = Vec::new();
    for separator in SEPARATORS {
        let reader =
            csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(start);
        let records = reader.into_byte_records().flatten().take(HEADER_WITHIN_ROWS);
        for (rows_above, record) in records.enumerate() {
            candidates.push(Candidate { separator, rows_above, names: names(&record) });
        }
    }
    candidates.into_iter().max_by_key(|candidate| {
        let width = candidate.names.iter().filter(|name| could_be_name(name)).count();
        let has_values = candidate.names.iter().any(|name| !name.is_empty() && !could_be_name(name));
        let fields = mapping::recognised(&candidate.names, flags);
        // One cell that reads `user` or `date` does not make a row of values a header.
        (if has_values { fields.saturating_sub(1) } else { fields }, width, Reverse(candidate.rows_above))
    })
}

fn could_be_name(cell: &str) -> bool {
    let is_value = cell.starts_with(|c: char| c.is_ascii_digit())
        || cell.contains(['{', '=', ';', '\t', '|'])
        || cell.contains("://");
    cell.contains(char::is_alphabetic) && cell.len() <= 80 && !is_value
}

/// The names in snake case, with a number for a column that has none.
pub(super) fn column_names(header: Vec<String>) -> anyhow::Result<Vec<String>> {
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
