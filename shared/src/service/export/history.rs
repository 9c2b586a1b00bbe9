//! History for an export, checked against the ledger.
//!
//! An index follows its table with a delay that DynamoDB does not bound. So the latest entries are also read from the
//! ledger, and any that the index does not show yet is put in its place.

use std::collections::BTreeMap;

use uuid::Uuid;

use super::job::Job;
use crate::model::entry::TimeKey;
use crate::model::{HOUR, Stored};
use crate::service::log::{Found, Log, Sealed};
use crate::service::read::scan::{Scan, ScannedRow};
use crate::service::read::{self, Query};
use crate::service::{App, Error, Result};
use crate::store::retry::persistently;

/// The latest entries are those of this time, but no more than this many, or this many bytes.
const LATEST_SECONDS: i64 = HOUR;
const LATEST_ENTRIES: u64 = 10_000;
const LATEST_BYTES: usize = 64 << 20;
/// The table's stream keeps no order between rows, so an earlier entry can be sealed after the request.
const OVERTAKEN_ENTRIES: u64 = 1000;
/// With the largest entries, that is under 2 MiB.
const LEAVES_PER_READ: usize = 25;

/// The latest entries that an export must have.
#[derive(Default)]
pub(super) struct Latest {
    ids: BTreeMap<TimeKey, Uuid>,
    /// Whether they were too many to read.
    pub is_cut_short: bool,
}

impl Latest {
    /// `None` until the request for the export is sealed.
    pub(super) async fn read(app: &App, job: &Job, query: Query<'_>) -> Result<Option<Self>> {
        let (ledger, log) = (app.store.ledger(&job.tenant), app.log(&job.tenant));
        let Some(request) = ledger.markers(std::iter::once(job.request.id)).await?.pop() else { return Ok(None) };
        let end = persistently(|| ledger.head()).await?.end().min(request.position + OVERTAKEN_ENTRIES);
        let positions = request.position.saturating_sub(LATEST_ENTRIES)..end;
        let (leaves, _) = persistently(|| log.leaves(positions.clone())).await?;
        let (requested_at, mut latest, mut bytes) = (job.request.occurred_at, Self::default(), 0);
        for leaves in leaves.rchunks(LEAVES_PER_READ) {
            let entries = persistently(|| all_entries_of(log, leaves)).await?;
            for Stored { entry, text } in &entries {
                bytes += text.len();
                let time_key = TimeKey::of(entry);
                if entry.recorded_at <= requested_at
                    && query.after.is_none_or(|after| after < time_key)
                    && query.filter.matches(entry)
                {
                    latest.ids.insert(time_key, entry.id);
                }
            }
            let is_old = |stored: &Stored| requested_at.seconds_since(stored.entry.recorded_at) > LATEST_SECONDS;
            if !entries.is_empty() && entries.iter().all(is_old) {
                return Ok(Some(latest));
            }
            if bytes > LATEST_BYTES {
                break;
            }
        }
        Ok(Some(Self { is_cut_short: positions.start > 0 || bytes > LATEST_BYTES, ..latest }))
    }
}

/// An entry that is gone, and has neither expired nor been erased, is an error.
async fn all_entries_of(log: Log<'_>, leaves: &[Sealed]) -> Result<Vec<Stored>> {
    let mut entries = Vec::new();
    for (sealed, found) in leaves.iter().zip(log.read(leaves).await?) {
        match found {
            Found::Present(stored) => entries.push(*stored),
            Found::Expired | Found::Erased => {}
            Found::Damaged => return Err(Error::not_as_sealed(sealed.leaf.id)),
        }
    }
    Ok(entries)
}

pub(super) struct History<'a> {
    app: &'a App,
    query: Query<'a>,
    scan: Scan<'a>,
    /// Those that the scan has not reached yet.
    latest: BTreeMap<TimeKey, Uuid>,
    /// The scan's next row, or its end, while entries that it has passed over go first.
    held_back: Option<Option<ScannedRow>>,
    /// The rows and the bytes of those entries.
    added: (usize, usize),
}

impl<'a> History<'a> {
    pub(super) fn new(app: &'a App, query: Query<'a>, latest: Latest, page_rows: usize) -> Self {
        let scan = Scan::new(app, query, page_rows).reading_ahead();
        Self { app, query, scan, latest: latest.ids, held_back: None, added: (0, 0) }
    }

    pub(super) fn rows_read(&self) -> usize {
        self.scan.rows_read() + self.added.0
    }

    pub(super) fn bytes_read(&self) -> usize {
        self.scan.bytes_read() + self.added.1
    }

    pub(super) async fn next(&mut self) -> Result<Option<ScannedRow>> {
        let row = match self.held_back.take() {
            Some(row) => row,
            None => self.scan.next().await?,
        };
        let is_passed_over = |time_key: &TimeKey| row.as_ref().is_none_or(|row| row.time_key > Some(*time_key));
        let Some((time_key, id)) =
            self.latest.first_entry().filter(|first| is_passed_over(first.key())).map(|first| first.remove_entry())
        else {
            row.iter().flat_map(|row| row.time_key).for_each(|time_key| _ = self.latest.remove(&time_key));
            return Ok(row);
        };
        self.held_back = Some(row);
        let found = match read::entry(self.app, self.query.scope, id).await {
            // It has expired, or been erased, since the ledger was read.
            Err(Error::NotFound(_)) => None,
            stored => Some(stored?),
        };
        self.added = (self.added.0 + 1, self.added.1 + found.as_ref().map_or(0, |stored| stored.text.len()));
        Ok(Some(ScannedRow { time_key: Some(time_key), found: Ok(found) }))
    }
}
