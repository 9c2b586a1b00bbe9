//! One tenant's blocks and markers in the ledger table.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::time::Duration;

use aws_sdk_dynamodb::types::Put;
use uuid::Uuid;

use super::audit::{EXPIRES, POSITION};
use super::block::{BLOCKS, Block, sort_key};
use super::leaf::Leaf;
use crate::aws::back_off;
use crate::store::item::{self, Item, SK, number, number_of, text, text_of};
use crate::store::{BATCH_ITEMS, PutVerdict, Store, Transaction, layout};
use crate::tenant::Tenant;
use crate::time::Timestamp;
use crate::{Problem, Result};

/// A transaction holds the block and a marker for each of its leaves.
pub(crate) const BLOCK_LEAVES: usize = BATCH_ITEMS - 1;
/// Each lost race is another sealer's progress, so this is reached only under great contention.
const LOST_RACES: u32 = 40;
/// From this size on, a cancelled block costs enough to wait for other sealers to finish.
const COSTLY_LEAVES: usize = 10;
/// Longer than a full transaction takes, and spread so that waiting sealers seldom start together.
const QUIET_MILLIS: Range<u64> = 100..400;
const QUIET_LOOKS: u32 = 12;

pub(super) const MARKERS: &str = "marker#";

/// An entry on its way into the ledger.
#[derive(Clone, Copy, Debug)]
pub struct Unsealed {
    pub leaf: Leaf,
    /// An id is sealed again only for an entry recorded after the sealed one expired.
    pub recorded_at: Timestamp,
}

#[derive(Clone, Copy)]
pub struct Ledger<'a> {
    pub(super) store: &'a Store,
    tenant: &'a Tenant,
}

/// The tenant and start of the block with this key, if it is a block's.
pub fn block_at(pk: &str, sk: &str) -> Option<(Tenant, u64)> {
    Some((Tenant::new(pk.strip_prefix(BLOCKS)?).ok()?, sk.parse().ok()?))
}

fn gap(position: u64) -> Problem {
    Problem::damaged(format!("the ledger has a gap or an overlap at position {position}"))
}

impl<'a> Ledger<'a> {
    pub fn new(store: &'a Store, tenant: &'a Tenant) -> Self {
        Self { store, tenant }
    }

