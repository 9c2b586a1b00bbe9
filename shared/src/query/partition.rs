//! Reads one partition of an index page by page, within its share of a scan's memory and connections.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use crate::store::item::{Item, PK, SK, text_of};
use crate::store::layout::{ENTRY, Index, SORT};
use crate::store::{Found, Store};
use crate::{Problem, Result};

/// What each partition of a scan may use.
pub(super) struct Allowance {
    /// The most rows to ask for at once.
    pub rows: usize,
    /// The most entry text to keep from one answer. One row is always kept.
    bytes: usize,
    /// Shared by all partitions.
    queries: Arc<Semaphore>,
    reads_ahead: bool,
}

impl Allowance {
    pub(super) fn new(rows: usize, bytes: usize, concurrent_queries: usize) -> Self {
        Self { rows, bytes, queries: Arc::new(Semaphore::new(concurrent_queries)), reads_ahead: false }
    }

    pub(super) fn reading_ahead(self) -> Self {
        Self { reads_ahead: true, ..self }
    }
}

pub(super) struct Partition {
    index: Index,
    key: String,
    /// The inclusive range of sort keys that is left.
    range: (String, String),
    ascending: bool,
    rows: VecDeque<Item>,
    resume: Option<Item>,
    is_read: bool,
    /// How many rows the next query asks for.
    page_rows: usize,
    /// The query for the rows after `resume`, if it is under way. A set ends its task when it is dropped.
    ahead: JoinSet<Result<Found>>,
}

impl Partition {
    pub(super) fn new(index: Index, key: String, range: (String, String), ascending: bool, page_rows: usize) -> Self {
        let (rows, ahead) = (VecDeque::new(), JoinSet::new());
        Self { index, key, range, ascending, rows, resume: None, is_read: false, page_rows, ahead }
    }

    pub(super) fn must_fetch(&self) -> bool {
        self.rows.is_empty() && !self.is_read
    }

    pub(super) fn first_key(&self) -> Option<&str> {
        self.rows.front().map(|row| text_of(row, SORT).unwrap_or_default())
    }

    pub(super) fn pop(&mut self) -> Option<Item> {
        self.rows.pop_front()
    }

    pub(super) async fn refill(&mut self, store: &Store, allowance: &Allowance) -> Result<()> {
        let found = match self.ahead.join_next().await {
            Some(joined) => joined.map_err(|_| Problem::unavailable("a query was broken off"))??,
            None => self.next_page(store, allowance).await?,
        };
        let mean_bytes = found.items.iter().map(entry_bytes).sum::<usize>() / found.items.len().max(1);
        let rows_that_fit = (allowance.bytes / mean_bytes.max(1)).max(1);
        self.page_rows = (self.page_rows * 3).min(allowance.rows).min(rows_that_fit);
        self.is_read = found.resume.is_none();
        (self.rows, self.resume) = (found.items.into(), found.resume);

        // The start key alone is enough for DynamoDB. The embedded one walks the range up to it on
        // every page, which would make a long export quadratic.
        if let Some(reached) = self.resume.as_ref().and_then(|key| text_of(key, SORT)) {
            let start = if self.ascending { &mut self.range.0 } else { &mut self.range.1 };
            *start = reached.into();
        }
        if allowance.reads_ahead && !self.is_read {
            let page = self.next_page(store, allowance);
            self.ahead.spawn(page);
            // A function has one thread, so the query would otherwise wait for these rows to be parsed.
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    fn next_page(&self, store: &Store, allowance: &Allowance) -> impl Future<Output = Result<Found>> + use<> {
        let query = Box::new(store.index_query(self.index, &self.key, &self.range, self.ascending));
        let (index, resume, rows) = (self.index, self.resume.clone(), self.page_rows);
        let (queries, bytes) = (allowance.queries.clone(), allowance.bytes);
        async move {
            let _permit = queries.acquire().await;
            // Boxed, so that the thousands of queries that may wait for a permit stay small.
            let found = Box::pin(Store::first_items(*query, resume, rows)).await?;
            Ok(cut_to(bytes, found, index))
        }
    }
}

fn entry_bytes(row: &Item) -> usize {
    text_of(row, ENTRY).map_or(0, str::len)
}

/// Ends the page with the row that reaches `bytes`. A query's limit counts only rows.
fn cut_to(bytes: usize, mut found: Found, index: Index) -> Found {
    let mut used = 0;
    let last = found.items.iter().position(|row| {
        used += entry_bytes(row);
        used >= bytes
    });
    if let Some(last) = last.filter(|last| last + 1 < found.items.len()) {
        found.items.truncate(last + 1);
        let mut key = found.items[last].clone();
        key.retain(|name, _| [PK, SK, SORT, index.name()].contains(&name.as_str()));
        found.resume = Some(key);
    }
    found
}
