//! Pages of history, and totals, each within a budget.

use std::time::{Duration, Instant};

use super::scan::{Position, Query, Scan};
use crate::lambda::integrity_fault;
use crate::limits::PAGE_BYTES;
use crate::store::entries::Stored;
use crate::{App, Result};

/// What one page, or one count, may read before it gives up its turn.
const BUDGET_ROWS: usize = 10_000;
const BUDGET_BYTES: usize = 12 << 20;
const BUDGET_TIME: Duration = Duration::from_secs(6);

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

/// Where a walk ended.
enum End {
    OfHistory,
    /// The visitor wanted no more; the position is that of the row before.
    Declined(Option<Position>),
    OfBudget(Position),
}

pub async fn page(app: &App, query: Query<'_>, limit: usize) -> Result<Page> {
    let take = |(entries, bytes): &mut (Vec<Stored>, usize), stored: Stored| {
        *bytes += stored.text.len();
        let fits = entries.is_empty() || (entries.len() < limit && *bytes <= PAGE_BYTES);
        entries.extend(fits.then_some(stored));
        fits
    };
    // One row more than the page shows whether there is a next one.
    let ((entries, _), end) = walk(app, query, limit + 1, take).await?;
    let next = match end {
        End::OfHistory => None,
        End::Declined(last_row) if query.scope.projects().is_none() => last_row,
        // The last row read may be one that this member must not learn of.
        End::Declined(_) => entries.last().map(|stored| Position::of(&stored.entry)),
        End::OfBudget(last_row) => Some(last_row),
    };
    Ok(Page { entries, next })
}

/// Counts all that match, wherever a cursor stands.
pub async fn total(app: &App, query: Query<'_>) -> Result<Total> {
    let count = |count: &mut u64, _| {
        *count += 1;
        true
    };
    let (count, end) = walk(app, Query { after: None, until: None, ..query }, 1000, count).await?;
    Ok(Total { count, is_exact: matches!(end, End::OfHistory) })
}

/// Shows `visit` the matching entries until it returns false.
async fn walk<T: Default>(
    app: &App,
    query: Query<'_>,
    rows: usize,
    visit: impl Fn(&mut T, Stored) -> bool,
) -> Result<(T, End)> {
    let narrow = query.narrow_index();
    let walked = walk_scan(Scan::over(app, query, narrow, rows), query, &visit).await?;
    // An actor's or target's index also holds rows outside a member's projects. A cursor must not
    // come to rest on one of those, so such a search starts again in the member's own indexes.
    if matches!(walked.1, End::OfBudget(_)) && narrow.is_some() && query.scope.projects().is_some() {
        return walk_scan(Scan::over(app, query, None, rows), query, &visit).await;
    }
    Ok(walked)
}

async fn walk_scan<T: Default>(
    mut scan: Scan<'_>,
    query: Query<'_>,
    visit: &impl Fn(&mut T, Stored) -> bool,
) -> Result<(T, End)> {
    let started = Instant::now();
    let (mut state, mut last_row) = (T::default(), None);
    while let Some(step) = scan.next().await? {
        match step.found {
            Ok(None) => {}
            Ok(Some(stored)) => {
                if !visit(&mut state, stored) {
                    return Ok((state, End::Declined(last_row)));
                }
            }
            // One bad row must not shut the whole history; `annal verify` names it.
            Err(damage) => integrity_fault(query.scope.tenant().as_str(), &damage.detail),
        }
        last_row = step.position.or(last_row);
        let is_spent =
            scan.rows_read >= BUDGET_ROWS || scan.bytes_read >= BUDGET_BYTES || started.elapsed() >= BUDGET_TIME;
        if let Some(last_row) = last_row.filter(|_| is_spent && scan.must_fetch()) {
            return Ok((state, End::OfBudget(last_row)));
        }
    }
    Ok((state, End::OfHistory))
}
