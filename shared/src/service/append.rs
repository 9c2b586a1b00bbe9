//! Appending: one conditional put, coordinated with nobody.

use uuid::Uuid;

use super::app::App;
use super::credential::Caller;
use super::error::{Error, Result};
use super::read::{self, Scope};
use super::{settings, standing};
use crate::model::api::Role;
use crate::model::entry::{Draft, EarlierForms, Stamp, Stored};
use crate::model::tenant::Tenant;
use crate::store::{NewRow, Occupant, PutOutcome};

pub struct Recorded {
    pub stored: Stored,
    /// False where an entry with this idempotency key and content existed already.
    pub is_new: bool,
}

/// Stores `draft`. When this returns, the entry is durable.
pub async fn append(app: &App, tenant: &Tenant, recorded_by: &str, draft: Draft) -> Result<Recorded> {
    let stamp = stamp(app, tenant, recorded_by).await?;
    // Boxed, because the futures nest deeper than the compiler will lay out in one piece.
    Box::pin(PendingEntry::new(draft, stamp)?.store(app)).await
}

/// As [`append`], for a caller who may be unable to read. Any writer can repeat an amended entry's key, action and ids
/// without knowing the rest of it, so a writer's answer is then made of its own request alone.
pub async fn append_for(app: &App, caller: &Caller, draft: Draft) -> Result<Recorded> {
    let stamp = stamp(app, &caller.tenant, &caller.credential_id).await?;
    let pending = PendingEntry::new(draft, stamp)?;
    let receipt = (caller.role == Role::Writer).then(|| pending.stored.entry.outline(stamp));
    let recorded = Box::pin(pending.store(app)).await?;
    let receipt = receipt.filter(|_| recorded.stored.entry.erased_by.is_some());
    Ok(Recorded { stored: receipt.map_or(recorded.stored, Stored::new), ..recorded })
}

/// What the server adds to an entry that arrives now.
pub async fn stamp<'a>(app: &App, tenant: &'a Tenant, recorded_by: &'a str) -> Result<Stamp<'a>> {
    // Read before the wait, so that entries that are started in order keep it.
    let now = app.now();
    // The standing is read here, once for a whole batch, and is then in the cache.
    let (settings, _) = futures_util::try_join!(settings::cached(app, tenant), standing::cached(app, tenant))?;
    Ok(Stamp { tenant, recorded_by, now, retention_days: settings.retention_days })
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
        // A put would bring back an entry that an erasure has removed.
        if self.fingerprint.is_some() && self.is_among_removals(app, self.id()).await? {
            let occupant = app.store.occupant(&self.tenant, self.id()).await?.ok_or(Error::EntryErased)?;
            return self.as_repeat_of(app, occupant);
        }
        let standing = standing::cached(app, &self.tenant).await?;
        let Self { tenant, stored, fingerprint, .. } = &self;
        let (fingerprint, is_held) = (fingerprint.as_deref(), standing.is_held());
        let row = NewRow { stored, fingerprint, encoding: app.config.encoding, is_held };
        let mut expired = None;
        loop {
            let occupant = match app.store.put_entry(tenant, row, expired).await? {
                PutOutcome::Occupied(occupant) if occupant.stored.text != stored.text => *occupant,
                // With the same text, the SDK retried a put whose reply was lost.
                _ => return Ok(Recorded { stored: self.stored, is_new: true }),
            };
            if !occupant.stored.entry.is_expired(standing.expiry_time(stored.entry.recorded_at)) {
                return self.as_repeat_of(app, occupant);
            }
            // DynamoDB has not deleted it yet, but the key is free again.
            expired = Some(occupant);
        }
    }

    /// The entry that has this one's key, if it was sent with the same content.
    fn as_repeat_of(&self, app: &App, Occupant { stored, fingerprint, .. }: Occupant) -> Result<Recorded> {
        let is_same_in_format_1 = || {
            let former = || self.earlier_forms.format_1_draft(&app.config.redactor).map(|draft| draft.fingerprint());
            stored.entry.is_format_1() && former().is_some_and(|former| Some(former) == fingerprint)
        };
        let is_repeat = fingerprint == self.fingerprint
            || is_same_in_format_1()
            || stored.entry.could_be_amended_from(&self.stored.entry);
        if is_repeat { Ok(Recorded { stored, is_new: false }) } else { Err(Error::KeyConflict) }
    }

    async fn is_among_removals(&self, app: &App, id: Uuid) -> Result<bool> {
        Ok(standing::among_removals(app, &self.tenant, &[id]).await?.contains(&id))
    }

    /// This entry, if the log has it under a key of format 1, or as the original of an export.
    async fn under_another_id(&self, app: &App) -> Result<Option<Stored>> {
        for id in self.earlier_forms.ids(&self.tenant) {
            match read::entry(app, &Scope::whole_tenant(self.tenant.clone()), id).await {
                Ok(found) if self.earlier_forms.include(&found.entry, &self.stored.entry) => return Ok(Some(found)),
                Err(Error::NotFound(_)) if self.is_among_removals(app, id).await? => return Err(Error::EntryErased),
                Ok(_) | Err(Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}
