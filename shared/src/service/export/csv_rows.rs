//! The three CSV formats.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use crate::model::api::ExportFormat;
use crate::model::csv::{Column, ENTRY_COLUMNS, LAST_COLUMNS, guard};
use crate::model::{Entry, Json, Stored};
use crate::service::{Error, Result};

const JSON_COLUMNS: [&str; 2] = ["changes_json", "metadata_json"];
const CHANGE_COLUMNS: [&str; 3] = ["field", "before", "after"];
const ACTIVITY_COLUMNS: [&str; 7] =
    ["timestamp_utc", "event_type", "description", "customer_id", "user_id", "correlation_id", "metadata_json"];

/// Without it Excel reads UTF-8 as a Windows code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";

struct Sheet<'a> {
    writer: csv::Writer<&'a mut Vec<u8>>,
    rows: u64,
}

impl<'a> Sheet<'a> {
    fn new(file: &'a mut Vec<u8>) -> Self {
        Self { writer: csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(file), rows: 0 }
    }

    fn write_row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        for cell in cells {
            self.writer.write_field(guard(cell.as_ref()).as_bytes()).map_err(unwritable)?;
        }
        self.rows += 1;
        // An empty record ends the one that the fields began.
        self.writer.write_record(None::<&[u8]>).map_err(unwritable)
    }

    /// About how long the file is. The writer's own small buffer is not counted.
    fn file_bytes(&self) -> usize {
        self.writer.get_ref().len()
    }

    /// Returns the number of rows written.
    fn finish(mut self) -> Result<u64> {
        self.writer.flush().map_err(unwritable)?;
        Ok(self.rows)
    }
}

fn unwritable(error: impl std::fmt::Display) -> Error {
    Error::damaged(format!("a row could not be written: {error}"))
}

/// Writes nothing for a format that is not CSV.
pub(super) fn write_header(format: ExportFormat, file: &mut Vec<u8>) -> Result<()> {
    let names = match format {
        ExportFormat::Csv => [&ENTRY_COLUMNS[..], &JSON_COLUMNS, &LAST_COLUMNS].concat(),
        ExportFormat::CsvChanges => [&ENTRY_COLUMNS[..], &CHANGE_COLUMNS, &LAST_COLUMNS, &["metadata_json"]].concat(),
        ExportFormat::CsvActivity => ACTIVITY_COLUMNS.into(),
        ExportFormat::Ndjson | ExportFormat::Ocsf | ExportFormat::Evidence | ExportFormat::Xlsx => return Ok(()),
    };
    file.extend(BYTE_ORDER_MARK.bytes());
    let mut sheet = Sheet::new(file);
    sheet.write_row(names)?;
    sheet.finish()?;
    Ok(())
}

/// Writes a row for each entry, in one of the formats that have just one. Returns the number of rows.
pub(super) fn write_entries(format: ExportFormat, entries: &[Stored], file: &mut Vec<u8>) -> Result<u64> {
    let columns = columns_named(&[&ENTRY_COLUMNS[..], &JSON_COLUMNS, &LAST_COLUMNS].concat());
    let mut sheet = Sheet::new(file);
    for Stored { entry, .. } in entries {
        if format == ExportFormat::CsvActivity {
            sheet.write_row(activity_cells(entry))?;
        } else {
            sheet.write_row(columns.iter().map(|column| column.cell(entry)))?;
        }
    }
    sheet.finish()
}

/// An entry of which `csv-changes` has written only the first rows.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct PartlyWritten {
    pub id: Uuid,
    pub rows: usize,
}

pub(super) struct WrittenChanges {
    pub rows: u64,
    /// Where it stopped, if that was before the end.
    pub stopped_in: Option<PartlyWritten>,
}

/// Writes a row for each change, going on from `start`, until the file has `full_bytes`. Each row repeats
/// its entry's other columns, so one entry of 64 KiB can make over 50 MB.
pub(super) fn write_changes(
    entries: &[Stored],
    start: Option<PartlyWritten>,
    file: &mut Vec<u8>,
    full_bytes: usize,
) -> Result<WrittenChanges> {
    let columns = [&ENTRY_COLUMNS[..], &LAST_COLUMNS].map(columns_named);
    let mut sheet = Sheet::new(file);
    for Stored { entry, .. } in entries {
        let [first, last] =
            columns.each_ref().map(|columns| Vec::from_iter(columns.iter().map(|column| column.cell(entry))));
        let first_cells = || first.iter().map(Cow::as_ref);
        // It can be as large as the changes, so only the first row has it.
        let metadata = |row| entry.metadata.as_deref().filter(|_| row == 0).map_or("", RawValue::get);
        let last_cells = |row| last.iter().map(Cow::as_ref).chain([metadata(row)]);
        let changes =
            entry.parsed_changes().map_err(|_| unwritable(format!("the changes of {} are malformed", entry.id)))?;
        if changes.is_empty() {
            sheet.write_row(first_cells().chain([""; CHANGE_COLUMNS.len()]).chain(last_cells(0)))?;
        }
        let written_before = start.filter(|start| start.id == entry.id).map_or(0, |start| start.rows);
        for (index, change) in changes.into_iter().enumerate().skip(written_before) {
            if sheet.file_bytes() >= full_bytes {
                let stopped_in = Some(PartlyWritten { id: entry.id, rows: index });
                return Ok(WrittenChanges { rows: sheet.finish()?, stopped_in });
            }
            let (before, after) = (value_cell(change.before), value_cell(change.after));
            sheet.write_row(first_cells().chain([change.field.as_str(), &before, &after]).chain(last_cells(index)))?;
        }
    }
    Ok(WrittenChanges { rows: sheet.finish()?, stopped_in: None })
}

pub(super) fn columns_named(names: &[&str]) -> Vec<Column> {
    names.iter().map(|name| Column::named(name).expect("the formats name only known columns")).collect()
}

/// The cells under [`ACTIVITY_COLUMNS`].
fn activity_cells(entry: &Entry) -> [Cow<'_, str>; ACTIVITY_COLUMNS.len()] {
    [
        entry.occurred_at.to_string().into(),
        entry.action.as_str().into(),
        entry.summary_with_impersonator().unwrap_or_default(),
        entry.tenant.as_str().into(),
        entry.actor_id().unwrap_or_default().into(),
        entry.correlation_id().unwrap_or_default().into(),
        entry.metadata.as_deref().map_or("{}", RawValue::get).into(),
    ]
}

/// Text as itself, anything else as JSON.
fn value_cell(value: Option<Json>) -> String {
    match value {
        None => String::new(),
        Some(Json::String(text)) => text,
        Some(other) => other.to_string(),
    }
}
