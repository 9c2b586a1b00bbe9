//! Output: a table on a terminal, NDJSON in a pipe.

use std::io::{IsTerminal, Write, stdout};

use annal_shared::model::entry::Entry;
use annal_shared::model::text::first_chars;
use anyhow::Result;
use serde_json::value::RawValue;
use unicode_width::UnicodeWidthChar;

#[derive(clap::Args)]
pub struct Output {
    /// Print a table even into a pipe
    #[arg(long, conflicts_with = "json")]
    table: bool,
    /// Print NDJSON even on a terminal
    #[arg(long)]
    json: bool,
}

impl Output {
    pub fn is_table(&self) -> bool {
        self.table || (!self.json && stdout().is_terminal())
    }

    pub fn entries(&self) -> Entries {
        Entries { is_table: self.is_table(), has_header: false }
    }
}

/// Users' text must not move the cursor, start a line or turn the direction of writing.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'), "\u{fffd}")
}

/// One line of a table. Each cell is cut or padded to its width.
pub fn line<'a>(cells: impl IntoIterator<Item = (&'a str, usize)>) -> String {
    let cells: Vec<_> = cells.into_iter().map(|(text, width)| cell(text, width)).collect();
    cells.join("  ").trim_end().into()
}

fn cell(text: &str, width: usize) -> String {
    // Some characters have no width, so more than `width` of them can fit.
    let mut cell = printable(&first_chars(text, 2 * width).replace(['\n', '\r', '\t'], " "));
    if width_of(&cell) > width {
        while width_of(&cell) >= width {
            cell.pop();
        }
        cell.push('…');
    }
    let padding = width - width_of(&cell);
    cell + &" ".repeat(padding)
}

fn width_of(text: &str) -> usize {
    text.chars().filter_map(UnicodeWidthChar::width).sum()
}

const COLUMNS: [(&str, usize); 6] =
    [("TIME (UTC)", 19), ("ACTOR", 18), ("ACTION", 24), ("TARGET", 22), ("RESULT", 7), ("SUMMARY", 60)];

/// Prints entries as they come, so the columns have fixed widths.
pub struct Entries {
    is_table: bool,
    has_header: bool,
}

impl Entries {
    pub fn print(&mut self, entries: &[Box<RawValue>]) -> Result<()> {
        let mut out = stdout().lock();
        for raw in entries {
            if !self.is_table {
                writeln!(out, "{raw}")?;
                continue;
            }
            if !std::mem::replace(&mut self.has_header, true) {
                writeln!(out, "{}", line(COLUMNS))?;
            }
            let entry: Entry = serde_json::from_str(raw.get())?;
            let cells = [
                &entry.occurred_at.utc().format("%Y-%m-%d %H:%M:%S").to_string(),
                entry.actor_label().or(entry.actor_email()).or(entry.actor_id()).unwrap_or("(system)"),
                &entry.action,
                entry.target_label().or(entry.target_id()).or(entry.target_type()).unwrap_or_default(),
                entry.result.as_str(),
                entry.summary.as_deref().unwrap_or_default(),
            ];
            writeln!(out, "{}", line(cells.into_iter().zip(COLUMNS.map(|(_, width)| width))))?;
        }
        Ok(out.flush()?)
    }
}
