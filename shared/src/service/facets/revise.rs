//! Goes through all of a tenant's facets, for an erasure or a hold.

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::seen::Seen;
use crate::model::api::FacetKind;
use crate::model::erasure::Rules;
use crate::model::{Tenant, Timestamp};
use crate::service::{App, Result};
use crate::store::{Document, deletion_time};

const KINDS: [FacetKind; 4] = [FacetKind::Actors, FacetKind::Projects, FacetKind::Actions, FacetKind::TargetTypes];
const PAGE_ITEMS: usize = 500;
const CONCURRENT_ITEMS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) enum Revision<'a> {
    Amend(&'a Rules<'a>),
    Delete,
    /// DynamoDB may delete an item when its entries expire, unless they are held.
    SetExpiry {
        is_held: bool,
    },
    /// For an item that DynamoDB may delete as soon as it expires.
    PutOffDeletion,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct FacetCursor {
    kinds_done: usize,
    after: Option<String>,
}

/// Revises the page at `cursor`, and returns the next one's.
pub(crate) async fn revise_page(
    app: &App,
    tenant: &Tenant,
    FacetCursor { kinds_done, after }: &FacetCursor,
    revision: Revision<'_>,
) -> Result<Option<FacetCursor>> {
    let Some(&kind) = KINDS.get(*kinds_done) else { return Ok(None) };
    let page = app.store.list_facets(tenant, kind, after.as_deref(), PAGE_ITEMS).await?;
    let revisions: Vec<_> = page.documents.into_iter().map(|item| revise(app, kind, item, revision)).collect();
    stream::iter(revisions).buffer_unordered(CONCURRENT_ITEMS).try_collect::<()>().await?;
    let next = FacetCursor { kinds_done: kinds_done + usize::from(page.next.is_none()), after: page.next };
    Ok((next.kinds_done < KINDS.len()).then_some(next))
}

async fn revise(app: &App, kind: FacetKind, mut item: Document<Seen>, revision: Revision<'_>) -> Result<()> {
    let is_changed = match revision {
        Revision::Amend(rules) if !rules.erases_value(kind, &item.value.facet.id) => {
            rules.amend_names(&mut item.value.facet)
        }
        // The sealer notes what the amended entries have in its place.
        Revision::Amend(_) | Revision::Delete => return Ok(app.store.delete_document(item.key()).await?),
        Revision::SetExpiry { is_held: true } => item.delete_after.take().is_some(),
        Revision::PutOffDeletion if item.delete_after.is_none() => false,
        Revision::SetExpiry { is_held: false } | Revision::PutOffDeletion => {
            let wanted = item.value.expires_at.map(deletion_time);
            std::mem::replace(&mut item.delete_after, wanted).map(Timestamp::ttl) != wanted.map(Timestamp::ttl)
        }
    };
    if is_changed {
        app.store.save_or_fail(&mut item, "a sealer has changed a facet at the same time").await?;
    }
    Ok(())
}
