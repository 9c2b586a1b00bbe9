//! Appending: one conditional put, coordinated with nobody.

use uuid::Uuid;

use super::app::App;
use super::error::{Error, Result};
use super::settings;
use crate::model::entry::{Draft, Stamp, Stored};
use crate::model::tenant::Tenant;
use crate::store::PutOutcome;

pub struct Recorded {
    pub stored: Stored,
    /// False where an entry with this idempotency key and content existed already.
    pub is_new: bool,
}

/// Stores `draft`. When this returns, the entry is durable.
pub async fn append(app: &App, tenant: &Tenant, recorded_by: &str, draft: Draft) -> Result<Recorded> {
    let stamp = stamp(app, tenant, recorded_by).await?;
    PendingEntry::new(draft, stamp)?.store(app).await
}

/// What the server adds to an entry that arrives now.
pub async fn stamp<'a>(app: &App, tenant: &'a Tenant, recorded_by: &'a str) -> Result<Stamp<'a>> {
    let retention_days = settings::cached(app, tenant).await?.retention_days;
    Ok(Stamp { tenant, recorded_by, now: app.now(), retention_days })
}

/// A producer's finished entry that is not stored yet.
pub struct PendingEntry {
    tenant: Tenant,
    stored: Stored,
    /// Only an entry with an idempotency key has one.
    fingerprint: Option<String>,
}

impl PendingEntry {
    pub fn new(mut draft: Draft, stamp: Stamp) -> Result<Self> {
        let fingerprint = draft.key().is_some().then(|| draft.fingerprint());
        draft.mark_as_external();
        Ok(Self { tenant: stamp.tenant.clone(), stored: Stored::new(draft.finish(stamp)?), fingerprint })
    }

    pub fn id(&self) -> Uuid {
        self.stored.entry.id
    }

    pub async fn store(self, app: &App) -> Result<Recorded> {
        let Self { tenant, stored, fingerprint } = self;
        let mut expired_text = None;
        loop {
            let outcome =
                app.store.put_entry(&tenant, &stored, fingerprint.as_deref(), expired_text.as_deref()).await?;
            let PutOutcome::Occupied { existing, has_same_fingerprint } = outcome else {
                return Ok(Recorded { stored, is_new: true });
            };
            if existing.text == stored.text {
                // The SDK retried a put whose reply was lost.
                return Ok(Recorded { stored, is_new: true });
            }
            if existing.entry.is_expired(stored.entry.recorded_at) {
                // DynamoDB has not deleted it yet, but the key is free again.
                expired_text = Some(existing.text);
                continue;
            }
            if !has_same_fingerprint {
                return Err(Error::KeyConflict);
            }
            return Ok(Recorded { stored: *existing, is_new: false });
        }
    }
}
