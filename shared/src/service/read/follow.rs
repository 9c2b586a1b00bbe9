//! The feed leaf by leaf, for a stream, which must account for each and may stop after any.

use std::sync::Arc;

use super::feed::blocks_from;
use super::feed_position::FeedPosition;
use super::sealed::entries_of;
use super::visibility::Scope;
use crate::model::entry::Stored;
use crate::proof::{Block, Leaf};
use crate::service::app::App;
use crate::service::error::Result;
use crate::store::Blocks;

/// A leaf's place in the ledger.
pub(crate) struct Place {
    pub position: u64,
    block: Arc<Block>,
}

impl Place {
    pub(crate) fn leaf(&self) -> &Leaf {
        &self.block.leaves[(self.position - self.block.start()) as usize]
    }

    /// Where a reader stands who has passed it.
    pub(crate) fn after(&self) -> FeedPosition {
        FeedPosition::within(&self.block, self.position + 1)
    }
}

pub(crate) struct Stretch {
    /// Each with its entry, unless that is gone.
    pub leaves: Vec<(Place, Option<Stored>)>,
    pub has_more: bool,
}

/// Up to `wanted` leaves from `position` on. None means that the ledger ends there.
pub(crate) async fn stretch_from(app: &App, scope: &Scope, position: &FeedPosition, wanted: usize) -> Result<Stretch> {
    let Blocks { blocks, has_more } = blocks_from(app.store.ledger(scope.tenant()), position, wanted, true).await?;
    let end = blocks.last().map_or(0, Block::end);
    let mut places = Vec::new();
    for block in blocks.into_iter().map(Arc::new) {
        let positions = block.start().max(position.next)..block.end();
        places.extend(positions.map(|position| Place { position, block: block.clone() }));
    }
    places.truncate(wanted);
    let Some(last) = places.last() else { return Ok(Stretch { leaves: Vec::new(), has_more: false }) };
    let has_more = has_more || last.position + 1 < end;
    let entries = entries_of(app, scope, &places.iter().map(Place::leaf).collect::<Vec<_>>()).await?;
    Ok(Stretch { leaves: places.into_iter().zip(entries).collect(), has_more })
}
