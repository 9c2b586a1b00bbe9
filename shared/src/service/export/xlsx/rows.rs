//! A workbook's rows. Every cell but the local time is text, which no spreadsheet rounds or runs.

use crate::model::Zone;

use super::parts::{HEADER_STYLE, TIME_STYLE};
use crate::model::csv::{CONTINUED, Column, ENTRY_COLUMNS, ERASED_COLUMN, LONG_COLUMNS, WORKBOOK_COLUMNS};
use crate::model::{DAY, Entry};
use crate::service::export::csv_rows::columns_named;

/// Excel's limit, in UTF-16 units. Two cells hold any value of an entry.
const CELL_UNITS: usize = 32_767;
/// 1 January 1970, as spreadsheets count days.
const EPOCH_DAY: f64 = 25_569.0;

fn names() -> Vec<&'static str> {
    [&ENTRY_COLUMNS[..], &WORKBOOK_COLUMNS].concat()
}

pub(super) fn header(timezone: &str) -> String {
    let mut xml = String::from(r#"<row r="1">"#);
    let continued = LONG_COLUMNS.map(|name| format!("{name}{CONTINUED}"));
    let local_time = format!("local_time ({timezone})");
    let all = [local_time.as_str()]
        .into_iter()
        .chain(names())
        .chain(continued.iter().map(String::as_str))
        .chain([ERASED_COLUMN]);
    for (column, name) in all.enumerate() {
        write_text(column, 1, HEADER_STYLE, name, &mut xml);
    }
    xml + "</row>"
}

pub(super) struct Rows {
    zone: Zone,
    columns: Vec<Column>,
    long_columns: Vec<Column>,
}

impl Rows {
    pub(super) fn new(zone: Zone) -> Self {
        Self { zone, columns: columns_named(&names()), long_columns: columns_named(&LONG_COLUMNS) }
    }

    pub(super) fn write(&self, entry: &Entry, row: u32, xml: &mut String) {
        // Whole seconds, or a program that rounds would show the next one.
        let local_seconds = self.zone.local(entry.occurred_at.utc()).naive_local().and_utc().timestamp();
        let days = EPOCH_DAY + local_seconds as f64 / DAY as f64;
        xml.push_str(&format!(r#"<row r="{row}"><c r="A{row}" s="{TIME_STYLE}"><v>{days}</v></c>"#));
        for (index, column) in self.columns.iter().enumerate() {
            write_text(1 + index, row, 0, split_at_limit(&column.cell(entry)).0, xml);
        }
        for (index, column) in self.long_columns.iter().enumerate() {
            write_text(1 + self.columns.len() + index, row, 0, split_at_limit(&column.cell(entry)).1, xml);
        }
        let last = 1 + self.columns.len() + self.long_columns.len();
        write_text(last, row, 0, split_at_limit(&Column::Erased.cell(entry)).0, xml);
        xml.push_str("</row>");
    }
}

fn split_at_limit(text: &str) -> (&str, &str) {
    if text.len() <= CELL_UNITS {
        return (text, "");
    }
    let mut units = 0;
    let is_past_limit = |character: char| {
        units += character.len_utf16();
        units > CELL_UNITS
    };
    text.split_at(text.find(is_past_limit).unwrap_or(text.len()))
}

fn write_text(column: usize, row: u32, style: u8, text: &str, xml: &mut String) {
    if text.is_empty() {
        return;
    }
    let lead = if column < 26 { "" } else { "A" };
    let letter = char::from(b'A' + (column % 26) as u8);
    xml.push_str(&format!(r#"<c r="{lead}{letter}{row}" s="{style}" t="inlineStr"><is><t xml:space="preserve">"#));
    write_escaped(text, xml);
    xml.push_str("</t></is></c>");
}

/// What XML cannot hold is written as `_x0000_`, and so text that looks like that has its `_` written so too.
fn write_escaped(text: &str, xml: &mut String) {
    let looks_escaped =
        |rest: &[u8]| matches!(rest, [b'_', b'x', digits @ .., b'_'] if digits.iter().all(u8::is_ascii_hexdigit));
    for (at, character) in text.char_indices() {
        match character {
            '&' => xml.push_str("&amp;"),
            '<' => xml.push_str("&lt;"),
            '>' => xml.push_str("&gt;"),
            '\r' => xml.push_str("&#13;"),
            '\t' | '\n' => xml.push(character),
            '_' if text.as_bytes().get(at..at + "_x0000_".len()).is_some_and(looks_escaped) => xml.push_str("_x005F_"),
            ..' ' | '\u{fffe}' | '\u{ffff}' => xml.push_str(&format!("_x{:04X}_", u32::from(character))),
            _ => xml.push(character),
        }
    }
}
