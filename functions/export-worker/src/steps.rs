//! Reads history in steps of bounded size, a little ahead of the writer.

use std::convert::Infallible;

use annal_shared::query::scan::{Position, Scan};
use annal_shared::store::entries::Stored;
use annal_shared::time::Timestamp;
use annal_shared::{Problem, Result};
use tokio::sync::mpsc;
use uuid::Uuid;

pub(crate) const STEP_ROWS: usize = 1000;
const STEP_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Step {
    /// Those that match, and were recorded in time.
    pub entries: Vec<Stored>,
    /// Where each of those stands in the index.
    pub positions: Vec<Position>,
    pub last_row: Option<Position>,
    /// Whether history ends here.
    pub is_last: bool,
}

impl Step {
    /// Ends the step after `count` entries, which is at least one. The rest is for a later turn.
    pub(crate) fn end_after(&mut self, count: usize) {
        if count < self.entries.len() {
            self.entries.truncate(count);
            self.positions.truncate(count);
            (self.last_row, self.is_last) = (self.positions.last().copied(), false);
        }
    }

    /// Ends the step just before the entry `id`, and returns the rest.
    pub(crate) fn split_before(&mut self, id: Uuid) -> Option<Self> {
        let at = self.entries.iter().position(|stored| stored.entry.id == id)?;
        let rest = Self { entries: self.entries.split_off(at), positions: self.positions.split_off(at), ..*self };
        // Not the entry before it: one that reached the index late could come between the two.
        let first = rest.positions[0];
        let just_before = Position { id: Uuid::from_u128(first.id.as_u128().saturating_sub(1)), ..first };
        (self.last_row, self.is_last) = (Some(just_before), false);
        Some(rest)
    }
}

/// Sends steps up to the last one or an error, and then waits to be dropped.
pub(crate) async fn read_ahead(mut scan: Scan<'_>, cutoff: Timestamp, steps: mpsc::Sender<Result<Step>>) -> Infallible {
    loop {
        let step = read(&mut scan, cutoff).await;
        let goes_on = step.as_ref().is_ok_and(|step| !step.is_last);
        if steps.send(step).await.is_err() || !goes_on {
            return std::future::pending().await;
        }
    }
}

/// A damaged row is an error here, unlike in history: a file must not be short without saying so.
async fn read(scan: &mut Scan<'_>, cutoff: Timestamp) -> Result<Step> {
    let (most_rows, most_bytes) = (scan.rows_read + STEP_ROWS, scan.bytes_read + STEP_BYTES);
    let mut step = Step::default();
    while scan.rows_read < most_rows && scan.bytes_read < most_bytes {
        let Some(row) = scan.next().await? else { return Ok(Step { is_last: true, ..step }) };
        let altered = || Problem::damaged("a row's sort key was altered; run `annal verify`");
        let position = row.position.ok_or_else(altered)?;
        step.last_row = Some(position);
        if let Some(stored) = row.found?.filter(|stored| stored.entry.recorded_at <= cutoff) {
            step.entries.push(stored);
            step.positions.push(position);
        }
    }
    Ok(step)
}
