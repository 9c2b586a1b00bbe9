//! The live feed: entries in the order of the ledger, which has no gaps and never changes.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use super::cursor::Binding;
use crate::api::FeedPage;
use crate::auth::Scope;
use crate::filter::Filter;
use crate::lambda::integrity_fault;
use crate::ledger::{BLOCK_LEAVES, Block, Leaf, Ledger};
use crate::limits::PAGE_BYTES;
use crate::store::BATCH_ITEMS;
use crate::store::entries::Stored;
use crate::store::item::check_format;
use crate::tenant::Tenant;
use crate::{App, Problem, Result};

/// A poll with a rare filter looks at this many batches of entries before it returns a cursor.
const BUDGET_ROUNDS: usize = 20;
const BUDGET_TIME: Duration = Duration::from_secs(6);

pub enum Start<'a> {
    Earliest,
    /// This many positions before the end.
    Latest {
        rewind: u64,
    },
    Cursor(&'a str),
}

/// Where a reader stands.
struct Place {
    position: u64,
    /// Where the block that holds `position` starts, or will start.
    block: u64,
    /// The start of the tree's root at `position`. It shows when a ledger was restored or rebuilt,
    /// and the position no longer means what it did.
    root: String,
}

impl Place {
    fn within(block: &Block, position: u64) -> Self {
        let start = if position == block.end() { position } else { block.start() };
        Self { position, block: start, root: hex::encode(&block.edge_at(position).root().0[..6]) }
    }

    fn parse(text: &str) -> Option<Self> {
        let [position, block, root] = text.split('.').collect::<Vec<_>>()[..] else { return None };
        let place = Self { position: position.parse().ok()?, block: block.parse().ok()?, root: root.into() };
        // Anybody can edit a cursor. Blocks are read from `block` on, so it must not lie far back.
        let is_within_block = place.position.checked_sub(place.block)? < BLOCK_LEAVES as u64;
        (is_within_block && place.position < u64::MAX / 2).then_some(place)
    }

    fn lies_in(&self, block: &Block) -> bool {
        (block.start()..=block.end()).contains(&self.position) && Self::within(block, self.position).root == self.root
    }

    /// The blocks from the one that this place lies in, up to `wanted` more leaves, and whether more may follow.
    async fn blocks(&self, ledger: Ledger<'_>, wanted: usize, may_be_idle: bool) -> Result<(Vec<Block>, bool)> {
        // Asking for what follows would find nothing both when idle and when the ledger has become
        // shorter, and new entries would then pass unseen. The head tells the two apart.
        let head = if may_be_idle && self.block == self.position { Some(ledger.head().await?) } else { None };
        let (blocks, has_more) = match head.filter(|head| head.start() <= self.position) {
            Some(head) => (vec![head], false),
            None => match ledger.blocks(self.block, self.position + wanted as u64).await {
                Err(gap) if !gap.is_passing() => self.look_up_block(ledger).await?,
                found => found?,
            },
        };
        if !blocks.first().map_or(self.block == self.position, |first| self.lies_in(first)) {
            let complaint =
                "points into a ledger that has since been restored or rewritten; start again with `start=earliest`";
            return Err(Problem::about("ledger_changed", "cursor", complaint).with_status(409));
        }
        Ok((blocks, has_more))
    }

    /// For a place whose block does not start where it says. The ledger may have been sealed again in
    /// other blocks, or the cursor edited, so only a position before the head that no block holds is damage.
    async fn look_up_block(&self, ledger: Ledger<'_>) -> Result<(Vec<Block>, bool)> {
        let head = ledger.head().await?;
        if head.start() <= self.position {
            return Ok((vec![head], false));
        }
        Ok((vec![ledger.block_holding(self.position).await?], true))
    }
}

