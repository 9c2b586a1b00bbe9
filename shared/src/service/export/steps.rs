//! Reads history in steps of bounded size, a little ahead of the writer.

use std::convert::Infallible;

use tokio::sync::mpsc;
use uuid::Uuid;

use super::history::History;
use crate::model::entry::{Position, Stored};
use crate::model::erasure::{AccessReport, Verdict};
use crate::model::time::Timestamp;
use crate::service::error::{Error, Result};

pub(super) const STEP_ROWS: usize = 1000;
const STEP_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Step {
    /// Those that match, and were recorded in time.
    pub entries: Vec<Stored>,
    /// Where each of those stands in the index.
    pub positions: Vec<Position>,
    /// For an access report: where those entries stand that only mention the person.
    pub mentions: Vec<Position>,
    pub last_row: Option<Position>,
    /// Whether history ends here.
    pub is_last: bool,
}

impl Step {
    /// Ends the step after `count` entries, which is at least one. The rest is for a later turn.
    pub(super) fn end_after(&mut self, count: usize) {
        if count < self.entries.len() {
            self.entries.truncate(count);
            self.positions.truncate(count);
            self.last_row = self.positions.last().copied();
            self.is_last = false;
        }
    }

    /// Ends the step just before the entry `id`, and returns the rest.
    pub(super) fn split_before(&mut self, id: Uuid) -> Option<Self> {
        let at = self.entries.iter().position(|stored| stored.entry.id == id)?;
        let mentions = self.mentions.split_off(self.mentions.partition_point(|mention| *mention < self.positions[at]));
        let rest =
            Self { entries: self.entries.split_off(at), positions: self.positions.split_off(at), mentions, ..*self };
        // Not the entry before it: one that reached the index late could come between the two.
        let first = rest.positions[0];
        let just_before = Position { id: Uuid::from_u128(first.id.as_u128().saturating_sub(1)), ..first };
        self.last_row = Some(just_before);
        self.is_last = false;
        Some(rest)
    }
}

/// Sends steps up to the last one or an error, and then waits to be dropped.
pub(super) async fn read_ahead(
    mut scan: History<'_>,
    cutoff: Timestamp,
    report: Option<AccessReport<'_>>,
    steps: mpsc::Sender<Result<Step>>,
) -> Infallible {
    loop {
        let step = read(&mut scan, cutoff, report.as_ref()).await;
        let goes_on = step.as_ref().is_ok_and(|step| !step.is_last);
        if steps.send(step).await.is_err() || !goes_on {
            return std::future::pending().await;
        }
    }
}

/// A damaged row is an error here, unlike in history: a file must not be short without saying so.
pub(super) async fn read(scan: &mut History<'_>, cutoff: Timestamp, report: Option<&AccessReport<'_>>) -> Result<Step> {
    let last_row = scan.rows_read() + STEP_ROWS;
    let last_byte = scan.bytes_read() + STEP_BYTES;
    let mut step = Step::default();
    while scan.rows_read() < last_row && scan.bytes_read() < last_byte {
        let Some(row) = scan.next().await? else { return Ok(Step { is_last: true, ..step }) };
        let altered = || Error::damaged("a row's sort key was altered; run `annal verify`");
        let position = row.position.ok_or_else(altered)?;
        step.last_row = Some(position);
        let Some(stored) = row.found?.filter(|stored| stored.entry.recorded_at <= cutoff) else { continue };
        let verdict = match report {
            Some(report) => report.judge(stored),
            None => Verdict::Included(stored),
        };
        match verdict {
            Verdict::Included(stored) => {
                step.entries.push(stored);
                step.positions.push(position);
            }
            Verdict::Mentions => step.mentions.push(position),
            Verdict::Unrelated => {}
        }
    }
    Ok(step)
}
