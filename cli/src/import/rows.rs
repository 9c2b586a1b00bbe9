//! The rows of a file of any format, and the entries that they become.

use std::io::{BufRead, Read, Seek};

use annal_shared::entry::Draft;
use annal_shared::entry::fields::id_text;
use annal_shared::events::{self, Event};
use annal_shared::json::{Json, WRAPPED_DEPTH};
use annal_shared::limits::{NAME_BYTES, SENT_ENTRY_BYTES};
use annal_shared::redact::Redactor;
use annal_shared::tenant::Tenant;
use annal_shared::time::Timestamp;
use anyhow::{Result, anyhow};

use super::csv_rows::CsvRows;
use super::dates::Dates;
use super::json_rows::JsonRows;
use super::mapping::{self, Columns, Mapping, normalise};

pub(super) const ROW_BYTES: usize = 2 * SENT_ENTRY_BYTES;
pub(super) const TOO_LARGE: &str = "the row is larger than an entry may be (1 MiB)";
pub(super) const NOT_TEXT: &str = "the row has bytes that its encoding does not; --encoding names another";
const SNIFFED_BYTES: u64 = 64 << 10;

/// What the server adds to an entry, and so what an export has beyond one that can be sent.
const SERVER_FIELDS: [&str; 4] = ["recorded_at", "recorded_by", "truncated", "expires_at"];

pub(super) enum Row {
    Entry(Json),
    /// An EventBridge envelope or a CloudTrail record.
    Event(Json),
}

/// A row that passed every check that needs no server.
pub(super) struct Ready {
    pub tenant: Option<Tenant>,
    pub draft: Draft,
    /// The row's id where it came from, which tells otherwise equal rows apart across files.
    pub source_id: String,
    pub spare_key: Option<String>,
}

type Numbered<T> = Option<(u64, Result<T, String>)>;

pub(super) enum Source<'a, R> {
    Json(JsonRows<R>, &'a Mapping<'a>),
    Csv { rows: Box<CsvRows<R>>, columns: Columns, peeked: Numbered<Json> },
}

