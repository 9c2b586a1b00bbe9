//! Reads the rows of a query in the order of time, within a budget. It needs no search index.

use std::time::Duration;

use super::scan::{Query, Scan};
use crate::model::Stored;
use crate::model::entry::TimeKey;
use crate::service::alarms::integrity_fault;
use crate::service::{App, Result};
use crate::store::Index;

/// What one page, or one count, may read before it gives up its turn.
const BUDGET_ROWS: usize = 10_000;
const BUDGET_BYTES: usize = 12 << 20;
const BUDGET_TIME: Duration = Duration::from_secs(6);

/// Takes the matching entries of a walk.
pub(super) trait Collector: Clone {
    /// Returns false, and leaves the entry out, if it has no room for it.
    fn take(&mut self, stored: Stored) -> bool;
}

/// Why a walk ended, with the last row that it dealt with.
pub(super) enum End {
    OfHistory,
    Full { last_row: Option<TimeKey> },
    OfBudget { last_row: TimeKey },
}

/// A walk that can go on with a larger budget.
pub(super) struct Walk<'a, C> {
    app: &'a App,
    query: Query<'a>,
    first_rows: usize,
    has_rows_outside_scope: bool,
    scan: Scan<'a>,
    last_row: Option<TimeKey>,
    empty: C,
    pub collector: C,
}

impl<'a, C: Collector> Walk<'a, C> {
    pub(super) fn new(app: &'a App, query: Query<'a>, first_rows: usize, empty: C) -> Self {
        let index = query.narrowest_index();
        let has_rows_outside_scope =
            matches!(index.index, Index::Actor | Index::Target) && !query.scope.is_whole_tenant();
        let (scan, collector) = (Scan::over(app, query, index, first_rows), empty.clone());
        Self { app, query, first_rows, has_rows_outside_scope, scan, last_row: None, empty, collector }
    }

    /// Goes on until about `rows` have been read in all. `None` if that did not reach an end.
    pub(super) async fn try_within(&mut self, rows: usize) -> Result<Option<End>> {
        Ok(Some(self.collect(rows).await?).filter(|end| !matches!(end, End::OfBudget { .. })))
    }

    /// Goes on with the whole budget.
    pub(super) async fn finish(&mut self) -> Result<End> {
        let end = self.collect(BUDGET_ROWS).await?;
        // A cursor must not come to rest on a row outside a member's projects, so such a search starts again
        // in the member's own indexes.
        if self.has_rows_outside_scope && matches!(end, End::OfBudget { .. }) {
            self.scan = Scan::over(self.app, self.query, self.query.scope_index(), self.first_rows);
            (self.collector, self.last_row) = (self.empty.clone(), None);
            return self.collect(BUDGET_ROWS).await;
        }
        Ok(end)
    }

    async fn collect(&mut self, budget_rows: usize) -> Result<End> {
        let deadline = self.query.deadline.within(BUDGET_TIME);
        let Self { scan, last_row, .. } = self;
        while let Some(row) = scan.next().await? {
            match row.found {
                Ok(None) => {}
                Ok(Some(stored)) => {
                    if !self.collector.take(stored) {
                        return Ok(End::Full { last_row: *last_row });
                    }
                }
                // One bad row must not shut the whole history; `annal verify` names it.
                Err(damage) => integrity_fault(self.query.scope.tenant().as_str(), &damage.to_string()),
            }
            *last_row = row.time_key.or(*last_row);
            // Rows that have been fetched are paid for, so they are used up first, unless they decompress to much
            // text or matching them is slow.
            let has_read_enough = scan.rows_read() >= budget_rows && scan.must_fetch();
            if (has_read_enough || scan.bytes_read() >= BUDGET_BYTES || deadline.is_past())
                && let Some(last_row) = *last_row
            {
                return Ok(End::OfBudget { last_row });
            }
        }
        Ok(End::OfHistory)
    }
}
