//! Puts together again what Annal's CSV and workbooks spread over several rows or cells.

use std::io::{BufRead, Result};

use annal_shared::model::Json;
use annal_shared::model::csv::{CONTINUED, LONG_COLUMNS};

use super::csv_rows::CsvRows;
use super::record::{Record, Values};
use crate::import::notes::Notes;
use crate::import::{normalise, plain_text};

pub(super) struct OwnRows<R> {
    rows: CsvRows<R>,
    /// A row that was read while looking for more changes of the entry before it.
    peeked: Option<Record<Values>>,
}

impl<R: BufRead> OwnRows<R> {
    pub(super) fn new(rows: CsvRows<R>) -> Self {
        Self { rows, peeked: None }
    }

    pub(super) fn next(&mut self, notes: &mut Notes) -> Result<Option<Record<Values>>> {
        let mut next = match self.peeked.take() {
            Some(peeked) => Some(peeked),
            None => self.rows.next(notes)?,
        };
        if let Some(Record { content: Ok(Values { json: cells, .. }), .. }) = &mut next {
            take_cell(cells, "recorded_at");
            if let Some(local_time) = self.rows.header.iter().find(|name| name.starts_with("local_time")) {
                cells.remove(local_time);
            }
            for column in LONG_COLUMNS {
                if let Some(rest) = take_cell(cells, &format!("{column}{CONTINUED}")) {
                    let start = take_cell(cells, column).unwrap_or_default();
                    cells.set(column, (plain_text(&start) + &plain_text(&rest)).into());
                }
            }
            let changes = self.gather_changes(cells, notes)?;
            if !changes.is_empty() {
                cells.set("changes_json", Json::Array(changes).to_string().into());
            }
        }
        Ok(next)
    }

    /// `csv-changes` spreads an entry over a row for each changed field. This takes the change out of
    /// its `first` row, and reads the rows that follow with the same id.
    fn gather_changes(&mut self, first: &mut Json, notes: &mut Notes) -> Result<Vec<Json>> {
        let Some(change) = take_change(first) else { return Ok(Vec::new()) };
        let mut changes = vec![change];
        while let Some(mut next) = self.rows.next(notes)? {
            if let Ok(Values { json: cells, .. }) = &mut next.content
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