impl<'a, R: BufRead + Seek> Source<'a, R> {
    pub(super) fn open(mut reader: R, mapping: &'a Mapping<'a>) -> Result<Self> {
        let mut start = Vec::new();
        reader.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start)?;
        reader.rewind()?;
        let mut visible =
            start.iter().filter(|byte| !byte.is_ascii_whitespace() && !b"\xef\xbb\xbf\x1e".contains(byte));
        // NDJSON whose first line is broken still has an object at the start of another.
        let has_object_lines = start.split(|byte| *byte == b'\n').skip(1).take(3).any(|line| line.starts_with(b"{\""));
        if has_object_lines
            || matches!(
                (visible.next(), visible.next()),
                (None | Some(b'{'), _) | (Some(b'['), None | Some(b'{' | b']'))
            )
        {
            return Ok(Self::Json(JsonRows::new(reader), mapping));
        }
        let rows = Box::new(CsvRows::open(reader, &start, mapping)?);
        Ok(Self::Csv { columns: mapping.columns(&rows.header), rows, peeked: None })
    }

    /// What the user should know about how the file is read.
    pub(super) fn notes(&self) -> Vec<String> {
        let Self::Csv { rows, columns, .. } = self else { return Vec::new() };
        let taken = columns.iter().map(|(field, column)| format!("{field}={column}")).collect::<Vec<_>>().join(", ");
        let has_time = columns.iter().any(|(field, _)| *field == "occurred_at");
        let undated = "no column gives the time, so entries get that of the import; --map occurred_at=COLUMN names one";
        [
            (!rows.is_own).then(|| format!("taking {taken}; other columns become metadata")),
            (!has_time).then(|| undated.into()),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    pub(super) fn next(&mut self) -> std::io::Result<Numbered<Row>> {
        match self {
            Self::Json(rows, mapping) => {
                Ok(rows.next()?.map(|(line, text)| (line, text.and_then(|text| json_row(&text, mapping)))))
            }
            Self::Csv { rows, columns, peeked } => {
                let Some((line, mut record)) = peeked.take().map_or_else(|| rows.next(), |row| Ok(Some(row)))? else {
                    return Ok(None);
                };
                let mut changes = Vec::new();
                if let Some(record) = record.as_mut().ok().filter(|_| rows.is_own) {
                    take(record, "recorded_at");
                    // `csv-changes` spreads an entry over a row for each changed field.
                    changes.extend(take_change(record));
                    while !changes.is_empty() && peeked.is_none() {
                        let Some(mut next) = rows.next()? else { break };
                        match next
                            .1
                            .as_mut()
                            .ok()
                            .filter(|next| next.get("id") == record.get("id"))
                            .and_then(take_change)
                        {
                            Some(change) => changes.push(change),
                            None => *peeked = Some(next),
                        }
                    }
                }
                let entry = record.and_then(|record| mapping::apply(columns, record)).map(|mut entry| {
                    if !changes.is_empty() {
                        entry.set("changes", Json::Array(changes));
                    }
                    Row::Entry(entry)
                });
                Ok(Some((line, entry)))
            }
        }
    }
}

fn take(record: &mut Json, column: &str) -> Option<Json> {
    let name = record.members().iter().map(|(name, _)| name).find(|name| normalise(name) == normalise(column))?.clone();
    record.remove(&name).filter(|value| !value.is_absent())
}

fn take_change(record: &mut Json) -> Option<Json> {
    let field = take(record, "field")?;
    Some(Json::object([
        ("field", field),
        ("before", take(record, "before").into()),
        ("after", take(record, "after").into()),
    ]))
}

fn json_row(text: &str, mapping: &Mapping) -> Result<Row, String> {
    let mut record = Json::parse(text, WRAPPED_DEPTH).map_err(|problem| problem.detail)?;
    if mapping.is_given() {
        let names: Vec<_> = record
            .members()
            .iter()
            .filter(|(name, value)| {
                value.members().is_empty() || ["metadata", "before", "after"].contains(&name.as_str())
            })
            .map(|(name, _)| name.clone())
            .collect();
        return mapping::apply(&mapping.columns(&names), record).map(Row::Entry);
    } else if events::is_envelope(&record) || events::is_cloudtrail_record(&record) {
        return Ok(Row::Event(record));
    } else if record.get("recorded_at").is_some() {
        // An export's key went with the content as it was first sent, which this is not.
        SERVER_FIELDS.iter().chain(&["key"]).for_each(|field| drop(record.remove(field)));
    }
    Ok(Row::Entry(record))
}

impl Row {
    /// The time as the file spells it.
    pub(super) fn time(&self) -> Option<String> {
        let Self::Entry(entry) = self else { return None };
        entry
            .get("occurred_at")
            .filter(|time| **time != Json::Null)
            .map(|time| time.as_str().map_or_else(|| time.to_string(), String::from))
    }

    pub(super) fn tenant(&self) -> annal_shared::Result<Option<Tenant>> {
        match self {
            Self::Event(event) => events::tenant_of(event),
            Self::Entry(entry) => entry
                .get("tenant")
                .filter(|name| !name.is_absent())
                .map(|name| Tenant::new(&id_text("tenant", name, NAME_BYTES)?))
                .transpose(),
        }
    }

    /// `None` for an event that Annal itself published.
    pub(super) fn into_ready(self, dates: &Dates) -> Result<Option<Ready>> {
        let (tenant, time) = (self.tenant()?, self.time());
        let ready = match self {
            Self::Event(event) => {
                let Some(Event { mut draft, spare_key, .. }) = Event::parse(event, &Redactor::default())? else {
                    return Ok(None);
                };
                draft.fix_time();
                Ready { tenant, draft, source_id: String::new(), spare_key }
            }
            Self::Entry(mut entry) => {
                if let Some(time) = time {
                    entry.set("occurred_at", dates.parse(&time).map_err(|cause| anyhow!(cause))?.to_string().into());
                }
                entry.remove("tenant");
                let source_id = entry
                    .remove("id")
                    .map(|id| id.as_str().map_or_else(|| id.to_string(), String::from))
                    .unwrap_or_default();
                let draft =
                    Draft::parse(entry, &Redactor::default()).map_err(|problem| match problem.code.as_str() {
                        "unknown_field" => anyhow!("{problem}. For another tool's records, use --map"),
                        _ => problem.into(),
                    })?;
                Ready { tenant, draft, source_id, spare_key: None }
            }
        };
        ready.draft.check_time(Timestamp::now())?;
        Ok(Some(ready))
    }
}
