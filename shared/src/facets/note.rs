//! Keeps the facets up to date as entries are sealed.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;

use super::seen::Seen;
use super::{Kind, latest_names, partition, retention_days, value_prefix};
use crate::entry::Entry;
use crate::store::documents::Document;
use crate::store::item;
use crate::tenant::Tenant;
use crate::{App, Problem, Result};

const CONCURRENT_ITEMS: usize = 16;
const ATTEMPTS: usize = 5;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    partition: String,
    value_prefix: String,
    retention_days: i64,
    /// The second item of a value, for a sighting that outlasts the one whose name is shown.
    is_spare: bool,
}

impl Place {
    fn sort_key(&self) -> String {
        format!("{}{}{}", self.value_prefix, self.retention_days, if self.is_spare { "+" } else { "" })
    }
}

type Sightings = BTreeMap<Place, Vec<Seen>>;

/// Notes the values in `entries`, writing only those that are new or renamed.
pub async fn note(app: &App, tenant: &Tenant, entries: &[Entry]) -> Result<()> {
    let mut sightings = Sightings::new();
    for entry in entries {
        for (kind, seen) in [
            (Kind::Actors, Seen::actor(entry)),
            (Kind::Projects, entry.project.as_deref().map(|id| Seen::value(id, entry))),
            (Kind::Actions, Some(Seen::value(&entry.action, entry))),
            (Kind::TargetTypes, entry.target_type().map(|id| Seen::value(id, entry))),
        ] {
            let Some(seen) = seen else { continue };
            let place = Place {
                partition: partition(kind, tenant),
                value_prefix: value_prefix(&seen.facet.id),
                retention_days: retention_days(entry),
                is_spare: false,
            };
            sightings.entry(place).or_default().push(seen);
        }
    }
    let outlasting = save_all(app, tenant, sightings).await?;
    save_all(app, tenant, outlasting).await.map(drop)
}

/// Returns the sightings that belong in spare items.
async fn save_all(app: &App, tenant: &Tenant, mut unsaved: Sightings) -> Result<Sightings> {
    let mut for_spares = Sightings::new();
    for _ in 0..ATTEMPTS {
        let keys = unsaved.keys().map(|place| item::key(&place.partition, place.sort_key())).collect();
        let mut known = BTreeMap::new();
        for document in app.store.documents::<Seen>(keys).await? {
            known.insert((document.place().0.to_owned(), document.place().1.to_owned()), document);
        }
        let waiting: Vec<_> = std::mem::take(&mut unsaved).into_iter().collect();
        for items in waiting.chunks(CONCURRENT_ITEMS) {
            let mut saves = Vec::new();
            for (place, sightings) in items {
                let document = known.remove(&(place.partition.clone(), place.sort_key()));
                saves.push(save(app, tenant, place, document, sightings.clone()));
            }
            for ((place, sightings), saved) in items.iter().zip(try_join_all(saves).await?) {
                match saved {
                    Saved::Done { outlasting } if outlasting.is_empty() => {}
                    Saved::Done { outlasting } => {
                        for_spares.insert(Place { is_spare: true, ..place.clone() }, outlasting);
                    }
                    Saved::LostRace => {
                        unsaved.insert(place.clone(), sightings.clone());
                    }
                }
            }
        }
        if unsaved.is_empty() {
            return Ok(for_spares);
        }
    }
    Err(Problem::unavailable("other sealers keep changing the same facets"))
}

enum Saved {
    Done { outlasting: Vec<Seen> },
    LostRace,
}

async fn save(
    app: &App,
    tenant: &Tenant,
    place: &Place,
    document: Option<Document<Seen>>,
    mut sightings: Vec<Seen>,
) -> Result<Saved> {
    let now = app.now();
    if let Some(Document { value: known, .. }) = document.as_ref().filter(|_| !place.is_spare) {
        // The item may not know the latest entry with its name, but history does.
        let renamings = sightings.iter().filter(|seen| known.seems_renamed_by(seen));
        if let Some(since) = renamings.map(|seen| seen.occurred_at).min() {
            sightings
                .extend(latest_names(app, tenant, &known.facet.id, Some(since), Some(place.retention_days)).await?);
        }
    }
    sightings.sort_by_key(|seen| seen.occurred_at);

    let mut needs_write = document.is_none();
    let mut document =
        document.unwrap_or_else(|| Document::new(&place.partition, place.sort_key(), sightings[0].clone()));
    let mut outlasting = Vec::new();
    for seen in sightings.into_iter().filter(|seen| !seen.is_expired(now)) {
        if document.value.is_expired(now) || (place.is_spare && seen.outlasts(&document.value)) {
            (document.value, needs_write) = (seen, true);
        } else if !place.is_spare {
            let absorbed = document.value.absorb(&seen);
            needs_write |= absorbed.needs_write;
            outlasting.extend(absorbed.outlasting);
        }
    }
    document.delete_after = document.value.expires_at;
    if needs_write && !Box::pin(app.store.save(&mut document)).await? {
        return Ok(Saved::LostRace);
    }
    Ok(Saved::Done { outlasting })
}
