//! Takes the assignments of one tenant's index, beside any other indexers.
//!
//! An assignment is claimed in the list of splits, done, and then entered there if the claim still stands. So an
//! indexer that dies, or is too slow, leaves only a claim that runs out, and perhaps an object that nothing names.

use std::time::Duration;

use uuid::Uuid;

use super::assignments::{self, Made};
use super::plan::{Assignment, Planner};
use crate::clock::Deadline;
use crate::model::{MINUTE, Tenant, Timestamp};
use crate::proof::Block;
use crate::service::alarms::damaged_split;
use crate::service::queues::{IndexerTask, Message};
use crate::service::update::{Save, update};
use crate::service::{App, Result, standing};
use crate::store::{Claim, Retired, Split, SplitList};

/// How long a replaced split stays. It is far longer than any request.
const GRACE_SECONDS: i64 = 5 * MINUTE;
/// For clocks that differ.
const MARGIN_SECONDS: i64 = 10;
/// Streams can be waiting in the same queue.
const LONGEST_TURN: Duration = Duration::from_secs(30);

pub(super) struct Indexer<'a> {
    pub app: &'a App,
    pub tenant: &'a Tenant,
    /// No assignment begins after this, and none reads more entries. The rest of the time is for the last one.
    last_start: Deadline,
    /// By then Lambda has ended this indexer.
    claims_end: Timestamp,
}

impl<'a> Indexer<'a> {
    pub(super) fn new(app: &'a App, tenant: &'a Tenant, time: Duration) -> Self {
        let claims_end = app.now().plus_seconds(time.as_secs().cast_signed() + MARGIN_SECONDS);
        Self { app, tenant, last_start: app.clock.deadline(LONGEST_TURN.min(time / 4)), claims_end }
    }

    /// Works until nothing is left to do, or hands the rest to another message.
    pub(super) async fn update(&self) -> Result<()> {
        while let Some((id, assignment)) = self.claim_assignment().await? {
            let made = match &assignment {
                Assignment::Build(positions) => {
                    assignments::build(self.app, self.tenant, id, positions.clone(), self.last_start).await
                }
                Assignment::Merge(sources) => assignments::merge(self.app, self.tenant, id, sources).await,
            };
            // After a failure too, so that the next attempt need not wait for the claim to run out.
            let split = if let Ok(Made::Split(split)) = &made { Some(split) } else { None };
            self.change(|list| self.end_claim(list, id, &assignment, split)).await?;
            match made? {
                Made::Nothing(source, reason) => self.discard(source, &reason).await?,
                Made::Split(_) if matches!(assignment, Assignment::Merge(_)) => self.tidy_later().await?,
                Made::Split(_) => {}
            }
            if self.last_start.is_past() {
                return IndexerTask::Update { tenant: self.tenant.clone() }.send(self.app).await;
            }
        }
        assignments::complete_impersonators(self.app, self.tenant).await
    }

    /// Takes a damaged split off the list, so that its positions are indexed again.
    pub(super) async fn discard(&self, id: Uuid, reason: &str) -> Result<()> {
        if self.change(|list| self.retire(list, |split| split.id == id)).await? > 0 {
            damaged_split(self.tenant.as_str(), &self.app.split_folder(self.tenant).key(id), reason);
            self.tidy_later().await?;
        }
        Ok(())
    }

    /// Applies `change` to the current list, and again to a newer one if another indexer saved first.
    pub(super) async fn change<T>(&self, change: impl Fn(&mut SplitList) -> T) -> Result<T> {
        let attempt = || async {
            let mut document = self.app.store.load_splits(self.tenant).await?;
            let before = document.value.clone();
            let result = change(&mut document.value);
            let save = Save::when(document.value != before);
            Ok((document, save, result))
        };
        Ok(update(&self.app.store, attempt).await?.1)
    }

    /// Forgets the claims and the replaced splits whose time is up.
    pub(super) fn prune(&self, list: &mut SplitList) {
        let now = self.app.now();
        list.claims.retain(|claim| claim.until > now);
        list.retired.retain(|retired| retired.until > now);
    }

    async fn claim_assignment(&self) -> Result<Option<(Uuid, Assignment)>> {
        let ledger_size = self.checked_head().await?.end();
        let (id, now) = (Uuid::new_v4(), standing::expiry_time(self.app, self.tenant).await?);
        self.change(|list| {
            self.prune(list);
            let split_entries = self.app.config.split_entries;
            let assignment = Planner { list, ledger_size, split_entries, now }.next_assignment()?;
            list.claims.push(Claim { id, positions: assignment.positions(), until: self.claims_end });
            Some((id, assignment))
        })
        .await
    }

    /// The ledger's last block. If the ledger was restored, the whole index is given up first.
    async fn checked_head(&self) -> Result<Block> {
        let ledger = self.app.store.ledger(self.tenant);
        // In this order, so that no split is newer than the head.
        let last = self.app.store.load_splits(self.tenant).await?.value.splits.pop();
        let head = ledger.head().await?;
        if let Some(last) = last
            && !last.is_of_ledger(ledger, &head).await?
        {
            tracing::warn!(tenant = %self.tenant, "the ledger has changed, so its search index is built again");
            self.change(|list| {
                if list.splits.contains(&last) {
                    self.retire(list, |_| true);
                    list.claims.clear();
                }
            })
            .await?;
            self.tidy_later().await?;
        }
        Ok(head)
    }

    fn end_claim(&self, list: &mut SplitList, id: Uuid, assignment: &Assignment, made: Option<&Split>) {
        let still_stands = list.claims.extract_if(.., |claim| claim.id == id).count() > 0;
        let sources = if let Assignment::Merge(sources) = assignment { &sources[..] } else { &[] };
        if let Some(made) = made.filter(|_| still_stands && sources.iter().all(|source| list.splits.contains(source))) {
            self.retire(list, |split| sources.contains(split));
            let place = list.splits.partition_point(|split| split.positions.start < made.positions.start);
            list.splits.insert(place, made.clone());
        }
    }

    /// Returns how many splits it took off the list.
    fn retire(&self, list: &mut SplitList, is_meant: impl Fn(&Split) -> bool) -> usize {
        let until = self.app.now().plus_seconds(GRACE_SECONDS);
        let before = list.retired.len();
        list.retired
            .extend(list.splits.extract_if(.., |split| is_meant(split)).map(|split| Retired { id: split.id, until }));
        list.retired.len() - before
    }

    async fn tidy_later(&self) -> Result<()> {
        IndexerTask::Tidy { tenant: self.tenant.clone() }
            .send_for(self.app, self.app.now().plus_seconds(GRACE_SECONDS + MARGIN_SECONDS))
            .await
    }
}
