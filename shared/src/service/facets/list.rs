//! Lists the values of one facet.

use std::collections::BTreeSet;

use super::names::latest_names;
use super::seen::Seen;
use crate::model::Tenant;
use crate::model::api::{Facet, FacetKind};
use crate::model::search::{fold, fold_needle};
use crate::service::{App, Result, Scope, standing};
use crate::store::facet_key_after;

/// A search reads this many items at a time, and returns a cursor after [`BUDGET_ITEMS`].
const SEARCHED_ITEMS: usize = 1000;
const BUDGET_ITEMS: usize = 10_000;

pub struct FacetQuery<'a> {
    pub kind: FacetKind,
    /// Text that the value, label or email must contain; empty for all.
    pub q: &'a str,
    /// The `next` of the page before.
    pub after: Option<String>,
    pub limit: usize,
}

pub struct FacetPage {
    pub values: Vec<Facet>,
    pub next: Option<String>,
}

impl FacetQuery<'_> {
    fn matches(&self, facet: &Facet) -> bool {
        let needle = fold_needle(self.q);
        [Some(&facet.id), facet.label.as_ref(), facet.email.as_ref()]
            .into_iter()
            .flatten()
            .any(|text| fold(text).contains(&needle))
    }

    /// The first page of `values`, which are in order.
    fn page_of(&self, mut values: Vec<Facet>) -> FacetPage {
        let has_more = values.len() > self.limit;
        values.truncate(self.limit);
        let next = values.last().filter(|_| has_more).map(|last| facet_key_after(&last.id));
        FacetPage { values, next }
    }
}

pub async fn list(app: &App, scope: &Scope, query: &FacetQuery<'_>) -> Result<FacetPage> {
    match scope.projects() {
        None => list_stored(app, scope.tenant(), query).await,
        Some(own) if query.kind == FacetKind::Projects => Ok(list_projects(own, query)),
        // The items do not say in which project a value was seen, so a member gets none of them.
        Some(_) => Ok(query.page_of(Vec::new())),
    }
}

/// Whether the tenant's entries have shown `value`, and it has not expired.
pub async fn has_seen(app: &App, tenant: &Tenant, kind: FacetKind, value: &str) -> Result<bool> {
    let page = app.store.facets_from::<Seen>(tenant, kind, value).await?;
    let now = standing::expiry_time(app, tenant).await?;
    let mut sightings = page.documents.iter().map(|document| &document.value);
    Ok(sightings.any(|seen| seen.facet.id == value && !seen.is_expired(now)))
}

fn list_projects(projects: &BTreeSet<String>, query: &FacetQuery) -> FacetPage {
    let mut values: Vec<_> = projects.iter().map(|id| Facet { id: id.clone(), label: None, email: None }).collect();
    values.retain(|facet| query.matches(facet) && Some(facet_key_after(&facet.id)) > query.after);
    values.sort_by_cached_key(|facet| facet_key_after(&facet.id));
    query.page_of(values)
}

async fn list_stored(app: &App, tenant: &Tenant, query: &FacetQuery<'_>) -> Result<FacetPage> {
    let now = standing::expiry_time(app, tenant).await?;
    // One value more shows that there is a next page, and one item after it shows that it is complete.
    let items_at_a_time = if query.q.is_empty() { query.limit + 2 } else { SEARCHED_ITEMS };
    let mut after = query.after.clone();
    let mut items_read = 0;
    let mut values = Vec::new();
    // The items of the last value so far, of which more may follow.
    let mut open_value: Vec<Seen> = Vec::new();
    loop {
        let page = app.store.list_facets::<Seen>(tenant, query.kind, after.as_deref(), items_at_a_time).await?;
        items_read += page.documents.len();
        let mut after_last_complete = None;
        for seen in page.documents.into_iter().map(|document| document.value).filter(|seen| !seen.is_expired(now)) {
            if let Some(complete) = open_value.first().filter(|open| open.facet.id != seen.facet.id) {
                after_last_complete = Some(facet_key_after(&complete.facet.id));
                let facet = combine(app, tenant, &std::mem::take(&mut open_value)).await?;
                values.extend(facet.filter(|facet| query.matches(facet)));
            }
            open_value.push(seen);
        }
        after = page.next;
        if after.is_none() {
            values.extend(combine(app, tenant, &open_value).await?.filter(|facet| query.matches(facet)));
            return Ok(query.page_of(values));
        }
        if values.len() > query.limit {
            return Ok(query.page_of(values));
        }
        if items_read >= BUDGET_ITEMS && after_last_complete.is_some() {
            return Ok(FacetPage { values, next: after_last_complete });
        }
    }
}

/// What to show for a value that has these unexpired items. Where their names differ, history decides.
async fn combine(app: &App, tenant: &Tenant, items: &[Seen]) -> Result<Option<Facet>> {
    let Some(likeliest) = items.iter().max_by_key(|seen| (seen.has_name(), seen.occurred_at)) else { return Ok(None) };
    let mut facet = likeliest.facet.clone();
    if items.iter().any(|seen| seen.has_name() && seen.facet != facet) {
        let names = latest_names(app, tenant, &facet.id, None, None).await?;
        facet.label = names.iter().find_map(|seen| seen.facet.label.clone()).or(facet.label);
        facet.email = names.iter().find_map(|seen| seen.facet.email.clone()).or(facet.email);
    }
    Ok(Some(facet))
}
