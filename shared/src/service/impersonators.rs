//! Which ids may have been signed in as somebody else.
//!
//! The index of actors lists an entry under its actor alone, so the filter `actor` can use it only for the other ids.
//! An append notes an impersonator before it stores the entry. The indexer notes those of earlier formats, and then
//! marks the tenant's notes as complete.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};

use super::{App, Result};
use crate::model::{Entry, Tenant};
use crate::proof::listing::ERASER;
use crate::store::{Document, DocumentKey};

const COMPLETE: &str = "complete";

/// Many ids share a note, so it names nobody, and no erasure need reach it. That only makes a few pages slower.
fn note_for(id: &str) -> String {
    hex::encode(&Sha256::digest(id)[..2])
}

pub(super) async fn note(app: &App, tenant: &Tenant, entries: &[Entry]) -> Result<()> {
    let names: BTreeSet<_> = entries.iter().filter_map(Entry::impersonator_id).map(note_for).collect();
    for name in names {
        let (now, cache_key) = (app.now(), (tenant.clone(), name));
        if app.impersonators.get(&cache_key, now).is_none() {
            save(app, tenant, &cache_key.1).await?;
            app.impersonators.insert(cache_key, (), now);
        }
    }
    Ok(())
}

pub(super) async fn mark_complete(app: &App, tenant: &Tenant) -> Result<()> {
    save(app, tenant, COMPLETE).await
}

async fn save(app: &App, tenant: &Tenant, name: &str) -> Result<()> {
    // It is just as good if somebody else has saved it first.
    Ok(app.store.save_document(&mut Document::at(DocumentKey::impersonators(tenant, name), ())).await.map(drop)?)
}

pub(super) async fn are_complete(app: &App, tenant: &Tenant) -> Result<bool> {
    exists(app, tenant, COMPLETE).await
}

pub(super) async fn may_include(app: &App, tenant: &Tenant, id: &str) -> Result<bool> {
    // `annal verify` asks for the eraser's entries, and must not meet a damaged row of somebody else's on the way.
    if id == ERASER {
        return Ok(false);
    }
    // In this order, since the mark comes after the notes that it vouches for.
    Ok(!are_complete(app, tenant).await? || exists(app, tenant, &note_for(id)).await?)
}

async fn exists(app: &App, tenant: &Tenant, name: &str) -> Result<bool> {
    Ok(app.store.load_document::<()>(&DocumentKey::impersonators(tenant, name)).await?.is_some())
}
