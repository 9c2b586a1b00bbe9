//! Tells a file's format, and reads its rows as entries or events.

use std::io::{BufRead, Read, Seek};

use annal_shared::model::events;
use annal_shared::model::json::{Json, WRAPPED_DEPTH};
use anyhow::Result;

use super::csv_rows::CsvRows;
use super::json_rows::JsonRows;
use super::mapping::{self, Columns, Mapping, normalise};
use super::record::Record;
use super::row::Row;

const SNIFFED_BYTES: u64 = 64 << 10;
/// A byte order mark, and the record separator of JSON text sequences.
const INVISIBLE_BYTES: &[u8] = b"\xef\xbb\xbf\x1e";

/// What the server adds to an entry, and so what an export has beyond one that can be sent.
const SERVER_FIELDS: [&str; 4] = ["recorded_at", "recorded_by", "truncated", "expires_at"];
/// The only fields that take an object whole.
const OBJECT_FIELDS: [&str; 3] = ["metadata", "before", "after"];

pub(super) enum Source<'a, R> {
    Json(JsonRows<R>, &'a Mapping<'a>),
    Csv(Box<CsvSource<R>>),
}

pub(super) struct CsvSource<R> {
    rows: CsvRows<R>,
    columns: Columns,
    /// A row that was read while looking for more changes of the entry before it.
    peeked: Option<Record<Json>>,
}

impl<'a, R: BufRead + Seek> Source<'a, R> {
    pub(super) fn open(mut reader: R, mapping: &'a Mapping<'a>) -> Result<Self> {
        let mut start = Vec::new();
        reader.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start)?;
        reader.rewind()?;
        if looks_like_json(&start) {
            return Ok(Self::Json(JsonRows::new(reader), mapping));
        }
        let rows = CsvRows::open(reader, &start, mapping)?;
        Ok(Self::Csv(Box::new(CsvSource { columns: mapping.columns(&rows.header), rows, peeked: None })))
    }

    /// What the user should know about how the file is read.
    pub(super) fn notes(&self) -> Vec<String> {
        let Self::Csv(csv) = self else { return Vec::new() };
        let mut notes = Vec::new();
        if !csv.rows.is_own {
            let taken: Vec<_> = csv.columns.iter().map(|(field, column)| format!("{field}={column}")).collect();
            notes.push(format!("taking {}; other columns become metadata", taken.join(", ")));
        }
        if csv.columns.iter().all(|(field, _)| *field != "occurred_at") {
            let note =
                "no column gives the time, so entries get that of the import; --map occurred_at=COLUMN names one";
            notes.push(note.into());
        }
        notes
    }

    pub(super) fn next(&mut self) -> std::io::Result<Option<Record<Row>>> {
        match self {
            Self::Json(rows, mapping) => {
                Ok(rows.next()?.map(|record| record.and_then(|text| json_row(&text, mapping))))
            }
            Self::Csv(csv) => csv.next(),
        }
    }
}

fn looks_like_json(start: &[u8]) -> bool {
    let mut visible = start.iter().filter(|byte| !byte.is_ascii_whitespace() && !INVISIBLE_BYTES.contains(byte));
    let starts_as_json = match visible.next() {
        None | Some(b'{') => true,
        Some(b'[') => matches!(visible.next(), None | Some(b'{' | b']')),
        Some(_) => false,
    };
    // NDJSON whose first line is broken still has an object at the start of another.
    let has_object_lines = start.split(|byte| *byte == b'\n').skip(1).take(3).any(|line| line.starts_with(b"{\""));
    starts_as_json || has_object_lines
}

fn json_row(text: &str, mapping: &Mapping) -> Result<Row, String> {
    let mut record = Json::from_text(text, WRAPPED_DEPTH).map_err(|error| error.message)?;
    if mapping.is_given() {
        let can_be_field =
            |(name, value): &&(String, Json)| value.members().is_empty() || OBJECT_FIELDS.contains(&name.as_str());
        let names: Vec<_> = record.members().iter().filter(can_be_field).map(|(name, _)| name.clone()).collect();
        return mapping::apply(&mapping.columns(&names), record).map(Row::Entry);
    }
    if events::is_envelope(&record) || events::is_cloudtrail_record(&record) {
        return Ok(Row::Event(record));
    }
    let is_own_export = record.get("recorded_at").is_some();
    if is_own_export {
        for field in SERVER_FIELDS {
            record.remove(field);
        }
        // The key went with the content as it was first sent, which this is not.
        record.remove("key");
    }
    Ok(Row::Entry(record))
}

impl<R: BufRead> CsvSource<R> {
    fn next(&mut self) -> std::io::Result<Option<Record<Row>>> {
        let next = match self.peeked.take() {
            Some(peeked) => Some(peeked),
            None => self.rows.next()?,
        };
        let Some(mut record) = next else { return Ok(None) };
        let mut changes = Vec::new();
        if self.rows.is_own
            && let Ok(cells) = &mut record.content
        {
            take_cell(cells, "recorded_at");
            changes = self.gather_changes(cells)?;
        }
        Ok(Some(record.and_then(|cells| {
            let mut entry = mapping::apply(&self.columns, cells)?;
            if !changes.is_empty() {
                entry.set("changes", Json::Array(changes));
            }
            Ok(Row::Entry(entry))
        })))
    }

    /// `csv-changes` spreads an entry over a row for each changed field. This takes the change out of
    /// its `first` row, and reads the rows that follow with the same id.
    fn gather_changes(&mut self, first: &mut Json) -> std::io::Result<Vec<Json>> {
        let Some(change) = take_change(first) else { return Ok(Vec::new()) };
        let mut changes = vec![change];
        while let Some(mut next) = self.rows.next()? {
            if let Ok(cells) = &mut next.content
                && cells.get("id") == first.get("id")
                && let Some(change) = take_change(cells)
            {
                changes.push(change);
            } else {
                self.peeked = Some(next);
                break;
            }
        }
        Ok(changes)
    }
}

fn take_change(cells: &mut Json) -> Option<Json> {
    let field = take_cell(cells, "field")?;
    let before = take_cell(cells, "before");
    let after = take_cell(cells, "after");
    Some(Json::object([("field", field), ("before", before.into()), ("after", after.into())]))
}

/// Removes the column, however its name is spelt, and returns its value unless that is blank.
fn take_cell(cells: &mut Json, column: &str) -> Option<Json> {
    let (name, _) = cells.members().iter().find(|(name, _)| normalise(name) == normalise(column))?;
    cells.remove(&name.clone()).filter(|value| !value.is_absent())
}
