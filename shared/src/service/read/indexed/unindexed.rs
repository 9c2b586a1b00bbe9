//! Reads the entries that no split has.

use std::collections::HashSet;

use futures_util::TryStreamExt;
use uuid::Uuid;

use super::view::View;
use crate::model::{Entry, Filter, Stored, Timestamp};
use crate::service::log::{Found, Sealed};
use crate::service::read::scan::{Query, Scan};
use crate::service::read::visibility::Scope;
use crate::service::{Error, Result};

const ROWS_PER_READ: usize = 1000;

impl View<'_> {
    /// Gives `visit` each of them that the query matches, in no order. False if they were too many to read in time.
    pub(super) async fn for_each_unindexed(&self, mut visit: impl FnMut(&Entry) + Send) -> Result<bool> {
        let Query { scope, filter, .. } = self.query;
        let mut offer = |stored: Stored| {
            if let Some(shown) = scope.reveal(stored, filter, self.selection.now) {
                visit(&shown.entry);
            }
        };
        let everything = Scope::whole_tenant(scope.tenant().clone());
        let (newest, leaves) = futures_util::join!(self.read_newest(&everything, &mut offer), self.unindexed_leaves());
        let Some(seen) = newest? else { return Ok(false) };
        let mut leaves = match leaves {
            Err(Error::Damaged(_) | Error::LedgerChanged) => return Ok(false),
            leaves => leaves?,
        };
        leaves.retain(|sealed| !seen.contains(&sealed.leaf.id));
        let mut batches = self.app.log(scope.tenant()).read_all(&leaves);
        while let Some(batch) = batches.try_next().await? {
            for stored in batch.into_iter().filter_map(Found::into_present) {
                if self.selection.deadline.is_past() {
                    return Ok(false);
                }
                offer(stored);
            }
        }
        Ok(true)
    }

    /// Reads the entries that occurred after all that the splits have, and returns their ids. By time they cost a
    /// fraction of what they do by id, and that also finds those which await sealing, as a plain page would.
    async fn read_newest(&self, everything: &Scope, mut offer: impl FnMut(Stored)) -> Result<Option<HashSet<Uuid>>> {
        let latest = self.all_splits().map(|split| split.file.latest).max();
        let later = Filter { since: latest.map(|time| Timestamp::from_micros(time.micros() + 1)), ..Filter::default() };
        let query = Query::new(self.app, everything, &later);
        let mut scan = Scan::over(self.app, query, query.scope_index(), ROWS_PER_READ);
        let mut seen = HashSet::new();
        while let Some(row) = scan.next().await? {
            // A damaged row raises the alarm when its leaf is read.
            if let Ok(Some(stored)) = row.found
                && seen.insert(stored.entry.id)
            {
                offer(stored);
            }
            if scan.rows_read() as u64 > self.unindexed_limit() || self.selection.deadline.is_past() {
                return Ok(None);
            }
        }
        Ok(Some(seen))
    }

    async fn unindexed_leaves(&self) -> Result<Vec<Sealed>> {
        let mut leaves = Vec::new();
        for gap in self.gaps() {
            leaves.extend(self.app.log(self.query.scope.tenant()).leaves(gap).await?.0);
        }
        Ok(leaves)
    }
}
