//! Reads one partition of an index page by page, within its share of a scan's memory and connections.

use std::collections::VecDeque;
use std::sync::Arc;

use aws_sdk_dynamodb::operation::query::builders::QueryFluentBuilder;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::layout::{ENTRY, Index, SORT};
use crate::store::dynamodb::item::{self, Item, PK, SK, text_of};
use crate::store::dynamodb::{Found, first_items};
use crate::store::{Result, Store, StoreError};

/// The part of one partition of an index that is to be read.
pub(in crate::store) struct KeyRange {
    pub index: Index,
    pub partition: String,
    /// The lowest and the highest sort key, both included.
    pub low: String,
    pub high: String,
    pub ascending: bool,
}

impl KeyRange {
    pub(in crate::store) fn query(&self, store: &Store) -> QueryFluentBuilder {
        store
            .client
            .query()
            .table_name(&store.tables.entries)
            .index_name(self.index.name())
            .key_condition_expression("#partition = :partition AND #sort BETWEEN :low AND :high")
            .expression_attribute_names("#partition", self.index.name())
            .expression_attribute_names("#sort", SORT)
            .expression_attribute_values(":partition", item::text(&self.partition))
            .expression_attribute_values(":low", item::text(&self.low))
            .expression_attribute_values(":high", item::text(&self.high))
            .scan_index_forward(self.ascending)
    }

    /// Leaves out what lies before the key `resume`. The start key alone is enough for DynamoDB, but the
    /// embedded one walks the range up to it on every page, which would make a long read quadratic.
    pub(in crate::store) fn advance_to(&mut self, resume: &Item) {
        if let Some(reached) = text_of(resume, SORT) {
            let start = if self.ascending { &mut self.low } else { &mut self.high };
            *start = reached.into();
        }
    }
}

/// What each partition of a scan may use.
pub(super) struct Allowance {
    /// The most rows to ask for at once.
    pub rows: usize,
    /// The most bytes of entries to keep from one answer. They stay compressed until they are used.
    bytes: usize,
    /// Shared by all partitions.
    queries: Arc<Semaphore>,
    reads_ahead: bool,
}

impl Allowance {
    /// For so many times as many partitions.
    pub(super) fn share_among(&mut self, times: usize) {
        self.bytes /= times;
    }

    pub(super) fn new(rows: usize, bytes: usize, concurrent_queries: usize) -> Self {
        Self { rows, bytes, queries: Arc::new(Semaphore::new(concurrent_queries)), reads_ahead: false }
    }

    pub(super) fn reading_ahead(self) -> Self {
        Self { reads_ahead: true, ..self }
    }
}

pub(super) struct Partition {
    /// What is left to read.
    range: KeyRange,
    rows: VecDeque<Item>,
    resume: Option<Item>,
    is_read: bool,
    /// How many rows the next query asks for.
    page_rows: usize,
    /// The query for the rows after `resume`, if it is under way. A set ends its task when it is dropped.
    ahead: JoinSet<Result<Found>>,
}

impl Partition {
    pub(super) fn new(range: KeyRange, page_rows: usize) -> Self {
        Self { range, rows: VecDeque::new(), resume: None, is_read: false, page_rows, ahead: JoinSet::new() }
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
            Some(joined) => joined.map_err(|_| StoreError::unavailable("a query was broken off"))??,
            None => self.next_page(store, allowance).await?,
        };
        let mean_bytes = found.items.iter().map(entry_bytes).sum::<usize>() / found.items.len().max(1);
        let rows_that_fit = (allowance.bytes / mean_bytes.max(1)).max(1);
        self.page_rows = (self.page_rows * 3).min(allowance.rows).min(rows_that_fit);
        self.is_read = found.resume.is_none();
        self.rows = found.items.into();
        self.resume = found.resume;
        if let Some(resume) = &self.resume {
            self.range.advance_to(resume);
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
        let query = Box::new(self.range.query(store));
        let (index, resume, rows) = (self.range.index, self.resume.clone(), self.page_rows);
        let (queries, bytes) = (allowance.queries.clone(), allowance.bytes);
        async move {
            let _permit = queries.acquire().await;
            // Boxed, so that the thousands of queries that may wait for a permit stay small.
            let found = Box::pin(first_items(*query, resume, rows)).await?;
            Ok(found.cut_to(bytes, entry_bytes, &[PK, SK, SORT, index.name()]))
        }
    }
}

/// As the row has it, compressed or not.
pub(super) fn entry_bytes(row: &Item) -> usize {
    text_of(row, ENTRY).map(str::as_bytes).or_else(|| item::bytes_of(row, ENTRY)).map_or(0, <[u8]>::len)
}
