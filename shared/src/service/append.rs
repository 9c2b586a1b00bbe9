//! Appending: one conditional put, coordinated with nobody.

use uuid::Uuid;

use super::app::App;
use super::error::{Error, Result};
use super::read::{self, Scope};
use super::settings;
use crate::model::entry::{Draft, EarlierForms, Stamp, Stored};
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
    // Read before the wait, so that entries that are started in order keep it.
    let now = app.now();
    let retention_days = settings::cached(app, tenant).await?.retention_days;
    Ok(Stamp { tenant, recorded_by, now, retention_days })
}

/// A producer's finished entry that is not stored yet.
pub struct PendingEntry {
    tenant: Tenant,
    stored: Stored,
    /// Only an entry with an idempotency key has one.
    fingerprint: Option<String>,
    earlier_forms: EarlierForms,
}

impl PendingEntry {
    pub fn new(mut draft: Draft, stamp: Stamp) -> Result<Self> {
        let fingerprint = draft.key().is_some().then(|| draft.fingerprint());
        let earlier_forms = draft.earlier_forms();
        draft.mark_as_external();
        Ok(Self { tenant: stamp.tenant.clone(), stored: Stored::new(draft.finish(stamp)?), fingerprint, earlier_forms })
    }

    pub fn id(&self) -> Uuid {
        self.stored.entry.id
    }

    pub async fn store(self, app: &App) -> Result<Recorded> {
        if let Some(stored) = self.under_another_id(app).await? {
            return Ok(Recorded { stored, is_new: false });
        }
        let Self { tenant, stored, fingerprint, earlier_forms } = self;
        let mut expired_text = None;
        loop {
            let outcome =
                app.store.put_entry(&tenant, &stored, fingerprint.as_deref(), expired_text.as_deref()).await?;
            let PutOutcome::Occupied { existing, fingerprint: existing_fingerprint } = outcome else {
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
            let is_same_in_format_1 = || {
                let former = || earlier_forms.format_1_draft(&app.config.redactor).map(|draft| draft.fingerprint());
                existing.entry.is_format_1() && former().is_some_and(|former| Some(former) == existing_fingerprint)
            };
            if existing_fingerprint != fingerprint && !is_same_in_format_1() {
                return Err(Error::KeyConflict);
            }
            return Ok(Recorded { stored: *existing, is_new: false });
        }
    }

    /// This entry, if the log has it under a key of format 1, or as the original of an export.
    async fn under_another_id(&self, app: &App) -> Result<Option<Stored>> {
        for id in self.earlier_forms.ids(&self.tenant) {
            match read::entry(app, &Scope::whole_tenant(self.tenant.clone()), id).await {
                Ok(found) if self.earlier_forms.include(&found.entry, &self.stored.entry) => return Ok(Some(found)),
                Ok(_) | Err(Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}
