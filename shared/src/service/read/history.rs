//! Pages of history, and totals, each within a budget.

use std::collections::HashSet;

use super::indexed::{self, Preference, Proposal};
use super::scan::Query;
use super::stats;
use super::walk::{Collector, End, Walk};
use crate::model::Stored;
use crate::model::entry::TimeKey;
use crate::model::limits::PAGE_BYTES;
use crate::model::stats::Tally;
use crate::service::log::Found;
use crate::service::{App, Result};
use crate::store::ENTRIES_PER_READ;

/// Before it turns to the search index, a page reads twice its size in rows, and this many more.
const TRIED_ROWS: usize = 100;

pub struct Page {
    pub entries: Vec<Stored>,
    /// Where the next page starts after; `None` at the end.
    pub next: Option<TimeKey>,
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
            self.next = Some(TimeKey::of(&self.entries[last].entry));
            self.entries.truncate(last + 1);
        }
    }
}

pub struct Total {
    pub count: u64,
    pub is_exact: bool,
}

pub async fn page(app: &App, query: Query<'_>, limit: usize) -> Result<Page> {
    query.scope.check_filter(query.filter)?;
    let query = query.narrowed(app).await?;
    // One row more than the page shows whether there is a next one.
    let mut walk = Walk::new(app, query, limit + 1, PageCollector::new(limit));
    // Most pages are among the first rows.
    if Preference::of(query.filter) == Preference::Rows
        && let Some(end) = walk.try_within(2 * limit + TRIED_ROWS).await?
    {
        return Ok(walk.collector.into_page(query, end));
    }
    if let Some(proposal) = Box::pin(indexed::propose(app, query, limit + 1)).await? {
        return Box::pin(read_proposed(app, query, proposal, limit)).await;
    }
    let end = walk.finish().await?;
    Ok(walk.collector.into_page(query, end))
}

/// As [`page`], for a function that is not to link the search index.
pub(crate) async fn page_of_rows(app: &App, query: Query<'_>, limit: usize) -> Result<Page> {
    let mut walk = Walk::new(app, query, limit + 1, PageCollector::new(limit));
    let end = walk.finish().await?;
    Ok(walk.collector.into_page(query, end))
}

/// The index proposes and the table decides, so a stale or forged split can show nobody a wrong entry.
async fn read_proposed(app: &App, query: Query<'_>, proposal: Proposal, limit: usize) -> Result<Page> {
    let Proposal { mut candidates, searched_to } = proposal;
    let has_more = candidates.len() > limit;
    candidates.truncate(limit);
    let (mut page, mut last) = (PageCollector::new(limit), None);
    for batch in candidates.chunks(ENTRIES_PER_READ) {
        let ids: HashSet<_> = batch.iter().map(|candidate| candidate.id).collect();
        let mut found = app.log(query.scope.tenant()).get_all(&Vec::from_iter(ids)).await?;
        for candidate in batch {
            let is_at_its_place = matches!(
                found.get(&candidate.id),
                Some(Found::Present(stored)) if TimeKey::of(&stored.entry) == candidate.time_key
            );
            if is_at_its_place
                && let Some(stored) = found.remove(&candidate.id).and_then(Found::into_present)
                && let Some(stored) = query.scope.reveal_now(app, stored, query.filter).await?
                && !page.take(stored)
            {
                return Ok(Page { entries: page.entries, next: last });
            }
            last = Some(candidate.time_key);
            // A large search can take long over a large entry.
            if query.deadline.is_past() {
                return Ok(Page { entries: page.entries, next: last });
            }
        }
    }
    Ok(Page { entries: page.entries, next: if has_more { last } else { searched_to } })
}

/// Counts all that match, wherever a cursor stands.
pub async fn total(app: &App, query: Query<'_>) -> Result<Total> {
    let query = Query { after: None, until: None, ..query };
    let (tally, is_exact) = Box::pin(stats::count(app, query, Preference::of(query.filter), Tally::default())).await?;
    Ok(Total { count: tally.total, is_exact })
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

    fn into_page(self, query: Query<'_>, end: End) -> Page {
        let next = match end {
            End::OfHistory => None,
            End::Full { last_row } if query.scope.is_whole_tenant() => last_row,
            // The last row read may be one that this member must not learn of.
            End::Full { .. } => self.entries.last().map(|stored| TimeKey::of(&stored.entry)),
            End::OfBudget { last_row } => Some(last_row),
        };
        Page { entries: self.entries, next }
    }
}

impl Collector for PageCollector {
    fn take(&mut self, stored: Stored) -> bool {
        self.bytes += stored.text.len();
        let fits = self.entries.is_empty() || (self.entries.len() < self.limit && self.bytes <= PAGE_BYTES);
        if fits {
            self.entries.push(stored);
        }
        fits
    }
}
