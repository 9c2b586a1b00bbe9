//! Walks index partitions in time order, merging shards and projects.

use std::collections::VecDeque;

use futures_util::future::try_join_all;
use tokio::task::JoinSet;
use uuid::Uuid;

use crate::auth::Scope;
use crate::entry::Entry;
use crate::filter::Filter;
use crate::store::entries::Stored;
use crate::store::item::{Item, text_of};
use crate::store::layout::{self, ENTRY, Index, SORT};
use crate::store::{Found, Store};
use crate::time::Timestamp;
use crate::{App, Problem, Result};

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

struct Partition {
    key: String,
    rows: VecDeque<Item>,
    resume: Option<Item>,
    is_read: bool,
    fetch: usize,
    /// The query for the rows after `resume`, if it is under way. A set ends its task when it is dropped.
    ahead: JoinSet<Result<Found>>,
}

pub struct Scan<'a> {
    app: &'a App,
    query: Query<'a>,
    index: Index,
    range: (String, String),
    partitions: Vec<Partition>,
    most_fetched: usize,
    reads_ahead: bool,
    pub rows_read: usize,
    pub bytes_read: usize,
}

/// What all partitions together hold in memory at most, in rows; DynamoDB also stops at 1 MB each.
const BUFFERED_ROWS: usize = 2000;
const LEAST_FETCHED: usize = 8;

impl<'a> Scan<'a> {
    /// A scan of the best index that reads `rows` rows at a time.
    pub fn new(app: &'a App, query: Query<'a>, rows: usize) -> Self {
        let scan = Self::over(app, query, query.narrow_index(), rows);
        Self { most_fetched: scan.most_fetched.min(rows), ..scan }
    }

    /// Has DynamoDB work on the next page while this one is used. It is for a scan that goes to the
    /// end, since any other would pay for a page that it never needs.
    #[must_use]
    pub fn reading_ahead(self) -> Self {
        Self { reads_ahead: true, ..self }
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
        let (fetch, most_fetched) = (share(rows).min(rows), share(BUFFERED_ROWS));
        let partition =
            |key| Partition { key, rows: VecDeque::new(), resume: None, is_read: false, fetch, ahead: JoinSet::new() };
        let partitions = keys.into_iter().map(partition).collect();
        Self { app, query, index, range, partitions, most_fetched, reads_ahead: false, rows_read: 0, bytes_read: 0 }
    }

    /// Whether the next step has to wait for DynamoDB.
    pub fn must_fetch(&self) -> bool {
        self.partitions.iter().any(|partition| partition.rows.is_empty() && !partition.is_read)
    }

    pub async fn next(&mut self) -> Result<Option<Step>> {
        if self.must_fetch() {
            self.fetch().await?;
        }
        let heads = self.partitions.iter_mut().filter(|partition| !partition.rows.is_empty());
        let order = |a: &&mut Partition, b: &&mut Partition| text_of(&a.rows[0], SORT).cmp(&text_of(&b.rows[0], SORT));
        let first = if self.query.ascending { heads.min_by(order) } else { heads.max_by(order) };
        let Some(row) = first.and_then(|partition| partition.rows.pop_front()) else { return Ok(None) };

        self.rows_read += 1;
        self.bytes_read += text_of(&row, ENTRY).map_or(0, str::len);
        let Query { scope, filter, .. } = self.query;
        let position = text_of(&row, SORT).and_then(Position::parse);
        let found = Stored::from_row(scope.tenant(), row).map(|stored| {
            let entry = &stored.entry;
            (scope.allows(entry) && !entry.is_expired(self.app.now()) && filter.matches(entry))
                .then(|| scope.show(stored))
        });
        Ok(Some(Step { position, found }))
    }

    async fn fetch(&mut self) -> Result<()> {
        let Self { app, index, most_fetched, reads_ahead, query: Query { ascending, .. }, ref range, .. } = *self;
        let next_page = |partition: &Partition| {
            // The start key alone is enough for DynamoDB. The embedded one walks the range up to it on
            // every page, which would make a long export quadratic.
            let mut range = range.clone();
            if let Some(reached) = partition.resume.as_ref().and_then(|key| text_of(key, SORT)) {
                *(if ascending { &mut range.0 } else { &mut range.1 }) = reached.into();
            }
            let query = app.store.index_query(index, &partition.key, &range, ascending);
            Store::first_items(query, partition.resume.clone(), partition.fetch)
        };
        let mut refills = Vec::new();
        for partition in self.partitions.iter_mut().filter(|partition| partition.rows.is_empty() && !partition.is_read)
        {
            refills.push(async move {
                let found = match partition.ahead.join_next().await {
                    Some(joined) => joined.map_err(|_| Problem::unavailable("a query was broken off"))??,
                    None => next_page(partition).await?,
                };
                partition.is_read = found.resume.is_none();
                (partition.rows, partition.resume) = (found.items.into(), found.resume);
                partition.fetch = (partition.fetch * 3).min(most_fetched);
                if reads_ahead && !partition.is_read {
                    let page = next_page(partition);
                    partition.ahead.spawn(page);
                    // A function has one thread, so the query would otherwise wait for these rows to be parsed.
                    tokio::task::yield_now().await;
                }
                Ok(())
            });
        }
        try_join_all(refills).await.map(drop)
    }
}