    pub fn tenant(&self) -> &'a Tenant {
        self.tenant
    }

    /// The last block.
    pub async fn head(&self) -> Result<Block> {
        Ok(self.query("<=", u64::MAX, 1).await?.0.pop().unwrap_or_default())
    }

    /// The block of a position that is known to be sealed.
    pub async fn block_holding(&self, position: u64) -> Result<Block> {
        self.query("<=", position, 1).await?.0.pop().filter(|block| position < block.end()).ok_or_else(|| gap(position))
    }

    /// Contiguous blocks from the one that starts at `start` until one reaches `end` or the head,
    /// and whether more may follow. At the head this is a single read.
    pub async fn blocks(&self, start: u64, end: u64) -> Result<(Vec<Block>, bool)> {
        let (mut blocks, mut next, mut limit) = (Vec::<Block>::new(), start, 3);
        let mut suspected_gap = None;
        loop {
            let (page, mut has_more) = self.query(">=", next, limit).await?;
            for block in page {
                if block.start() != next {
                    // A query is no snapshot: it can pass a position just before that block lands,
                    // and then meet the next. Only a gap that is seen twice is real.
                    if suspected_gap.replace(next) == Some(next) {
                        return if blocks.is_empty() { Err(gap(next)) } else { Ok((blocks, true)) };
                    }
                    has_more = true;
                    break;
                }
                next = block.end();
                blocks.push(block);
            }
            if !has_more || next >= end {
                return Ok((blocks, has_more));
            }
            if let Some(leaves_per_block) = (next - start).checked_div(blocks.len() as u64) {
                limit = ((end - next) / leaves_per_block + 2).min(1000) as usize;
            }
        }
    }

    async fn query(&self, comparison: &str, start: u64, limit: usize) -> Result<(Vec<Block>, bool)> {
        let query = self
            .store
            .partition_query(&self.store.tables.ledger, &format!("{BLOCKS}{}", self.tenant))
            .key_condition_expression(format!("pk = :pk AND sk {comparison} :start"))
            .expression_attribute_values(":start", text(sort_key(start)))
            .scan_index_forward(comparison == ">=");
        let found = Store::first_items(query, None, limit).await?;
        let blocks = found.items.iter().map(|item| Block::from_item(self.tenant, item)).collect::<Result<_>>()?;
        Ok((blocks, found.resume.is_some()))
    }

    fn marker_key(&self, id: Uuid) -> Item {
        item::key(format!("{MARKERS}{}", self.tenant), layout::slot(id))
    }

    pub(super) fn marker(&self, leaf: &Leaf, position: u64) -> Item {
        let expiry = leaf.expires_at.map(|expiry| (EXPIRES, number(expiry.micros())));
        item::item(self.marker_key(leaf.id), [(POSITION, number(position))].into_iter().chain(expiry))
    }

    /// The positions of those among `leaves`, whose ids are distinct, that are sealed. The marker of
    /// an earlier entry with the same id, which has expired, does not count.
    pub async fn positions(&self, leaves: &[Leaf]) -> Result<HashMap<Uuid, u64>> {
        let expiries: HashMap<_, _> =
            leaves.iter().map(|leaf| (leaf.id, leaf.expires_at.map(Timestamp::micros))).collect();
        let keys = expiries.keys().map(|id| self.marker_key(*id)).collect();
        let position = |marker: &Item| {
            let id = layout::id_in_slot(text_of(marker, SK)?)?;
            (expiries.get(&id)? == &number_of(marker, EXPIRES)).then_some((id, number_of(marker, POSITION)?))
        };
        Ok(self.store.get_all(&self.store.tables.ledger, keys).await?.iter().filter_map(position).collect())
    }

    /// Gives each entry a position unless it has one, and returns how many got one now. It is safe
    /// to repeat, to interrupt, and to run in several places at once.
    pub async fn seal(&self, entries: &[Unsealed]) -> Result<usize> {
        let mut waiting = entries.to_vec();
        let (mut head, mut sealed, mut lost_races) = (self.head().await?, 0, 0);
        while !waiting.is_empty() {
            // A transaction may touch an item only once, so a repeated id waits for the next.
            let mut ids = HashSet::new();
            let batch: Vec<_> =
                waiting.extract_if(.., |entry| ids.len() < BLOCK_LEAVES && ids.insert(entry.leaf.id)).collect();
            let block = head.followed_by(self.tenant, batch.iter().map(|entry| entry.leaf).collect());
            let markers = batch.iter().zip(block.start()..).map(|(entry, position)| self.marker_put(entry, position));
            let block_put = self.put(block.to_item(), "attribute_not_exists(pk)").build().expect("item is set");
            let verdicts = match self.store.put_all(markers.chain([block_put]).collect()).await? {
                Transaction::Cancelled(verdicts) => verdicts,
                Transaction::Written => {
                    (head, sealed, lost_races) = (block, sealed + batch.len(), 0);
                    continue;
                }
            };
            // An entry whose marker exists is sealed already; the others try again.
            let has_marker = |at: usize| verdicts.get(at) == Some(&PutVerdict::ConditionFailed);
            let unmarked: Vec<_> = (0..batch.len()).filter(|at| !has_marker(*at)).map(|at| batch[at]).collect();
            let is_position_free = verdicts.get(batch.len()) == Some(&PutVerdict::Possible);
            let only_met_markers =
                unmarked.len() < batch.len() && is_position_free && !verdicts.contains(&PutVerdict::Busy);
            waiting.splice(..0, unmarked);
            if !only_met_markers && !waiting.is_empty() {
                lost_races += 1;
                if lost_races == LOST_RACES {
                    return Err(Problem::unavailable(
                        "the ledger is throttled, or other sealers keep taking its next position",
                    ));
                }
                back_off(lost_races).await;
                head = if waiting.len() < COSTLY_LEAVES { self.head().await? } else { self.quiet_head().await? };
            }
        }
        Ok(sealed)
    }

    /// The head, once it has stood still for a moment. The winner of a race usually has more blocks to
    /// write, and looking costs a read where losing again costs 200 writes.
    async fn quiet_head(&self) -> Result<Block> {
        let mut head = self.head().await?;
        for _ in 0..QUIET_LOOKS {
            tokio::time::sleep(Duration::from_millis(rand::random_range(QUIET_MILLIS))).await;
            let earlier_end = head.end();
            head = self.head().await?;
            if head.end() == earlier_end {
                break;
            }
        }
        Ok(head)
    }

    fn marker_put(&self, entry: &Unsealed, position: u64) -> Put {
        // Held below the entry's own expiry, or a forged row could be sealed over itself without end.
        let before_expiry = entry.leaf.expires_at.map_or(i64::MAX, |expiry| expiry.micros() - 1);
        self.put(self.marker(&entry.leaf, position), "attribute_not_exists(pk) OR #expires <= :recorded")
            .expression_attribute_names("#expires", EXPIRES)
            .expression_attribute_values(":recorded", number(entry.recorded_at.micros().min(before_expiry)))
            .build()
            .expect("item is set")
    }

    fn put(&self, item: Item, condition: &str) -> aws_sdk_dynamodb::types::builders::PutBuilder {
        Put::builder().table_name(&self.store.tables.ledger).set_item(Some(item)).condition_expression(condition)
    }
}
