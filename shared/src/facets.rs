//! The actors, projects, actions and target types that a tenant's entries have shown.
//!
//! A value has one item for each retention period under which it was seen. Each item goes no later
//! than its entries do, so a name never outlives them, and never goes while older entries keep it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry as Slot;

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::api::Facet;
use crate::auth::Scope;
use crate::entry::Entry;
use crate::store::documents::Document;
use crate::store::item;
use crate::tenant::Tenant;
use crate::text::{any_contains, first_bytes, fold_case};
use crate::time::{DAY, HOUR, Timestamp};
use crate::{App, Problem, Result};

/// Every entry moves its facets' expiry; writing only hourly lets them go up to this much early.
const EXPIRY_SLACK_SECONDS: i64 = HOUR;
const LABEL_BYTES: usize = 512;
const CONCURRENT_WRITES: usize = 16;
const ATTEMPTS: usize = 5;
const BUDGET_ITEMS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Actors,
    Projects,
    Actions,
    TargetTypes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Seen {
    #[serde(flatten)]
    facet: Facet,
    /// Of the entry that gave the label.
    occurred_at: Timestamp,
    expires_at: Option<Timestamp>,
}

impl Seen {
    fn has_name(&self) -> bool {
        self.facet.label.is_some() || self.facet.email.is_some()
    }

    /// Takes in another sighting of the same value. Returns whether that is worth a write.
    fn absorb(&mut self, other: &Self) -> bool {
        let named = Facet {
            id: other.facet.id.clone(),
            label: other.facet.label.clone().or(self.facet.label.clone()),
            email: other.facet.email.clone().or(self.facet.email.clone()),
        };
        let is_renamed = named != self.facet && (other.occurred_at >= self.occurred_at || !self.has_name());
        let lasts_longer = other.expires_at > self.expires_at.map(|expiry| expiry.plus_seconds(EXPIRY_SLACK_SECONDS));
        if lasts_longer {
            // The name is the new entry's alone: the old one would outlive the entry that gave it.
            *self = other.clone();
        } else if is_renamed || (other.has_name() && named == self.facet && other.occurred_at > self.occurred_at) {
            (self.facet, self.occurred_at) = (named, other.occurred_at);
            self.expires_at = self.expires_at.min(other.expires_at);
        }
        is_renamed || lasts_longer
    }
}

fn partition(kind: Kind, tenant: &Tenant) -> String {
    format!("facet#{}#{tenant}", crate::api::name_of(kind))
}

/// Sorts by value, fits a key however long the value is, and ends in `#`.
fn value_prefix(value: &str) -> String {
    let readable = first_bytes(value, 200).replace(char::is_control, "?");
    format!("{readable}\u{1}{}#", hex::encode(&Sha256::digest(value)[..12]))
}

fn sightings(tenant: &Tenant, entry: &Entry) -> Vec<((String, String), Seen)> {
    let days = entry.expires_at.map_or(0, |expiry| expiry.seconds_since(entry.recorded_at) / DAY);
    let short = |text: Option<&str>| text.map(|text| first_bytes(text, LABEL_BYTES).to_owned());
    let values = [
        (Kind::Actors, entry.actor_id(), short(entry.actor_label()), short(entry.actor_email())),
        (Kind::Projects, entry.project.as_deref(), None, None),
        (Kind::Actions, Some(&entry.action), None, None),
        (Kind::TargetTypes, entry.target_type(), None, None),
    ];
    let sighting = |(kind, id, label, email): (_, Option<&str>, _, _)| {
        let seen = Seen {
            facet: Facet { id: id?.into(), label, email },
            occurred_at: entry.occurred_at,
            expires_at: entry.expires_at,
        };
        Some(((partition(kind, tenant), format!("{}{days}", value_prefix(id?))), seen))
    };
    values.into_iter().filter_map(sighting).collect()
}

