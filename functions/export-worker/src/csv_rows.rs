//! The three CSV formats.

use annal_shared::api::ExportFormat;
use annal_shared::entry::Entry;
use annal_shared::json::Json;
use annal_shared::spreadsheet::{ENTRY_COLUMNS, guard};
use annal_shared::store::entries::Stored;
use annal_shared::{Problem, Result};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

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

    fn row<'c>(&mut self, cells: impl IntoIterator<Item = Option<&'c str>>) -> Result<()> {
        self.rows += 1;
        let written =
            cells.into_iter().try_for_each(|cell| self.writer.write_field(guard(cell.unwrap_or_default()).as_bytes()));
        written.and_then(|()| self.writer.write_record(None::<&[u8]>)).map_err(unwritable)
    }

    fn finish(mut self) -> Result<u64> {
        self.writer.flush().map(|()| self.rows).map_err(unwritable)
    }
}

fn unwritable(error: impl std::fmt::Display) -> Problem {
    Problem::damaged(format!("a row could not be written: {error}"))
}

/// Writes nothing for a format that is not CSV.
pub(crate) fn write_header(format: ExportFormat, file: &mut Vec<u8>) -> Result<()> {
    let columns = match format {
        ExportFormat::Csv => [&ENTRY_COLUMNS[..], &["changes_json", "metadata_json"]].concat(),
        ExportFormat::CsvChanges => [&ENTRY_COLUMNS[..], &["field", "before", "after"]].concat(),
        ExportFormat::CsvActivity => ACTIVITY_COLUMNS.into(),
        ExportFormat::Ndjson | ExportFormat::Evidence => return Ok(()),
    };
    file.extend(BYTE_ORDER_MARK.bytes());
    let mut sheet = Sheet::new(file);
    sheet.row(columns.into_iter().map(Some))?;
    sheet.finish().map(drop)
}

/// Writes a row for each entry, in one of the formats that have just one.
pub(crate) fn write(format: ExportFormat, entries: &[Stored], file: &mut Vec<u8>) -> Result<u64> {
    let mut sheet = Sheet::new(file);
    for Stored { entry, .. } in entries {
        let stamps = stamps(entry);
        let metadata = entry.metadata.as_deref().map(RawValue::get);
        if format == ExportFormat::CsvActivity {
            sheet.row([
                Some(stamps[1].as_str()),
                Some(&entry.action),
                entry.summary.as_deref(),
                Some(&entry.tenant),
                entry.actor_id(),
                entry.correlation_id(),
                metadata.or(Some("{}")),
            ])?;
        } else {
            let changes = entry.changes.as_deref().map(RawValue::get);
            sheet.row(entry_cells(entry, &stamps).into_iter().chain([changes, metadata]))?;
        }
    }
    sheet.finish()
}

/// An entry of which `csv-changes` has written only the first rows.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct PartlyWritten {
    pub id: Uuid,
    pub rows: usize,
}

/// Writes a row for each change, going on from `start`, until the file has `full_bytes`. Each row repeats
/// its entry's other columns, so one entry of 64 KiB can make over 50 MB.
///
/// Returns the number of rows written, and where it stopped if that was before the end.
pub(crate) fn write_changes(
    entries: &[Stored],
    start: Option<PartlyWritten>,
    file: &mut Vec<u8>,
    full_bytes: usize,
) -> Result<(u64, Option<PartlyWritten>)> {
    let mut sheet = Sheet::new(file);
    for Stored { entry, .. } in entries {
        let stamps = stamps(entry);
        let cells = entry_cells(entry, &stamps);
        let changes =
            entry.parsed_changes().map_err(|_| unwritable(format!("the changes of {} are malformed", entry.id)))?;
        if changes.is_empty() {
            sheet.row(cells.into_iter().chain([None; 3]))?;
        }
        let written_rows = start.filter(|start| start.id == entry.id).map_or(0, |start| start.rows);
        for (row, change) in changes.into_iter().enumerate().skip(written_rows) {
            if sheet.writer.get_ref().len() >= full_bytes {
                return Ok((sheet.finish()?, Some(PartlyWritten { id: entry.id, rows: row })));
            }
            let [before, after] = [change.before, change.after].map(|side| side.map(cell_text));
            sheet.row(cells.into_iter().chain([Some(change.field.as_str()), before.as_deref(), after.as_deref()]))?;
        }
    }
    Ok((sheet.finish()?, None))
}

fn stamps(entry: &Entry) -> [String; 3] {
    [entry.id.to_string(), entry.occurred_at.to_string(), entry.recorded_at.to_string()]
}

fn entry_cells<'a>(
    entry: &'a Entry,
    [id, occurred_at, recorded_at]: &'a [String; 3],
) -> [Option<&'a str>; ENTRY_COLUMNS.len()] {
    [
        Some(id),
        Some(occurred_at),
        Some(recorded_at),
        Some(&entry.tenant),
        entry.project.as_deref(),
        Some(&entry.action),
        Some(entry.result.as_str()),
        entry.actor_id(),
        entry.actor_label(),
        entry.actor_email(),
        entry.target_type(),
        entry.target_id(),
        entry.target_label(),
        entry.summary.as_deref(),
        entry.ip(),
        entry.user_agent(),
        entry.endpoint(),
        entry.correlation_id(),
    ]
}

/// Text as itself, anything else as JSON.
fn cell_text(value: Json) -> String {
    if let Json::String(text) = value { text } else { value.to_string() }
}
