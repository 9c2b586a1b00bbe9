//! Appending: one conditional put, coordinated with nobody.

use crate::auth::Caller;
use crate::entry::{Draft, Stamp};
use crate::json::Json;
use crate::store::entries::Stored;
use crate::store::item::text_of;
use crate::store::layout::FINGERPRINT;
use crate::tenant::Tenant;
use crate::{App, Problem, Result, settings};

pub const KEY_CONFLICT: &str = "key_conflict";

pub struct Recorded {
    pub stored: Stored,
    /// False where the key had brought the same content before.
    pub is_new: bool,
}

impl Recorded {
    pub fn status(&self) -> u16 {
        if self.is_new { 201 } else { 200 }
    }
}

/// Stores `draft`. When this returns, the entry is durable.
pub async fn append(app: &App, tenant: &Tenant, recorded_by: &str, draft: Draft) -> Result<Recorded> {
    Prepared::new(draft, stamp(app, tenant, recorded_by).await?)?.store(app).await
}

pub async fn stamp<'a>(app: &App, tenant: &'a Tenant, recorded_by: &'a str) -> Result<Stamp<'a>> {
    let retention_days = settings::cached(app, tenant).await?.retention_days;
    Ok(Stamp { tenant, recorded_by, now: app.now(), retention_days })
}

/// A finished entry that is not stored yet.
pub struct Prepared {
    tenant: Tenant,
    stored: Stored,
    fingerprint: Option<String>,
}

impl Prepared {
    pub fn new(mut draft: Draft, stamp: Stamp) -> Result<Self> {
        let fingerprint = draft.key().map(|_| draft.fingerprint());
        draft.mark_as_external();
        Ok(Self { tenant: stamp.tenant.clone(), stored: Stored::new(draft.into_entry(stamp)?), fingerprint })
    }

    pub fn id(&self) -> uuid::Uuid {
        self.stored.entry.id
    }

    pub async fn store(self, app: &App) -> Result<Recorded> {
        let Self { tenant, stored, fingerprint } = self;
        let row = || stored.to_row(fingerprint.as_deref(), app.store.shards);
        let mut expired: Option<String> = None;
        while let Some(held) = app.store.put_entry(row(), expired.as_deref()).await? {
            let has_same_content = text_of(&held, FINGERPRINT) == fingerprint.as_deref();
            let held = Stored::from_row(&tenant, held)?;
            if held.text == stored.text {
                // The SDK retried a put whose reply was lost.
                break;
            } else if held.entry.is_expired(stored.entry.recorded_at) {
                // DynamoDB has not got round to deleting it, but the key is free again.
                expired = Some(held.text);
            } else if has_same_content {
                return Ok(Recorded { stored: held, is_new: false });
            } else {
                return Err(Problem::about(KEY_CONFLICT, "key", "was used before, for an entry with other content")
                    .with_status(409));
            }
        }
        Ok(Recorded { stored, is_new: true })
    }
}

/// An entry about something that `caller` did to Annal itself.
pub(crate) fn own_entry(app: &App, caller: &Caller, mut sent: Json, retention_days: Option<u32>) -> Result<Stored> {
    sent.set("actor", Json::object([("id", caller.subject.as_str().into())]));
    let stamp = Stamp { tenant: &caller.tenant, recorded_by: &caller.credential_id, now: app.now(), retention_days };
    Ok(Stored::new(Draft::parse(sent, &app.config.redactor)?.into_entry(stamp)?))
}
