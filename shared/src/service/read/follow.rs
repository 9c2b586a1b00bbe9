//! The whole feed leaf by leaf, for the publisher, and for a stream, which must account for each leaf.

use std::sync::Arc;

use super::bookmark::Bookmark;
use super::feed::blocks_from;
use crate::model::{Stored, Tenant};
use crate::proof::Block;
use crate::service::log::{Found, Sealed};
use crate::service::{App, Result};
use crate::store::Blocks;

pub struct SealedEntry {
    pub position: u64,
    pub stored: Stored,
}

/// The entries that are left of the block that starts at `start`.
pub async fn block_entries(app: &App, tenant: &Tenant, start: u64) -> Result<Vec<SealedEntry>> {
    let block = app.store.ledger(tenant).block_holding(start).await?;
    let leaves = Vec::from_iter(Sealed::all_in(&[block], 0));
    let found = leaves.iter().zip(app.log(tenant).read(&leaves).await?);
    Ok(found
        .filter_map(|(it, found)| Some(SealedEntry { position: it.position, stored: found.into_present()? }))
        .collect())
}

/// A leaf that a stream has ahead of it.
pub(crate) struct Upcoming {
    pub sealed: Sealed,
    block: Arc<Block>,
}

impl Upcoming {
    /// Where a reader stands who has passed it.
    pub(crate) fn after(&self) -> Bookmark {
        Bookmark::within(&self.block, self.sealed.position + 1)
    }
}

pub(crate) struct Stretch {
    pub leaves: Vec<(Upcoming, Found)>,
    pub has_more: bool,
}

/// Up to `wanted` leaves from `bookmark` on. None means that the ledger ends there.
pub(crate) async fn stretch_from(app: &App, tenant: &Tenant, bookmark: &Bookmark, wanted: usize) -> Result<Stretch> {
    let Blocks { blocks, has_more } = blocks_from(app.store.ledger(tenant), bookmark, wanted, true).await?;
    let mut upcoming = Vec::new();
    for block in blocks.into_iter().map(Arc::new) {
        let leaves = Sealed::all_in(std::slice::from_ref(&*block), bookmark.next);
        upcoming.extend(leaves.map(|sealed| Upcoming { sealed, block: block.clone() }));
    }
    let has_more = !upcoming.is_empty() && (has_more || upcoming.len() > wanted);
    upcoming.truncate(wanted);
    let found = app.log(tenant).read(&Vec::from_iter(upcoming.iter().map(|it| it.sealed))).await?;
    Ok(Stretch { leaves: upcoming.into_iter().zip(found).collect(), has_more })
}
