//! Pages of history, and totals, each within a budget.

use std::time::{Duration, Instant};

use super::scan::{Query, Scan};
use crate::model::entry::{Position, Stored};
use crate::model::limits::PAGE_BYTES;
use crate::service::alarms::integrity_fault;
use crate::service::app::App;
use crate::service::error::Result;
use crate::store::Index;

/// What one page, or one count, may read before it gives up its turn.
const BUDGET_ROWS: usize = 10_000;
const BUDGET_BYTES: usize = 12 << 20;
const BUDGET_TIME: Duration = Duration::from_secs(6);

/// A count reads this many rows at first.
const COUNTED_ROWS: usize = 1000;

pub struct Page {
    pub entries: Vec<Stored>,
    /// Where the next page starts after; `None` at the end.
    pub next: Option<Position>,
}

impl Page {
    /// Ends the page after about `bytes` of entries, for an answer that makes them larger.
    pub fn shorten(&mut self, bytes: usize) {
        let mut used = 0;
        let last = self.entries.iter().position(|stored| {
            used += stored.text.len();
            used >= bytes
        });
        if let Some(last) = last.filter(|last| last + 1 < self.entries.len()) {
            self.next = Some(Position::of(&self.entries[last].entry));
            self.entries.truncate(last + 1);
        }
    }
}

pub struct Total {
    pub count: u64,
    pub is_exact: bool,
}

pub async fn page(app: &App, query: Query<'_>, limit: usize) -> Result<Page> {
    // One row more than the page shows whether there is a next one.
    let (PageCollector { entries, .. }, end) = walk(app, query, limit + 1, PageCollector::new(limit)).await?;
    let next = match end {
        End::OfHistory => None,
        End::Full { last_row } if query.scope.is_whole_tenant() => last_row,
        // The last row read may be one that this member must not learn of.
        End::Full { .. } => entries.last().map(|stored| Position::of(&stored.entry)),
        End::OfBudget { last_row } => Some(last_row),
    };
    Ok(Page { entries, next })
}

/// Counts all that match, wherever a cursor stands.
pub async fn total(app: &App, query: Query<'_>) -> Result<Total> {
    let query = Query { after: None, until: None, ..query };
    let (Counter(count), end) = walk(app, query, COUNTED_ROWS, Counter(0)).await?;
    Ok(Total { count, is_exact: matches!(end, End::OfHistory) })
}

/// Takes the matching entries of a walk.
trait Collector: Clone {
    /// Returns false, and leaves the entry out, if it has no room for it.
    fn add(&mut self, stored: Stored) -> bool;
}

#[derive(Clone)]
struct PageCollector {
    limit: usize,
    entries: Vec<Stored>,
    bytes: usize,
}

impl PageCollector {
    fn new(limit: usize) -> Self {
        Self { limit, entries: Vec::new(), bytes: 0 }
    }
}

impl Collector for PageCollector {
    fn add(&mut self, stored: Stored) -> bool {
        self.bytes += stored.text.len();
        let fits = self.entries.is_empty() || (self.entries.len() < self.limit && self.bytes <= PAGE_BYTES);
        if fits {
            self.entries.push(stored);
        }
        fits
    }
}

#[derive(Clone)]
struct Counter(u64);

impl Collector for Counter {
    fn add(&mut self, _: Stored) -> bool {
        self.0 += 1;
        true
    }
}

/// Why a walk ended, with the last row that it dealt with.
enum End {
    OfHistory,
    Full { last_row: Option<Position> },
    OfBudget { last_row: Position },
}

async fn walk<C: Collector>(app: &App, query: Query<'_>, first_rows: usize, empty: C) -> Result<(C, End)> {
    let index = query.narrowest_index();
    let has_rows_outside_scope = matches!(index.index, Index::Actor | Index::Target) && !query.scope.is_whole_tenant();
    let (collector, end) = collect(Scan::over(app, query, index, first_rows), query, empty.clone()).await?;
    // A cursor must not come to rest on a row outside a member's projects, so such a search starts again
    // in the member's own indexes.
    if has_rows_outside_scope && matches!(end, End::OfBudget { .. }) {
        return collect(Scan::over(app, query, query.scope_index(), first_rows), query, empty).await;
    }
    Ok((collector, end))
}

async fn collect<C: Collector>(mut scan: Scan<'_>, query: Query<'_>, mut collector: C) -> Result<(C, End)> {
    let started = Instant::now();
    let mut last_row = None;
    while let Some(row) = scan.next().await? {
        match row.found {
            Ok(None) => {}
            Ok(Some(stored)) => {
                if !collector.add(stored) {
                    return Ok((collector, End::Full { last_row }));
                }
            }
            // One bad row must not shut the whole history; `annal verify` names it.
            Err(damage) => integrity_fault(query.scope.tenant().as_str(), &damage.to_string()),
        }
        last_row = row.position.or(last_row);
        let is_budget_spent =
            scan.rows_read() >= BUDGET_ROWS || scan.bytes_read() >= BUDGET_BYTES || started.elapsed() >= BUDGET_TIME;
        // Rows that have been fetched are paid for, so they are used up first.
        if is_budget_spent
            && scan.must_fetch()
            && let Some(last_row) = last_row
        {
            return Ok((collector, End::OfBudget { last_row }));
        }
    }
    Ok((collector, End::OfHistory))
}
