//! Whether a tenant is on hold, how far erasures have removed its entries, and when the last one ended.

use serde::{Deserialize, Serialize};

use super::update::{Save, update};
use super::{App, Result};
use crate::model::{Tenant, Timestamp};
use crate::store::{Document, DocumentKey};

const REMOVALS: &str = "removals";

/// What is needed here of the hold's document, or of the eraser's note.
#[derive(Default, Serialize, Deserialize)]
struct Part {
    #[serde(skip_serializing)]
    since: Option<Timestamp>,
    #[serde(default)]
    removed_below: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    erased_at: Option<Timestamp>,
}

/// What holds and erasures have done to a tenant, as far as appends and reads must know.
#[derive(Clone, Copy, Default)]
pub(super) struct Standing {
    pub held_since: Option<Timestamp>,
    /// No erasure has removed an entry at this position or a later one.
    pub removed_below: u64,
    /// When the latest erasure ended.
    pub erased_at: Option<Timestamp>,
}

impl Standing {
    /// The time by which entries expire, which stands still during a hold.
    pub(super) fn expiry_time(self, now: Timestamp) -> Timestamp {
        self.held_since.map_or(now, |since| since.min(now))
    }

    pub(super) fn is_held(self) -> bool {
        self.held_since.is_some()
    }
}

pub(super) async fn current(app: &App, tenant: &Tenant) -> Result<Standing> {
    let read_at = app.now();
    let keys = [DocumentKey::hold(tenant), DocumentKey::eraser_note(tenant, REMOVALS)];
    let parts: Vec<Document<Part>> = Box::pin(app.store.load_documents(&keys)).await?;
    let standing = Standing {
        held_since: parts.iter().find_map(|part| part.value.since),
        removed_below: parts.iter().map(|part| part.value.removed_below).max().unwrap_or(0),
        erased_at: parts.iter().find_map(|part| part.value.erased_at),
    };
    app.standings.insert(tenant.clone(), standing, read_at);
    Ok(standing)
}

/// The standing as it was up to a few seconds ago.
pub(super) async fn cached(app: &App, tenant: &Tenant) -> Result<Standing> {
    match app.standings.get(tenant, app.now()) {
        Some(standing) => Ok(standing),
        None => current(app, tenant).await,
    }
}

/// The time by which the tenant's entries expire now.
pub(super) async fn expiry_time(app: &App, tenant: &Tenant) -> Result<Timestamp> {
    let now = app.now();
    Ok(cached(app, tenant).await?.expiry_time(now))
}

/// As [`expiry_time`], for judging things of which the first expires at `first_expiry`. Most need no read.
pub(super) async fn expiry_time_for(app: &App, tenant: &Tenant, first_expiry: Option<Timestamp>) -> Result<Timestamp> {
    let now = app.now();
    if first_expiry.is_some_and(|expiry| expiry <= now) { expiry_time(app, tenant).await } else { Ok(now) }
}

/// Announces that entries before the position `end` are about to be removed.
pub(super) async fn note_removals(app: &App, tenant: &Tenant, end: u64) -> Result<()> {
    change_note(app, tenant, |note| note.removed_below = note.removed_below.max(end)).await
}

/// Tells readers that what they have read until now may hold erased text.
pub(super) async fn note_erasure_ended(app: &App, tenant: &Tenant) -> Result<()> {
    change_note(app, tenant, |note| note.erased_at = Some(app.now())).await
}

/// When the tenant's latest erasure ended, as known a few seconds ago.
pub async fn last_erasure(app: &App, tenant: &Tenant) -> Result<Option<Timestamp>> {
    Ok(cached(app, tenant).await?.erased_at)
}

async fn change_note(app: &App, tenant: &Tenant, change: impl Fn(&mut Part)) -> Result<()> {
    let attempt = || async {
        let mut note = app.store.load_or_default(DocumentKey::eraser_note(tenant, REMOVALS)).await?;
        change(&mut note.value);
        Ok((note, Save::Yes, ()))
    };
    update(&app.store, attempt).await?;
    current(app, tenant).await.map(drop)
}
