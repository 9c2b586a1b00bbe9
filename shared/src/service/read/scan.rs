//! Chooses the index for a query, and walks it row by row.

use std::time::Duration;

use super::visibility::Scope;
use crate::clock::Deadline;
use crate::model::entry::TimeKey;
use crate::model::{Filter, Stored};
use crate::service::alarms::integrity_fault;
use crate::service::{App, Result, impersonators};
use crate::store::{Index, IndexQuery, IndexRow, IndexScan, TimeRange};

/// For all steps of a page or a count together. It leaves a request the time for a last call, and for its answer.
const TIME_FOR_QUERY: Duration = Duration::from_secs(16);

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub scope: &'a Scope,
    pub filter: &'a Filter,
    pub ascending: bool,
    /// Only entries that come after this in the query's order.
    pub after: Option<TimeKey>,
    /// Only entries that come before this in the query's order.
    pub until: Option<TimeKey>,
    /// Whether the index of actors has all that the filter `actor` is to find. It does not list impersonators.
    pub is_actor_alone: bool,
    pub deadline: Deadline,
}

impl<'a> Query<'a> {
    /// All matching entries, newest first.
    pub fn new(app: &App, scope: &'a Scope, filter: &'a Filter) -> Self {
        Self {
            scope,
            filter,
            ascending: false,
            after: None,
            until: None,
            is_actor_alone: false,
            deadline: app.clock.deadline(TIME_FOR_QUERY),
        }
    }

    /// Lets the index of actors answer, if the filter's actor has never been signed in as somebody else.
    pub(crate) async fn narrowed(self, app: &App) -> Result<Self> {
        let Some(actor) = self.filter.actor.as_deref().filter(|_| self.filter.target_id.is_none()) else {
            return Ok(self);
        };
        Ok(Self {
            is_actor_alone: !Box::pin(impersonators::may_include(app, self.scope.tenant(), actor)).await?,
            ..self
        })
    }

    pub(super) fn is_narrow(&self) -> bool {
        self.filter.target_id.is_some() || self.is_actor_alone
    }

    /// The index of the target or actor that the filter names, if any, and otherwise [`Self::scope_index`].
    pub(super) fn narrowest_index(&self) -> IndexQuery<'a> {
        let in_scope = self.scope_index();
        let may_see_nothing = in_scope.values.is_empty();
        match (&self.filter.target_id, &self.filter.actor) {
            _ if may_see_nothing => in_scope,
            (Some(target), _) => IndexQuery { index: Index::Target, values: vec![target], ..in_scope },
            (None, Some(actor)) if self.is_actor_alone => {
                IndexQuery { index: Index::Actor, values: vec![actor], ..in_scope }
            }
            (None, _) => in_scope,
        }
    }

    /// The part of an index that holds all that the reader may see in the filter's project, and nothing else.
    pub(super) fn scope_index(&self) -> IndexQuery<'a> {
        let wanted = self.filter.project.as_deref();
        let (index, values) = match (self.scope.projects(), wanted) {
            (None, None) => (Index::Tenant, vec![""]),
            (None, Some(project)) => (Index::Project, vec![project]),
            (Some(held), None) => (Index::Project, held.iter().map(String::as_str).collect()),
            (Some(held), Some(project)) if held.contains(project) => (Index::Project, vec![project]),
            (Some(_), Some(_)) => (Index::Project, Vec::new()),
        };
        IndexQuery { index, values, range: self.time_range(), ascending: self.ascending }
    }

    pub(super) fn time_range(&self) -> TimeRange {
        let (later_than, earlier_than) =
            if self.ascending { (self.after, self.until) } else { (self.until, self.after) };
        TimeRange { since: self.filter.since, until: self.filter.until, later_than, earlier_than }
    }
}

/// One row of an index.
pub(crate) struct ScannedRow {
    /// `None` if the row's sort key was tampered with.
    pub time_key: Option<TimeKey>,
    /// The entry as the reader gets it; `None` if it is not for this query; an error if the row is damaged.
    pub found: Result<Option<Stored>>,
}

pub(crate) struct Scan<'a> {
    app: &'a App,
    query: Query<'a>,
    rows: IndexScan<'a>,
}

impl<'a> Scan<'a> {
    /// A scan of the best index that reads `page_rows` rows at a time.
    pub(crate) fn new(app: &'a App, query: Query<'a>, page_rows: usize) -> Self {
        let mut scan = Self::over(app, query, query.narrowest_index(), page_rows);
        scan.rows.limit_page_rows(page_rows);
        scan
    }

    /// Reads `first_rows` rows at first, and more at a time if those are not enough.
    pub(super) fn over(app: &'a App, query: Query<'a>, index: IndexQuery<'a>, first_rows: usize) -> Self {
        Self { app, query, rows: app.log(query.scope.tenant()).scan(index, first_rows) }
    }

    /// For a scan that goes to the end; see [`IndexScan::read_ahead`].
    pub(crate) fn reading_ahead(mut self) -> Self {
        self.rows.read_ahead();
        self
    }

    pub(crate) fn rows_read(&self) -> usize {
        self.rows.rows_read
    }

    pub(crate) fn bytes_read(&self) -> usize {
        self.rows.bytes_read
    }

    /// Whether the next row has to wait for DynamoDB.
    pub(crate) fn must_fetch(&self) -> bool {
        self.rows.must_fetch()
    }

    /// The next row of the reader's tenant.
    pub(crate) async fn next(&mut self) -> Result<Option<ScannedRow>> {
        let Query { scope, filter, .. } = self.query;
        while let Some(row) = self.rows.next().await? {
            let IndexRow::Own { time_key, stored } = row else {
                integrity_fault(scope.tenant().as_str(), "a row of another tenant has this tenant's index key");
                continue;
            };
            let found = match stored {
                Ok(stored) => Ok(scope.reveal_now(self.app, *stored, filter).await?),
                Err(damage) => Err(damage.into()),
            };
            return Ok(Some(ScannedRow { time_key, found }));
        }
        Ok(None)
    }
}
