//! The actors, projects, actions and target types that a tenant's entries have shown.
//!
//! A value has one item for each retention period under which it was seen. Each item goes no later
//! than its entries do, so a name never outlives them, and never goes while older entries keep it.
//! A second, spare item keeps the value listed where an entry with an older name, or none, expires last.

mod note;
mod seen;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use note::note;
use seen::Seen;

use crate::api::Facet;
use crate::auth::Scope;
use crate::entry::Entry;
use crate::filter::Filter;
use crate::query::history;
use crate::query::scan::Query;
use crate::tenant::Tenant;
use crate::text::{any_contains, first_bytes, fold_case};
use crate::time::{DAY, Timestamp};
use crate::{App, Result};

const BUDGET_ITEMS: usize = 10_000;
/// How many of an actor's latest entries are searched for a label: a few, and if need be many.
const NAME_SEARCH_PAGES: [usize; 3] = [5, 200, 200];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Actors,
    Projects,
    Actions,
    TargetTypes,
}

fn partition(kind: Kind, tenant: &Tenant) -> String {
    format!("facet#{}#{tenant}", crate::api::name_of(kind))
}

/// Sorts by value, fits a key however long the value is, and ends in `#`.
fn value_prefix(value: &str) -> String {
    let readable = first_bytes(value, 200).replace(char::is_control, "?");
    format!("{readable}\u{1}{}#", hex::encode(&Sha256::digest(value)[..12]))
}

/// Zero for an entry that is kept for ever.
fn retention_days(entry: &Entry) -> i64 {
    entry.expires_at.map_or(0, |expiry| expiry.seconds_since(entry.recorded_at) / DAY)
}

/// The names that history has for an actor, from the newest back to the first with a label.
async fn latest_names(
    app: &App,
    tenant: &Tenant,
    actor: &str,
    since: Option<Timestamp>,
    under_retention_days: Option<i64>,
) -> Result<Vec<Seen>> {
    let scope = Scope::whole_tenant(tenant.clone());
    let filter = Filter { actor: Some(actor.into()), since, ..Filter::default() };
    let (mut names, mut after) = (Vec::new(), None);
    for limit in NAME_SEARCH_PAGES {
        let page = Box::pin(history::page(app, Query { after, ..Query::new(&scope, &filter) }, limit)).await?;
        for stored in page.entries {
            if under_retention_days.is_none_or(|days| days == retention_days(&stored.entry)) {
                names.extend(Seen::actor(&stored.entry).filter(Seen::has_name));
            }
            if names.last().is_some_and(|seen| seen.facet.label.is_some()) {
                return Ok(names);
            }
        }
        after = page.next;
        if after.is_none() {
            break;
        }
    }
    Ok(names)
}

/// What to show for a value that has these unexpired items. Where their names differ, history decides.
async fn shown(app: &App, tenant: &Tenant, items: Vec<Seen>) -> Result<Option<Facet>> {
    let Some(likeliest) = items.iter().max_by_key(|seen| (seen.has_name(), seen.occurred_at)) else { return Ok(None) };
    let mut facet = likeliest.facet.clone();
    if items.iter().any(|seen| seen.has_name() && seen.facet != facet) {
        let names = latest_names(app, tenant, &facet.id, None, None).await?;
        facet.label = names.iter().find_map(|seen| seen.facet.label.clone()).or(facet.label);
        facet.email = names.iter().find_map(|seen| seen.facet.email.clone()).or(facet.email);
    }
    Ok(Some(facet))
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
        // `open` holds the items of the last value, of which more may follow.
        let (mut after, mut read, mut open) = (after, 0, Vec::<Seen>::new());
        loop {
            let fetch = if q.is_empty() { limit + 2 } else { 1000 };
            let (documents, has_more) = app.store.list_documents::<Seen>(&pk, after.as_deref(), fetch).await?;
            after = documents.last().map(|document| document.place().1.to_owned());
            read += documents.len();
            let mut last_closed = None;
            for seen in documents.into_iter().map(|document| document.value).filter(|seen| !seen.is_expired(now)) {
                if let Some(closed) = open.first().filter(|open| open.facet.id != seen.facet.id) {
                    last_closed = Some(place_after(&closed.facet));
                    found.extend(shown(app, scope.tenant(), std::mem::take(&mut open)).await?.filter(matches));
                }
                open.push(seen);
            }
            if !has_more {
                found.extend(shown(app, scope.tenant(), open).await?.filter(matches));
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
    Ok(documents.iter().any(|d| d.value.facet.id == value && !d.value.is_expired(app.now())))
}
