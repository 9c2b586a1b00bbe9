//! Reads entries by their ids. An entry that is there is not compared with its leaf, so that a get is one call.

use std::collections::HashMap;

use uuid::Uuid;

use super::{Found, Log};
use crate::model::Stored;
use crate::service::{Result, standing};
use crate::store::StoreError;

impl Log<'_> {
    /// `None` if the log has never had an entry with this id.
    pub(crate) async fn get(self, id: Uuid) -> Result<Option<Found>> {
        if let Some(found) = self.get_row(id).await? {
            return Ok(Some(found));
        }
        match Box::pin(self.explain_absence(vec![id])).await?.remove(&id) {
            // It may have been stored and sealed between the two reads.
            Some(Found::Damaged) => Ok(Box::pin(self.get_row(id)).await?.or_else(|| Some(self.damaged(id)))),
            absent => Ok(absent),
        }
    }

    async fn get_row(self, id: Uuid) -> Result<Option<Found>> {
        match self.app.store.get_entry(self.tenant, id).await {
            Ok(Some(stored)) => self.unless_expired(stored).await.map(Some),
            Ok(None) => Ok(None),
            Err(StoreError::Damaged(_)) => Ok(Some(self.damaged(id))),
            Err(error) => Err(error.into()),
        }
    }

    /// For distinct `ids` that a read has shown before. One that the log has never had is left out.
    pub(crate) async fn get_all(self, ids: &[Uuid]) -> Result<HashMap<Uuid, Found>> {
        let (mut found, absent) = self.get_stored(ids).await?;
        for (id, why) in self.explain_absence(absent).await? {
            found.insert(id, if matches!(why, Found::Damaged) { self.damaged(id) } else { why });
        }
        Ok(found)
    }

    /// As [`Self::get_all`], for ids that are mostly new. It does not look for damage, and so reads half as much.
    pub(crate) async fn look_for(self, ids: &[Uuid]) -> Result<HashMap<Uuid, Found>> {
        let (mut found, absent) = self.get_stored(ids).await?;
        found.extend(self.among_removals(absent).await?.into_iter().map(|id| (id, Found::Erased)));
        Ok(found)
    }

    /// Those among distinct `ids` that would be [`Found::Erased`] if they were absent. For most tenants it reads
    /// nothing.
    pub(crate) async fn among_removals(self, ids: Vec<Uuid>) -> Result<Vec<Uuid>> {
        if ids.is_empty() || standing::cached(self.app, self.tenant).await?.removed_below == 0 {
            return Ok(Vec::new());
        }
        let reasons = self.explain_absence(ids).await?;
        Ok(reasons.into_iter().filter(|(_, why)| matches!(why, Found::Erased)).map(|(id, _)| id).collect())
    }

    /// Also returns the ids that have no row with their entry.
    async fn get_stored(self, ids: &[Uuid]) -> Result<(HashMap<Uuid, Found>, Vec<Uuid>)> {
        let mut found = HashMap::new();
        for (id, stored) in self.app.store.get_entries(self.tenant, ids).await? {
            found.insert(id, self.unless_expired(stored).await?);
        }
        let absent = ids.iter().filter(|id| !found.contains_key(id)).copied().collect();
        Ok((found, absent))
    }

    async fn unless_expired(self, stored: Stored) -> Result<Found> {
        let now = standing::expiry_time_for(self.app, self.tenant, stored.entry.expires_at).await?;
        Ok(if stored.entry.is_expired(now) { Found::Expired } else { Found::Present(stored.into()) })
    }

    /// What it would mean for each of the sealed among `ids` to have no row. It raises no alarm.
    async fn explain_absence(self, ids: Vec<Uuid>) -> Result<HashMap<Uuid, Found>> {
        let mut reasons = HashMap::new();
        for marker in self.app.store.ledger(self.tenant).markers(ids.into_iter()).await? {
            let standing = standing::cached(self.app, self.tenant).await?;
            let why = match marker.expires_at {
                Some(expiry) if expiry <= standing.expiry_time(self.app.now()) => Found::Expired,
                _ if marker.position < standing.removed_below => Found::Erased,
                _ => Found::Damaged,
            };
            reasons.insert(marker.id, why);
        }
        Ok(reasons)
    }
}
