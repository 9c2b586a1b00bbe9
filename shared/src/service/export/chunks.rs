//! Reads history in chunks of bounded size, a little ahead of the writer.

use std::convert::Infallible;

use tokio::sync::mpsc;
use uuid::Uuid;

use super::history::History;
use crate::model::entry::TimeKey;
use crate::model::erasure::{AccessReport, Verdict};
use crate::model::{Stored, Timestamp};
use crate::service::{Error, Result};

pub(super) const CHUNK_ROWS: usize = 1000;
const CHUNK_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Chunk {
    /// Those that match, and were recorded in time.
    pub entries: Vec<Stored>,
    /// Where each of those stands in the index.
    pub time_keys: Vec<TimeKey>,
    /// For an access report: where those entries stand that only mention the person.
    pub mentions: Vec<TimeKey>,
    pub last_row: Option<TimeKey>,
    /// Whether history ends here.
    pub is_last: bool,
}

impl Chunk {
    /// Ends the chunk after `count` entries, which is at least one. The rest is for a later turn.
    pub(super) fn end_after(&mut self, count: usize) {
        if count < self.entries.len() {
            self.entries.truncate(count);
            self.time_keys.truncate(count);
            self.last_row = self.time_keys.last().copied();
            self.is_last = false;
        }
    }

    /// Ends the chunk just before the entry `id`, and returns the rest.
    pub(super) fn split_before(&mut self, id: Uuid) -> Option<Self> {
        let at = self.entries.iter().position(|stored| stored.entry.id == id)?;
        let mentions = self.mentions.split_off(self.mentions.partition_point(|mention| *mention < self.time_keys[at]));
        let rest =
            Self { entries: self.entries.split_off(at), time_keys: self.time_keys.split_off(at), mentions, ..*self };
        // Not the entry before it: one that reached the index late could come between the two.
        let first = rest.time_keys[0];
        let just_before = TimeKey { id: Uuid::from_u128(first.id.as_u128().saturating_sub(1)), ..first };
        self.last_row = Some(just_before);
        self.is_last = false;
        Some(rest)
    }
}

/// Sends chunks up to the last one or an error, and then waits to be dropped.
pub(super) async fn read_ahead(
    mut scan: History<'_>,
    cutoff: Timestamp,
    report: Option<AccessReport<'_>>,
    chunks: mpsc::Sender<Result<Chunk>>,
) -> Infallible {
    loop {
        let chunk = read(&mut scan, cutoff, report.as_ref()).await;
        let goes_on = chunk.as_ref().is_ok_and(|chunk| !chunk.is_last);
        if chunks.send(chunk).await.is_err() || !goes_on {
            return std::future::pending().await;
        }
    }
}

/// A damaged row is an error here, unlike in history: a file must not be short without saying so.
pub(super) async fn read(
    scan: &mut History<'_>,
    cutoff: Timestamp,
    report: Option<&AccessReport<'_>>,
) -> Result<Chunk> {
    let last_row = scan.rows_read() + CHUNK_ROWS;
    let last_byte = scan.bytes_read() + CHUNK_BYTES;
    let mut chunk = Chunk::default();
    while scan.rows_read() < last_row && scan.bytes_read() < last_byte {
        let Some(row) = scan.next().await? else { return Ok(Chunk { is_last: true, ..chunk }) };
        let altered = || Error::damaged("a row's sort key was altered; run `annal verify`");
        let time_key = row.time_key.ok_or_else(altered)?;
        chunk.last_row = Some(time_key);
        let Some(stored) = row.found?.filter(|stored| stored.entry.recorded_at <= cutoff) else { continue };
        let verdict = match report {
            Some(report) => report.judge(stored),
            None => Verdict::Included(stored),
        };
        match verdict {
            Verdict::Included(stored) => {
                chunk.entries.push(stored);
                chunk.time_keys.push(time_key);
            }
            Verdict::Mentions => chunk.mentions.push(time_key),
            Verdict::Unrelated => {}
        }
    }
    Ok(chunk)
}
