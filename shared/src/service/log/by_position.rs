//! Reads entries in the ledger's order, and holds each to its leaf.

use std::collections::HashSet;
use std::ops::Range;

use futures_util::stream::{self, BoxStream, StreamExt};

use super::{Found, Listings, Log, Version};
use crate::proof::tree::Edge;
use crate::proof::{Block, Leaf};
use crate::service::{Error, Result, standing};
use crate::store::ENTRIES_PER_READ;

const LEAVES_PER_READ: u64 = 10_000;
const CONCURRENT_READS: usize = 4;

/// A leaf with its position.
#[derive(Clone, Copy)]
pub(crate) struct Sealed {
    pub position: u64,
    pub leaf: Leaf,
}

impl Sealed {
    /// The leaves of `blocks` from the position `first` on.
    pub(crate) fn all_in(blocks: &[Block], first: u64) -> impl Iterator<Item = Self> {
        let numbered = blocks.iter().flat_map(|block| (block.start()..).zip(&block.leaves));
        numbered.skip_while(move |(position, _)| *position < first).map(|(position, &leaf)| Self { position, leaf })
    }
}

impl<'a> Log<'a> {
    /// The leaves at `positions`, which are sealed, and the ledger's tree after them.
    pub(crate) async fn leaves(self, positions: Range<u64>) -> Result<(Vec<Sealed>, Edge)> {
        let ledger = self.app.store.ledger(self.tenant);
        let (mut blocks, mut leaves) = (vec![ledger.block_holding(positions.start).await?], Vec::new());
        loop {
            leaves.extend(Sealed::all_in(&blocks, positions.start).take_while(|it| it.position < positions.end));
            let last = blocks.pop().ok_or(Error::LedgerChanged)?;
            if last.end() >= positions.end {
                return Ok((leaves, last.edge_at(positions.end)));
            }
            // A few at a time, since at a trickle each leaf has a block, with a tree's edge.
            blocks = ledger.blocks(last.end(), positions.end.min(last.end() + LEAVES_PER_READ)).await?.blocks;
            blocks.retain(|block| block.start() < positions.end);
        }
    }

    /// What the log has for each of `leaves`, read consistently. An entry is present if its row is what was sealed, or
    /// what an erasure made of that. A row of a later format is an error, since the next release can read it.
    pub(crate) async fn read(self, leaves: &[Sealed]) -> Result<Vec<Found>> {
        let Self { app, tenant } = self;
        let first_expiry = leaves.iter().filter_map(|sealed| sealed.leaf.expires_at).min();
        let now = standing::expiry_time_for(app, tenant, first_expiry).await?;
        let live_ids: HashSet<_> = leaves.iter().filter(|it| !it.leaf.is_expired(now)).map(|it| it.leaf.id).collect();
        let live_ids = Vec::from_iter(live_ids);
        let mut rows = app.store.get_entries(tenant, &live_ids).await?;
        let listings = Box::pin(Listings::named_by(app, tenant, rows.values().collect())).await?;
        let lacks_rows = rows.len() < live_ids.len();
        let removed_below = if lacks_rows { standing::cached(app, tenant).await?.removed_below } else { 0 };
        // The clock is read again, since a row can expire and be deleted while it is being fetched.
        let now = standing::expiry_time_for(app, tenant, first_expiry).await?;
        let judge = |Sealed { position, leaf }: &Sealed| {
            if leaf.is_expired(now) {
                return Found::Expired;
            }
            match rows.remove(&leaf.id) {
                Some(stored) if listings.accept(Version::of(&stored), leaf) => Found::Present(stored.into()),
                None if *position < removed_below => Found::Erased,
                _ => self.damaged(leaf.id),
            }
        };
        Ok(leaves.iter().map(judge).collect())
    }

    /// [`Self::read`] for any number of leaves, in batches that keep their order. Several are read at once.
    pub(crate) fn read_all(self, leaves: &'a [Sealed]) -> BoxStream<'a, Result<Vec<Found>>> {
        let reads: Vec<_> = leaves.chunks(ENTRIES_PER_READ).map(|batch| self.read(batch)).collect();
        stream::iter(reads).buffered(CONCURRENT_READS).boxed()
    }
}