pub async fn poll(
    app: &App,
    scope: &Scope,
    filter: &Filter,
    start: Start<'_>,
    limit: usize,
) -> Result<FeedPage<Stored>> {
    let started = Instant::now();
    let ledger = Ledger::new(&app.store, scope.tenant());
    let binding = Binding::new("feed", scope.tenant(), filter);
    let page = |items, place: Place, has_more| {
        Ok(FeedPage {
            items,
            cursor: binding.seal(&format!("{}.{}.{}", place.position, place.block, place.root)),
            has_more,
        })
    };
    // Any other start is taken from the ledger as it is now.
    let is_resumed = matches!(start, Start::Cursor(_));
    let mut place = match start {
        Start::Cursor(cursor) => binding.open(cursor, Place::parse)?,
        Start::Earliest => Place::within(&Block::default(), 0),
        Start::Latest { rewind } => {
            let head = ledger.head().await?;
            match head.end().saturating_sub(rewind) {
                position if position == head.end() => return page(Vec::new(), Place::within(&head, position), false),
                position if position >= head.start() => Place::within(&head, position),
                position => Place::within(&ledger.block_holding(position).await?, position),
            }
        }
    };

    let takes_all = scope.projects().is_none() && *filter == Filter::default();
    let (mut items, mut bytes) = (Vec::new(), 0);
    for round in 0..BUDGET_ROUNDS {
        let wanted = if takes_all { BATCH_ITEMS.min(limit - items.len()) } else { BATCH_ITEMS };
        let (blocks, more_blocks) = place.blocks(ledger, wanted, is_resumed && round == 0).await?;
        let (Some(first), Some(last)) = (blocks.first(), blocks.last().filter(|last| place.position < last.end()))
        else {
            return page(items, place, false);
        };
        let leaves = blocks.iter().flat_map(|block| &block.leaves).skip((place.position - first.start()) as usize);
        let leaves: Vec<_> = leaves.take(wanted).collect();

        let (mut position, mut is_full) = (place.position, false);
        for stored in sealed_entries(app, scope.tenant(), &leaves).await? {
            if let Some(stored) = stored.filter(|stored| scope.allows(&stored.entry) && filter.matches(&stored.entry)) {
                bytes += stored.text.len();
                is_full = items.len() == limit || (bytes > PAGE_BYTES && !items.is_empty());
                if is_full {
                    break;
                }
                items.push(scope.show(stored));
            }
            position += 1;
        }
        place = Place::within(blocks.iter().find(|block| position < block.end()).unwrap_or(last), position);
        let has_more = more_blocks || position < last.end();
        if !has_more || is_full || items.len() == limit || started.elapsed() >= BUDGET_TIME {
            return page(items, place, has_more);
        }
    }
    page(items, place, true)
}

/// The entry of each leaf, read consistently. `None` where it has expired, and where the row is not
/// what was sealed: that raises the alarm, and must not stop the feed for ever. A row of a later
/// format is an error, since the next release can deliver it.
pub async fn sealed_entries(app: &App, tenant: &Tenant, leaves: &[&Leaf]) -> Result<Vec<Option<Stored>>> {
    let now = app.now();
    let ids: HashSet<_> = leaves.iter().filter(|leaf| !leaf.is_expired(now)).map(|leaf| leaf.id).collect();
    let mut rows = app.store.entry_rows(tenant, ids.into_iter()).await?;
    rows.values().try_for_each(check_format)?;
    // The clock is read again, since a row can expire and be deleted while it is being fetched.
    let now = app.now();
    let entry = |leaf: &&Leaf| {
        if leaf.is_expired(now) {
            return None;
        }
        let stored = rows.remove(&leaf.id).and_then(|row| Stored::from_row(tenant, row).ok());
        let stored = stored.filter(|stored| Leaf::of(stored) == **leaf);
        if stored.is_none() {
            integrity_fault(tenant.as_str(), &format!("the sealed entry {} is missing or changed", leaf.id));
        }
        stored
    };
    Ok(leaves.iter().map(entry).collect())
}
