//! Looks an actor's name up in history, where the facets' own items cannot tell which is the latest.

use super::seen::{Seen, retention_days};
use crate::model::{Filter, Tenant, Timestamp};
use crate::service::read::{Query, history};
use crate::service::{App, Result, Scope};

/// How many of an actor's latest entries are searched for a label: a few, and if need be many.
const NAME_SEARCH_PAGES: [usize; 3] = [5, 200, 200];

/// The names that history has for an actor, from the newest back to the first with a label.
pub(super) async fn latest_names(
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
        let page = Box::pin(history::page_of_rows(
            app,
            Query { after, is_actor_alone: true, ..Query::new(app, &scope, &filter) },
            limit,
        ))
        .await?;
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