/// Notes the values in `entries`, writing only those that are new or renamed.
pub async fn note(app: &App, tenant: &Tenant, entries: &[Entry]) -> Result<()> {
    let mut unsaved = BTreeMap::new();
    for (key, seen) in entries.iter().flat_map(|entry| sightings(tenant, entry)) {
        match unsaved.entry(key) {
            Slot::Vacant(slot) => drop(slot.insert(seen)),
            Slot::Occupied(mut slot) => drop(slot.get_mut().absorb(&seen)),
        }
    }
    for _ in 0..ATTEMPTS {
        let keys = unsaved.keys().map(|(pk, sk)| item::key(pk, sk)).collect();
        let place = |document: &Document<Seen>| (document.place().0.to_owned(), document.place().1.to_owned());
        let mut known: BTreeMap<_, _> = app.store.documents(keys).await?.into_iter().map(|d| (place(&d), d)).collect();
        let mut changed = Vec::new();
        for (key, seen) in &unsaved {
            match known.remove(key) {
                None => changed.push(Document::new(&key.0, &key.1, seen.clone())),
                Some(mut document) => changed.extend(document.value.absorb(seen).then_some(document)),
            }
        }
        let mut raced = Vec::new();
        for documents in changed.chunks_mut(CONCURRENT_WRITES) {
            let mut saves = Vec::new();
            for document in documents.iter_mut() {
                document.delete_after = document.value.expires_at;
                saves.push(app.store.save(document));
            }
            let saved = try_join_all(saves).await?;
            raced.extend(
                documents.iter().zip(saved).filter(|(_, is_saved)| !is_saved).map(|(document, _)| place(document)),
            );
        }
        unsaved.retain(|key, _| raced.contains(key));
        if unsaved.is_empty() {
            return Ok(());
        }
    }
    Err(Problem::unavailable("other sealers keep changing the same facets"))
}

/// Up to `limit` values after the place `after`, in order, and the place to go on from.
pub async fn list(
    app: &App,
    scope: &Scope,
    kind: Kind,
    q: &str,
    after: Option<String>,
    limit: usize,
) -> Result<(Vec<Facet>, Option<String>)> {
    let q = fold_case(q);
    let matches =
        |facet: &Facet| any_contains([Some(facet.id.as_str()), facet.label.as_deref(), facet.email.as_deref()], &q);
    // `~` sorts after every retention period, so a place is past all items of its value.
    let place_after = |facet: &Facet| value_prefix(&facet.id) + "~";
    let mut found = Vec::new();

    if let Some(projects) = scope.projects() {
        let own = projects.iter().filter(|_| kind == Kind::Projects);
        found.extend(own.map(|id| Facet { id: id.clone(), label: None, email: None }));
        found.retain(|facet| matches(facet) && Some(place_after(facet)) > after);
        found.sort_by_cached_key(place_after);
    } else {
        let (pk, now) = (partition(kind, scope.tenant()), app.now());
        let (mut after, mut read, mut open) = (after, 0, None::<Seen>);
        loop {
            let fetch = if q.is_empty() { limit + 2 } else { 1000 };
            let (documents, has_more) = app.store.list_documents::<Seen>(&pk, after.as_deref(), fetch).await?;
            after = documents.last().map(|document| document.place().1.to_owned());
            read += documents.len();
            let mut last_closed = None;
            for seen in
                documents.into_iter().map(|d| d.value).filter(|seen| seen.expires_at.is_none_or(|expiry| now < expiry))
            {
                if let Some(closed) = open.take_if(|open| open.facet.id != seen.facet.id) {
                    last_closed = Some(place_after(&closed.facet));
                    found.extend(Some(closed.facet).filter(matches));
                }
                open = open.into_iter().chain([seen]).max_by_key(|seen| (seen.has_name(), seen.occurred_at));
            }
            if !has_more {
                found.extend(open.map(|seen| seen.facet).filter(matches));
                break;
            } else if found.len() > limit {
                break;
            } else if read >= BUDGET_ITEMS && last_closed.is_some() {
                return Ok((found, last_closed));
            }
        }
    }
    let next = (found.len() > limit).then(|| place_after(&found[limit - 1]));
    found.truncate(limit);
    Ok((found, next))
}

/// Whether the tenant's entries have shown `value`, and it has not expired.
pub async fn has_seen(app: &App, tenant: &Tenant, kind: Kind, value: &str) -> Result<bool> {
    let (documents, _) =
        app.store.list_documents::<Seen>(&partition(kind, tenant), Some(&value_prefix(value)), 20).await?;
    Ok(documents
        .iter()
        .any(|d| d.value.facet.id == value && d.value.expires_at.is_none_or(|expiry| app.now() < expiry)))
}
