//! Walks index partitions in time order, merging shards and projects.

use futures_util::future::try_join_all;
use uuid::Uuid;

use super::partition::{Allowance, Partition};
use crate::auth::Scope;
use crate::entry::Entry;
use crate::filter::Filter;
use crate::lambda::integrity_fault;
use crate::store::entries::Stored;
use crate::store::item::{Item, PK, check_format, text_of};
use crate::store::layout::{self, ENTRY, Index, SORT};
use crate::time::Timestamp;
use crate::{App, Result};

/// A place in history. Two entries never share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Position {
    pub occurred_at: Timestamp,
    pub id: Uuid,
}

impl Position {
    pub fn of(entry: &Entry) -> Self {
        Self { occurred_at: entry.occurred_at, id: entry.id }
    }

    pub fn parse(text: &str) -> Option<Self> {
        layout::parse_sort_key(text).map(|(occurred_at, id)| Self { occurred_at, id })
    }

    pub fn sort_key(self) -> String {
        layout::sort_key(self.occurred_at, self.id)
    }
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub scope: &'a Scope,
    pub filter: &'a Filter,
    pub ascending: bool,
    /// Only entries that come after this in the query's order.
    pub after: Option<Position>,
    /// Only entries that come before this in the query's order.
    pub until: Option<Position>,
}

impl<'a> Query<'a> {
    /// All matching entries, newest first.
    pub fn new(scope: &'a Scope, filter: &'a Filter) -> Self {
        Self { scope, filter, ascending: false, after: None, until: None }
    }

    /// The narrowest index that the filter names.
    pub(super) fn narrow_index(&self) -> Option<(Index, &'a str)> {
        let Filter { target_id, actor, .. } = self.filter;
        target_id.as_deref().map(|id| (Index::Target, id)).or(actor.as_deref().map(|id| (Index::Actor, id)))
    }

    /// The index and the values in it that hold every entry the reader may see in the filter's project.
    fn scope_index(&self) -> (Index, Vec<&'a str>) {
        let wanted = self.filter.project.as_deref();
        match (self.scope.projects(), wanted) {
            (None, None) => (Index::Tenant, vec![""]),
            (None, Some(project)) => (Index::Project, vec![project]),
            (Some(held), _) => (
                Index::Project,
                held.iter().map(String::as_str).filter(|held| wanted.is_none_or(|w| w == *held)).collect(),
            ),
        }
    }

    /// The inclusive range of sort keys. Keys have one length, so a longer text lies between two.
    fn range(&self) -> (String, String) {
        let (below, above) = if self.ascending { (self.after, self.until) } else { (self.until, self.after) };
        let low = layout::sort_key(self.filter.since.unwrap_or(Timestamp::MIN), Uuid::nil());
        let high = layout::sort_key(self.filter.until.unwrap_or(Timestamp::MAX), Uuid::max());
        let just_after = |position: Position| position.sort_key() + "!";
        let just_before = |position: Position| {
            let mut key = position.sort_key();
            let last = key.pop().map_or(b'0', |digit| digit as u8);
            format!("{key}{}~", char::from(last - 1))
        };
        (
            below.map(just_after).into_iter().fold(low, String::max),
            above.map(just_before).into_iter().fold(high, String::min),
        )
    }
}

/// One row of an index.
pub struct Step {
    /// `None` if the row's sort key was tampered with.
    pub position: Option<Position>,
    /// The entry as the reader gets it; `None` if it does not match; an error if the row is damaged.
    pub found: Result<Option<Stored>>,
}

pub struct Scan<'a> {
    app: &'a App,
    query: Query<'a>,
    partitions: Vec<Partition>,
    allowance: Allowance,
    pub rows_read: usize,
    pub bytes_read: usize,
}

/// What all partitions together hold in memory at most, in rows; DynamoDB also stops at 1 MB each.
const BUFFERED_ROWS: usize = 2000;
const LEAST_FETCHED: usize = 8;

/// A member of 100 projects reads 100 partitions for each shard, and each query takes a connection.
const CONCURRENT_QUERIES: usize = 16;
const BUFFERED_BYTES: usize = 32 << 20;
/// An export has 64 MiB in all. It buffers twice, and an answer of 1 MB takes 3 while it is parsed.
const CONCURRENT_QUERIES_AHEAD: usize = 3;
const BUFFERED_BYTES_AHEAD: usize = 3 << 20;

