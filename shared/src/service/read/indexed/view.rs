//! A tenant's index as one request sees it.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use uuid::Uuid;

use crate::clock::Deadline;
use crate::model::Filter;
use crate::service::queues::IndexerTask;
use crate::service::read::scan::Query;
use crate::service::{App, Result, standing};
use crate::store::{Condition, Selection, SplitError, SplitFile, SplitFolder, SplitList, SplitReader, StoreError};

/// Leaves a request the time to read rows instead.
const TIME_FOR_INDEX: Duration = Duration::from_secs(6);
/// The entries outside the splits are read whole for each request, up to this many times `split_entries`.
const UNINDEXED_FACTOR: u64 = 20;

pub(super) struct View<'a> {
    pub app: &'a App,
    pub query: Query<'a>,
    pub selection: Selection,
    list: SplitList,
    ledger_size: u64,
    folder: SplitFolder<'a>,
}

#[derive(Clone, Copy)]
pub(super) struct SplitRef<'a> {
    pub id: Uuid,
    pub file: &'a SplitFile,
}

/// Splits that could not be read. The attempt may be repeated without them.
pub(super) struct Unreadable(Vec<(Uuid, StoreError)>);

/// Where both the index and the rows by time could answer.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::service::read) enum Preference {
    /// It has every entry that the feed has, while rows by time can lag.
    Index,
    /// They also have backdated entries that are not sealed yet, as a scan of the table would.
    Rows,
}

impl Preference {
    pub(in crate::service::read) fn of(filter: &Filter) -> Self {
        if filter.search.is_some() { Self::Index } else { Self::Rows }
    }
}

impl<'a> View<'a> {
    pub(super) async fn load(app: &'a App, query: Query<'a>) -> Result<Option<Self>> {
        let deadline = query.deadline.within(TIME_FOR_INDEX);
        let tenant = query.scope.tenant();
        let ledger = app.store.ledger(tenant);
        let load = async {
            let (list, head) = futures_util::try_join!(app.store.load_splits(tenant), ledger.head())?;
            let mut list = list.value;
            let is_outdated = match list.splits.last() {
                Some(last) => !last.is_of_ledger(ledger, &head).await?,
                None => false,
            };
            if is_outdated {
                list.splits.clear();
            }
            Ok((list, head.end(), is_outdated))
        };
        let (loaded, now) = futures_util::join!(load, standing::expiry_time(app, tenant));
        let (list, ledger_size, is_outdated) = match loaded {
            // History does not depend on the ledger, and must stay readable while that is mended.
            Err(StoreError::Damaged(_)) => return Ok(None),
            loaded => loaded?,
        };
        let condition = Arc::new(Condition::new(query.filter, query.scope.projects()));
        let selection = Selection { condition, range: query.time_range(), now: now?, deadline };
        let view = Self { app, query, selection, list, ledger_size, folder: app.split_folder(tenant) };
        let is_behind = view.unindexed_entries() > 2 * app.config.split_entries;
        if (is_outdated || is_behind) && app.woken.get(tenant, app.now()).is_none() {
            app.woken.insert(tenant.clone(), (), app.now());
            IndexerTask::Update { tenant: tenant.clone() }.try_send(app).await;
        }
        Ok(Some(view))
    }

    pub(super) fn should_answer(&self, preference: Preference) -> bool {
        let is_small_log = self.ledger_size <= self.unindexed_limit();
        if is_small_log { preference == Preference::Index } else { self.unindexed_entries() <= self.unindexed_limit() }
    }

    pub(super) fn unindexed_limit(&self) -> u64 {
        UNINDEXED_FACTOR * self.app.config.split_entries
    }

    pub(super) fn gaps(&self) -> Vec<Range<u64>> {
        self.list.gaps(self.ledger_size)
    }

    fn unindexed_entries(&self) -> u64 {
        self.gaps().iter().map(|gap| gap.end - gap.start).sum()
    }

    pub(super) fn all_splits(&self) -> impl Iterator<Item = SplitRef<'_>> {
        self.list.splits.iter().filter_map(|split| Some(SplitRef { id: split.id, file: split.file.as_ref()? }))
    }

    /// Those with entries in the query's range of time.
    pub(super) fn splits(&self) -> Vec<SplitRef<'_>> {
        self.all_splits().filter(|split| self.selection.reaches(split.file)).collect()
    }

    pub(super) async fn open<'s>(&'s self, split: SplitRef<'s>) -> Result<SplitReader<'s>, SplitError> {
        SplitReader::open(&self.folder, &self.app.splits, split.id, split.file).await
    }

    /// Does `work` on all `splits` at once. A result is `None` where it cost too much, or was not done by `deadline`.
    pub(super) async fn on_each<'s, T, F: Future<Output = Result<T, SplitError>>>(
        &self,
        splits: &[SplitRef<'s>],
        deadline: Deadline,
        work: impl Fn(SplitRef<'s>) -> F,
    ) -> Result<Vec<Option<T>>, Unreadable> {
        let attempts: Vec<_> = splits.iter().map(|split| deadline.limit(work(*split))).collect();
        let (mut results, mut unreadable) = (Vec::new(), Vec::new());
        for (split, outcome) in splits.iter().zip(join_all(attempts).await) {
            match outcome {
                Some(Ok(result)) => results.push(Some(result)),
                Some(Err(SplitError::TooCostly)) | None => results.push(None),
                Some(Err(SplitError::Store(error))) => unreadable.push((split.id, error)),
            }
        }
        if unreadable.is_empty() { Ok(results) } else { Err(Unreadable(unreadable)) }
    }

    /// Goes on without these splits, and has those built again that are damaged.
    pub(super) async fn leave_out(&mut self, Unreadable(unreadable): Unreadable) {
        let tenant = self.query.scope.tenant();
        let mut reports = Vec::new();
        for (id, error) in unreadable {
            tracing::warn!(%tenant, split = %id, reason = %error, "a search goes on without a split");
            self.list.splits.retain(|split| split.id != id);
            if let StoreError::Damaged(reason) = error {
                reports.push(IndexerTask::Replace { tenant: tenant.clone(), split: id, reason });
            }
        }
        join_all(reports.iter().map(|report| report.try_send(self.app))).await;
    }
}
