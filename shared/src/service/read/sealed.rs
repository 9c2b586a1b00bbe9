//! From the ledger's leaves to their entries, for the feed, the publisher and the search index.

use std::collections::HashSet;
use std::ops::Range;
use std::pin::Pin;

use futures_util::{Stream, StreamExt, stream};

use super::visibility::Scope;
use crate::model::entry::Stored;
use crate::model::filter::Filter;
use crate::proof::Leaf;
use crate::proof::tree::Edge;
use crate::service::alarms::integrity_fault;
use crate::service::app::App;
use crate::service::error::{Error, Result};
use crate::service::listings::{Listings, Version};
use crate::service::standing;
use crate::store::{ENTRIES_PER_READ, LedgerTable};

const LEAVES_PER_READ: u64 = 10_000;
const CONCURRENT_READS: usize = 4;

type BoxStream<'a, T> = Pin<Box<dyn Stream<Item = T> + Send + 'a>>;

pub struct SealedEntry {
    pub position: u64,
    pub stored: Stored,
}

/// The entries of the block that starts at `start`.
pub async fn sealed_block(app: &App, scope: &Scope, start: u64) -> Result<Vec<SealedEntry>> {
    let block = app.store.ledger(scope.tenant()).block_holding(start).await?;
    let leaves: Vec<_> = block.leaves.iter().collect();
    let entries = entries_of(app, scope, &leaves).await?;
    let numbered = (block.start()..).zip(entries);
    Ok(numbered.filter_map(|(position, stored)| Some(SealedEntry { position, stored: stored? })).collect())
}

/// The leaves at `positions`, which are sealed, and the ledger's tree after them.
pub(crate) async fn leaves_at(ledger: LedgerTable<'_>, positions: &Range<u64>) -> Result<(Vec<Leaf>, Edge)> {
    let mut block = ledger.block_holding(positions.start).await?;
    let mut leaves = block.leaves[(positions.start - block.start()) as usize..].to_vec();
    while block.end() < positions.end {
        // A few at a time, since at a trickle each leaf has a block, with a tree's edge.
        let mut blocks = ledger.blocks(block.end(), positions.end.min(block.end() + LEAVES_PER_READ)).await?.blocks;
        blocks.retain(|block| block.start() < positions.end);
        leaves.extend(blocks.iter().flat_map(|block| &block.leaves));
        block = blocks.pop().ok_or(Error::LedgerChanged)?;
    }
    leaves.truncate((positions.end - positions.start) as usize);
    Ok((leaves, block.edge_at(positions.end)))
}

/// [`entries_of`] for any number of leaves, in batches that keep their order. Several are read at once.
pub(crate) fn batches_of<'a>(
    app: &'a App,
    scope: &'a Scope,
    leaves: &'a [Leaf],
) -> BoxStream<'a, Result<Vec<Option<Stored>>>> {
    let read = move |batch: &'a [Leaf]| async move { entries_of(app, scope, &Vec::from_iter(batch)).await };
    let reads: Vec<_> = leaves.chunks(ENTRIES_PER_READ).map(read).collect();
    Box::pin(stream::iter(reads).buffered(CONCURRENT_READS))
}

/// The entry of each leaf, read consistently, or `None` where it is gone or not for this reader.
///
/// It is `None` too where the row is neither what was sealed nor what an erasure made of that. That raises the alarm,
/// and must not stop the feed for ever. A row of a later format is an error, since the next release can deliver it.
pub(crate) async fn entries_of(app: &App, scope: &Scope, leaves: &[&Leaf]) -> Result<Vec<Option<Stored>>> {
    let tenant = scope.tenant();
    let first_expiry = leaves.iter().filter_map(|leaf| leaf.expires_at).min();
    let now = standing::expiry_time_for(app, tenant, first_expiry).await?;
    let live_ids: HashSet<_> = leaves.iter().filter(|leaf| !leaf.is_expired(now)).map(|leaf| leaf.id).collect();
    let live_ids = Vec::from_iter(live_ids);
    let mut rows = app.store.get_entries(tenant, &live_ids).await?;
    let listings = Box::pin(Listings::named_by(app, tenant, rows.values().collect())).await?;
    let missing: Vec<_> = live_ids.into_iter().filter(|id| !rows.contains_key(id)).collect();
    // Only `annal verify` tells whether an erasure names just these.
    let removed = Box::pin(standing::among_removals(app, tenant, &missing)).await?;
    // The clock is read again, since a row can expire and be deleted while it is being fetched.
    let now = standing::expiry_time_for(app, tenant, first_expiry).await?;
    let mut entry_of = |leaf: &Leaf| {
        if leaf.is_expired(now) || removed.contains(&leaf.id) {
            return None;
        }
        let Some(stored) = rows.remove(&leaf.id).filter(|stored| listings.accept(Version::of(stored), leaf)) else {
            integrity_fault(tenant.as_str(), &format!("the sealed entry {} is missing or changed", leaf.id));
            return None;
        };
        scope.reveal(stored, &Filter::default(), now)
    };
    Ok(leaves.iter().map(|leaf| entry_of(leaf)).collect())
}
