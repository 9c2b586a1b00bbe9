//! The one path from rows to the ledger, the facets and the streams.

use std::collections::BTreeSet;

use super::blocks::{Appended, append_to_ledger};
use crate::model::{Entry, Tenant, Timestamp};
use crate::proof::Leaf;
use crate::service::queues::IndexerTask;
use crate::service::{App, Result, facets, standing, streams};
use crate::store::{RawRow, Unsealed};

const CLOCK_DRIFT_SECONDS: i64 = 5;

/// Some of a tenant's rows, read and ready to be sealed.
pub(super) struct SealBatch<'a> {
    app: &'a App,
    tenant: &'a Tenant,
    /// In the order in which they get their positions. A row whose text is no entry is sealed too, so
    /// that it cannot be changed later unseen.
    pub unsealed: Vec<Unsealed>,
    /// Of the rows that hold an entry of this tenant.
    pub entries: Vec<Entry>,
}

impl<'a> SealBatch<'a> {
    pub(super) fn new(app: &'a App, tenant: &'a Tenant, rows: &[RawRow]) -> Self {
        let mut batch = Self { app, tenant, unsealed: Vec::new(), entries: Vec::new() };
        for (unsealed, entry) in rows.iter().filter_map(|row| read_row(row, app.now())) {
            batch.unsealed.push(unsealed);
            batch.entries.extend(entry.filter(|entry| entry.tenant == tenant.as_str()));
        }
        batch
    }

    pub(super) async fn skip_expired(&mut self) -> Result<()> {
        let now = standing::expiry_time(self.app, self.tenant).await?;
        self.unsealed.retain(|row| !row.leaf.is_expired(now));
        self.entries.retain(|entry| !entry.is_expired(now));
        Ok(())
    }

    /// Sealing would pass over them too, but a cancelled transaction costs as much as one that succeeds.
    pub(super) async fn skip_sealed(&mut self) -> Result<()> {
        let leaves: Vec<_> = self.unsealed.iter().map(|row| row.leaf).collect();
        let positions = self.app.store.ledger(self.tenant).positions(&leaves).await?;
        self.unsealed.retain(|row| !positions.contains_key(&row.leaf.id));
        Ok(())
    }

    /// Returns how many rows got a position now. The workers are the indexer and the streamer.
    pub(super) async fn seal(self, wakes_workers: bool) -> Result<usize> {
        let rows = self.unsealed.len();
        let Appended { count, growth } = append_to_ledger(self.app, self.tenant, self.unsealed).await?;
        let split_entries = self.app.config.split_entries;
        if wakes_workers && growth.start / split_entries < growth.end / split_entries {
            IndexerTask::Update { tenant: self.tenant.clone() }.try_send(self.app).await;
        }
        // Also for rows sealed before: the attempt that sealed them may have died at this point.
        let entries = if count == rows {
            self.entries
        } else {
            Box::pin(as_stored_now(self.app, self.tenant, self.entries)).await?
        };
        let waking =
            async { if wakes_workers { Box::pin(streams::wake_all(self.app, self.tenant)).await } else { Ok(()) } };
        let (woken, noted) = futures_util::join!(waking, facets::note(self.app, self.tenant, &entries));
        woken.and(noted)?;
        Ok(count)
    }
}

/// A row that comes a second time may have been erased since, and must not bring its names back into the facets.
async fn as_stored_now(app: &App, tenant: &Tenant, entries: Vec<Entry>) -> Result<Vec<Entry>> {
    let ids: BTreeSet<_> = entries.into_iter().map(|entry| entry.id).collect();
    Ok(app.store.readable_entries(tenant, &Vec::from_iter(ids)).await?)
}

/// What the ledger is to hold of a row, and its entry if the text is one. `None` if its key names no id.
pub(crate) fn read_row(row: &RawRow, now: Timestamp) -> Option<(Unsealed, Option<Entry>)> {
    let entry = serde_json::from_str::<Entry>(&row.text).ok();
    let leaf = Leaf::new(row.id()?, entry.as_ref().and_then(|entry| entry.expires_at), &row.text);
    // A forged time must not pass for "after the sealed entry expired".
    let latest = now.plus_seconds(CLOCK_DRIFT_SECONDS);
    let recorded_at = entry.as_ref().map_or(latest, |entry| entry.recorded_at.min(latest));
    Some((Unsealed { leaf, recorded_at }, entry))
}