impl<'a> Scan<'a> {
    /// A scan of the best index that reads `rows` rows at a time.
    pub fn new(app: &'a App, query: Query<'a>, rows: usize) -> Self {
        let mut scan = Self::over(app, query, query.narrow_index(), rows);
        scan.allowance.rows = scan.allowance.rows.min(rows);
        scan
    }

    /// Has DynamoDB work on the next page while this one is used. It is for a scan that goes to the
    /// end, since any other would pay for a page that it never needs.
    #[must_use]
    pub fn reading_ahead(self) -> Self {
        let bytes = BUFFERED_BYTES_AHEAD / self.partitions.len().max(1);
        let allowance = Allowance::new(self.allowance.rows, bytes, CONCURRENT_QUERIES_AHEAD).reading_ahead();
        Self { allowance, ..self }
    }

    /// Reads `rows` rows at first, and more at a time if those are not enough.
    pub(super) fn over(app: &'a App, query: Query<'a>, narrow: Option<(Index, &'a str)>, rows: usize) -> Self {
        let range = query.range();
        let (index, values) = match (query.scope_index(), narrow) {
            ((index, values), _) if values.is_empty() || range.0 > range.1 => (index, Vec::new()),
            (_, Some((index, value))) => (index, vec![value]),
            (whole_scope, None) => whole_scope,
        };
        let tenant = query.scope.tenant().as_str();
        let keys: Vec<_> = values.iter().flat_map(|value| index.partitions(tenant, value, app.store.shards)).collect();
        // Rows are seldom spread evenly, so each of several partitions is asked for twice its share.
        let share = |rows: usize| (2 * rows / keys.len().max(2)).max(LEAST_FETCHED);
        let first_rows = share(rows).min(rows);
        let allowance = Allowance::new(share(BUFFERED_ROWS), BUFFERED_BYTES / keys.len().max(1), CONCURRENT_QUERIES);
        let partition = |key| Partition::new(index, key, range.clone(), query.ascending, first_rows);
        Self {
            app,
            query,
            partitions: keys.into_iter().map(partition).collect(),
            allowance,
            rows_read: 0,
            bytes_read: 0,
        }
    }

    /// Whether the next step has to wait for DynamoDB.
    pub fn must_fetch(&self) -> bool {
        self.partitions.iter().any(Partition::must_fetch)
    }

    /// The next row of the reader's tenant. A row of a later format is an error, so that none is left out.
    pub async fn next(&mut self) -> Result<Option<Step>> {
        let Query { scope, filter, .. } = self.query;
        while let Some(row) = self.next_row().await? {
            self.rows_read += 1;
            self.bytes_read += text_of(&row, ENTRY).map_or(0, str::len);
            // Not even its position may be given out, since a cursor would show its time and id.
            if text_of(&row, PK) != Some(scope.tenant().as_str()) {
                integrity_fault(scope.tenant().as_str(), "a row of another tenant has this tenant's index key");
                continue;
            }
            check_format(&row)?;
            let position = text_of(&row, SORT).and_then(Position::parse);
            let found = Stored::from_row(scope.tenant(), row).map(|stored| {
                let entry = &stored.entry;
                (scope.allows(entry) && !entry.is_expired(self.app.now()) && filter.matches(entry))
                    .then(|| scope.show(stored))
            });
            return Ok(Some(Step { position, found }));
        }
        Ok(None)
    }

    async fn next_row(&mut self) -> Result<Option<Item>> {
        let mut refills = Vec::new();
        for partition in self.partitions.iter_mut().filter(|partition| partition.must_fetch()) {
            refills.push(partition.refill(&self.app.store, &self.allowance));
        }
        try_join_all(refills).await?;

        let filled = self.partitions.iter_mut().filter(|partition| partition.first_key().is_some());
        let order = |a: &&mut Partition, b: &&mut Partition| a.first_key().cmp(&b.first_key());
        let first = if self.query.ascending { filled.min_by(order) } else { filled.max_by(order) };
        Ok(first.and_then(Partition::pop))
    }
}
