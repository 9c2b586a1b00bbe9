//! Keeps the facets up to date as entries are sealed.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;

use super::names::latest_names;
use super::seen::{Seen, retention_days};
use crate::model::api::FacetKind;
use crate::model::{Entry, Tenant};
use crate::service::{App, Error, Result, standing};
use crate::store::{Document, FacetSlot, deletion_time};

const CONCURRENT_ITEMS: usize = 16;
const ATTEMPTS: usize = 5;

type Sightings = BTreeMap<FacetSlot, Vec<Seen>>;

/// Notes the values in `entries`, writing only those that are new or renamed.
pub(crate) async fn note(app: &App, tenant: &Tenant, entries: &[Entry]) -> Result<()> {
    // Read once here, so that the items that are saved side by side find it in the cache.
    standing::cached(app, tenant).await?;
    let for_spares = save_all(app, tenant, sightings_in(entries)).await?;
    save_all(app, tenant, for_spares).await?;
    Ok(())
}

fn sightings_in(entries: &[Entry]) -> Sightings {
    let mut sightings = Sightings::new();
    for entry in entries {
        for (kind, seen) in [
            (FacetKind::Actors, Seen::actor(entry)),
            (FacetKind::Projects, entry.project.as_deref().map(|id| Seen::value(id, entry))),
            (FacetKind::Actions, Some(Seen::value(&entry.action, entry))),
            (FacetKind::TargetTypes, entry.target_type().map(|id| Seen::value(id, entry))),
        ] {
            let Some(seen) = seen else { continue };
            let value = seen.facet.id.clone();
            let slot = FacetSlot { kind, value, retention_days: retention_days(entry), is_spare: false };
            sightings.entry(slot).or_default().push(seen);
        }
    }
    sightings
}

/// Returns the sightings that belong in spare items.
async fn save_all(app: &App, tenant: &Tenant, mut unsaved: Sightings) -> Result<Sightings> {
    let mut for_spares = Sightings::new();
    for _ in 0..ATTEMPTS {
        let keys: Vec<_> = unsaved.keys().map(|slot| slot.key(tenant)).collect();
        let mut known = BTreeMap::new();
        for document in app.store.load_documents::<Seen>(&keys).await? {
            known.insert(document.key().clone(), document);
        }
        let waiting: Vec<_> = std::mem::take(&mut unsaved).into_iter().collect();
        for batch in waiting.chunks(CONCURRENT_ITEMS) {
            let mut saves = Vec::new();
            for (slot, sightings) in batch {
                saves.push(save(app, tenant, slot, known.remove(&slot.key(tenant)), sightings.clone()));
            }
            for ((slot, sightings), saved) in batch.iter().zip(try_join_all(saves).await?) {
                match saved {
                    Saved::Done { outlasting } if outlasting.is_empty() => {}
                    Saved::Done { outlasting } => {
                        for_spares.insert(FacetSlot { is_spare: true, ..slot.clone() }, outlasting);
                    }
                    Saved::LostRace => {
                        unsaved.insert(slot.clone(), sightings.clone());
                    }
                }
            }
        }
        if unsaved.is_empty() {
            return Ok(for_spares);
        }
    }
    Err(Error::unavailable("other sealers keep changing the same facets"))
}

enum Saved {
    Done { outlasting: Vec<Seen> },
    LostRace,
}

async fn save(
    app: &App,
    tenant: &Tenant,
    slot: &FacetSlot,
    document: Option<Document<Seen>>,
    mut sightings: Vec<Seen>,
) -> Result<Saved> {
    let standing = standing::cached(app, tenant).await?;
    let now = standing.expiry_time(app.now());
    if let Some(Document { value: known, .. }) = document.as_ref().filter(|_| !slot.is_spare) {
        // The item may not know the latest entry with its name, but history does.
        let renamings = sightings.iter().filter(|seen| known.seems_renamed_by(seen));
        if let Some(since) = renamings.map(|seen| seen.occurred_at).min() {
            sightings.extend(latest_names(app, tenant, &known.facet.id, Some(since), Some(slot.retention_days)).await?);
        }
    }
    sightings.sort_by_key(|seen| seen.occurred_at);

    let mut needs_write = document.is_none();
    let mut document = document.unwrap_or_else(|| Document::at(slot.key(tenant), sightings[0].clone()));
    let mut outlasting = Vec::new();
    for seen in sightings.into_iter().filter(|seen| !seen.is_expired(now)) {
        if document.value.is_expired(now) || (slot.is_spare && seen.outlasts(&document.value)) {
            document.value = seen;
            needs_write = true;
        } else if !slot.is_spare {
            let absorbed = document.value.absorb(&seen);
            needs_write |= absorbed.needs_write;
            outlasting.extend(absorbed.outlasting);
        }
    }
    document.delete_after = document.value.expires_at.filter(|_| !standing.is_held()).map(deletion_time);
    if needs_write && !Box::pin(app.store.save_document(&mut document)).await? {
        return Ok(Saved::LostRace);
    }
    Ok(Saved::Done { outlasting })
}
