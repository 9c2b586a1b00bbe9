//! Appending: one conditional put, coordinated with nobody.

use uuid::Uuid;

use super::credential::Caller;
use super::repeats::{self, Known, Sought};
use super::{App, Error, Result};
use super::{impersonators, settings, standing};
use crate::model::api::Role;
use crate::model::entry::{Draft, Stamp};
use crate::model::repeat::{Arrival, Candidate};
use crate::model::{Stored, Tenant};
use crate::store::{Encoding, NewRow, Occupant, PutOutcome};

pub struct Recorded {
    pub stored: Stored,
    /// False where the log had the entry already.
    pub is_new: bool,
    /// False where the stored entry can hold more than was sent, as an amended one does.
    is_as_sent: bool,
}

/// Stores `draft`. When this returns, the entry is durable. A writer's answer holds nothing that it did not send.
pub async fn append(app: &App, caller: &Caller, draft: Draft) -> Result<Recorded> {
    let stamp = stamp(app, &caller.tenant, &caller.credential_id).await?;
    let pending = PendingEntry::new(draft, stamp)?;
    let receipt = (caller.role == Role::Writer).then(|| pending.stored.entry.outline(stamp));
    // Boxed, because the futures nest deeper than the compiler will lay out in one piece.
    let recorded = Box::pin(pending.store(app)).await?;
    let receipt = receipt.filter(|_| !recorded.is_as_sent);
    Ok(Recorded { stored: receipt.map_or(recorded.stored, Stored::new), ..recorded })
}

/// What the server adds to an entry that arrives now.
pub async fn stamp<'a>(app: &App, tenant: &'a Tenant, recorded_by: &'a str) -> Result<Stamp<'a>> {
    // Read before the wait, so that entries that are started in order keep it.
    let now = app.now();
    // The standing is read here, once for a whole batch, and is then in the cache.
    let (settings, ..) =
        futures_util::try_join!(settings::cached(app, tenant), standing::cached(app, tenant), encoding(app))?;
    Ok(Stamp { tenant, recorded_by, now, retention_days: settings.retention_days })
}

async fn encoding(app: &App) -> Result<Encoding> {
    let now = app.now();
    let layout = Box::pin(app.store.layout_for_writing(now, !app.config.is_sole_instance)).await?;
    Ok(if now < layout.compresses_from { Encoding::Text } else { app.config.encoding })
}

/// Finds the events and imported rows among `entries` that the log has under other keys. Those are then not stored.
pub async fn recognise(app: &App, tenant: &Tenant, entries: Vec<&mut PendingEntry>) -> Result<()> {
    let sought =
        Vec::from_iter(entries.iter().map(|entry| Sought { new: &entry.stored.entry, arrival: &entry.arrival }));
    let found = Box::pin(repeats::find(app, tenant, &sought)).await?;
    entries.into_iter().zip(found).for_each(|(entry, known)| entry.known = known);
    Ok(())
}

/// A producer's finished entry that is not stored yet.
pub struct PendingEntry {
    tenant: Tenant,
    stored: Stored,
    /// Only an entry with an idempotency key has one.
    fingerprint: Option<String>,
    arrival: Arrival,
    known: Option<Known>,
}

impl PendingEntry {
    pub fn new(mut draft: Draft, stamp: Stamp) -> Result<Self> {
        let fingerprint = draft.key().is_some().then(|| draft.fingerprint());
        let arrival = Arrival::of(&draft);
        draft.mark_as_external();
        let stored = Stored::new(draft.finish(stamp)?);
        Ok(Self { tenant: stamp.tenant.clone(), stored, fingerprint, arrival, known: None })
    }

    pub fn id(&self) -> Uuid {
        self.stored.entry.id
    }

    pub async fn store(mut self, app: &App) -> Result<Recorded> {
        match self.known.take() {
            Some(Known::As(stored)) => return Ok(Recorded { stored: *stored, is_new: false, is_as_sent: false }),
            Some(Known::Removed) => return Err(Error::EntryErased),
            None => {}
        }
        // A put would bring back an entry that an erasure has removed.
        if self.fingerprint.is_some() && !app.log(&self.tenant).among_removals(vec![self.id()]).await?.is_empty() {
            let occupant = app.store.occupant(&self.tenant, self.id()).await?.ok_or(Error::EntryErased)?;
            return self.as_repeat_of(occupant);
        }
        let standing = standing::cached(app, &self.tenant).await?;
        let Self { tenant, stored, fingerprint, .. } = &self;
        let (fingerprint, is_held) = (fingerprint.as_deref(), standing.is_held());
        if stored.entry.impersonator.is_some() {
            Box::pin(impersonators::note(app, tenant, std::slice::from_ref(&stored.entry))).await?;
        }
        let row = NewRow { stored, fingerprint, encoding: encoding(app).await?, is_held };
        let mut expired = None;
        loop {
            let occupant = match app.store.put_entry(tenant, row, expired).await? {
                PutOutcome::Occupied(occupant) if occupant.stored.text != stored.text => *occupant,
                // With the same text, the SDK retried a put whose reply was lost.
                _ => return Ok(Recorded { stored: self.stored, is_new: true, is_as_sent: true }),
            };
            if !occupant.stored.entry.is_expired(standing.expiry_time(stored.entry.recorded_at)) {
                return self.as_repeat_of(occupant);
            }
            // DynamoDB has not deleted it yet, but the key is free again.
            expired = Some(occupant);
        }
    }

    /// The entry that has this one's key, if it was sent with the same content.
    fn as_repeat_of(&self, Occupant { stored, fingerprint, .. }: Occupant) -> Result<Recorded> {
        let is_as_sent = fingerprint == self.fingerprint;
        if !is_as_sent && !self.arrival.repeats(&Candidate::new(&stored.entry), &self.stored.entry) {
            return Err(Error::KeyConflict);
        }
        Ok(Recorded { stored, is_new: false, is_as_sent })
    }
}
