//! Output: a table on a terminal, NDJSON in a pipe.

use std::io::{IsTerminal, Write, stdout};

use annal_shared::model::Entry;
use annal_shared::model::entry::Actor;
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
fn steers_terminal(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn printable(text: &str) -> String {
    text.replace(steers_terminal, "\u{fffd}")
}

/// With `\u001b` and its like for what would steer a terminal. In JSON that means the same.
pub fn escaped(line: &str) -> String {
    let mut escaped = String::with_capacity(line.len());
    for character in line.chars() {
        match steers_terminal(character) {
            true => escaped += &format!("\\u{:04x}", u32::from(character)),
            false => escaped.push(character),
        }
    }
    escaped
}

/// One line of JSON: [`escaped`] for a terminal, and byte for byte for a pipe.
pub fn json_for_output(json: &str) -> String {
    if stdout().is_terminal() { escaped(json) } else { json.into() }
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
                writeln!(out, "{}", json_for_output(raw.get()))?;
                continue;
            }
            if !std::mem::replace(&mut self.has_header, true) {
                writeln!(out, "{}", line(COLUMNS))?;
            }
            let entry: Entry = serde_json::from_str(raw.get())?;
            let actor = entry.actor_label().or(entry.actor_email()).or(entry.actor_id()).unwrap_or("(system)");
            let real_name = |real: &Actor| {
                real.label.clone().or(real.email.clone()).or(real.id.clone()).unwrap_or("somebody".into())
            };
            let actor =
                entry.impersonator.as_ref().map_or(actor.into(), |real| format!("{} as {actor}", real_name(real)));
            let cells = [
                &entry.occurred_at.utc().format("%Y-%m-%d %H:%M:%S").to_string(),
                actor.as_str(),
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
