//! Blocks as items, and reading them.

use uuid::Uuid;

use super::LedgerTable;
use crate::model::{Tenant, Timestamp};
use crate::proof::tree::{Edge, Hash, LARGEST_TREE};
use crate::proof::{Block, Leaf};
use crate::store::dynamodb::first_items;
use crate::store::dynamodb::item::{self, Item, SK, bytes_of, text_of};
use crate::store::{Result, StoreError};

const PARTITION_PREFIX: &str = "block#";
pub(in crate::store) const EDGE: &str = "edge";
pub(in crate::store) const LEAVES: &str = "leaves";

/// Id, expiry in microseconds, hash.
const LEAF_BYTES: usize = 16 + 8 + 32;
const NEVER_EXPIRES: i64 = i64::MAX;

/// Enough for a poll near the head. Later queries go by the size of the blocks seen so far.
const FIRST_QUERY_BLOCKS: usize = 3;
const MAX_QUERY_BLOCKS: u64 = 1000;

/// Blocks that follow one another.
pub(crate) struct Blocks {
    pub blocks: Vec<Block>,
    /// Whether more may follow.
    pub has_more: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Backward,
}

impl LedgerTable<'_> {
    /// The last block; an empty one if there is none.
    pub(crate) async fn head(&self) -> Result<Block> {
        Ok(self.last_block_up_to(u64::MAX).await?.unwrap_or_default())
    }

    /// The block of a position that is known to be sealed.
    pub(crate) async fn block_holding(&self, position: u64) -> Result<Block> {
        match self.last_block_up_to(position).await? {
            Some(block) if position < block.end() => Ok(block),
            _ => Err(gap_at(position)),
        }
    }

    /// The leaf at a position that is known to be sealed.
    pub(crate) async fn leaf_at(&self, position: u64) -> Result<Leaf> {
        let block = self.block_holding(position).await?;
        Ok(block.leaves[(position - block.start()) as usize])
    }

    /// From the block that starts at `start`, until one reaches `end` or the head. At the head this is a
    /// single read.
    pub(crate) async fn blocks(&self, start: u64, end: u64) -> Result<Blocks> {
        let mut blocks = Vec::new();
        let mut next_start = start;
        let mut limit = FIRST_QUERY_BLOCKS;
        let mut suspected_gap = None;
        loop {
            let page = self.query_blocks(Direction::Forward, next_start, limit).await?;
            let mut has_more = page.has_more;
            for block in page.blocks {
                if block.start() == next_start {
                    next_start = block.end();
                    blocks.push(block);
                    continue;
                }
                // A query is no snapshot: it can pass a position just before that block lands, and then
                // meet the next. Only a gap that is seen twice is real.
                let is_real_gap = suspected_gap == Some(next_start);
                if is_real_gap {
                    return if blocks.is_empty() {
                        Err(gap_at(next_start))
                    } else {
                        Ok(Blocks { blocks, has_more: true })
                    };
                }
                suspected_gap = Some(next_start);
                has_more = true;
                break;
            }
            if !has_more || next_start >= end {
                return Ok(Blocks { blocks, has_more });
            }
            if let Some(leaves_per_block) = (next_start - start).checked_div(blocks.len() as u64) {
                limit = ((end - next_start) / leaves_per_block + 2).min(MAX_QUERY_BLOCKS) as usize;
            }
        }
    }

    async fn last_block_up_to(&self, start: u64) -> Result<Option<Block>> {
        Ok(self.query_blocks(Direction::Backward, start, 1).await?.blocks.pop())
    }

    async fn query_blocks(&self, direction: Direction, start: u64, limit: usize) -> Result<Blocks> {
        let condition = match direction {
            Direction::Forward => "pk = :pk AND sk >= :start",
            Direction::Backward => "pk = :pk AND sk <= :start",
        };
        let query = self
            .store
            .partition_query(self.table_name(), &partition(self.tenant.as_str()))
            .key_condition_expression(condition)
            .expression_attribute_values(":start", item::text(sort_key(start)))
            .scan_index_forward(direction == Direction::Forward);
        let found = first_items(query, None, limit).await?;
        let blocks = found.items.iter().map(|item| from_item(self.tenant, item)).collect::<Result<_>>()?;
        Ok(Blocks { blocks, has_more: found.resume.is_some() })
    }
}

fn gap_at(position: u64) -> StoreError {
    StoreError::damaged(format!("the ledger has a gap or an overlap at position {position}"))
}

pub(in crate::store) fn partition(tenant: &str) -> String {
    format!("{PARTITION_PREFIX}{tenant}")
}

pub(in crate::store) fn sort_key(start: u64) -> String {
    format!("{start:020}")
}

/// The tenant and start of the block with this key, if it is a block's.
pub fn block_at(pk: &str, sk: &str) -> Option<(Tenant, u64)> {
    let tenant = Tenant::parse(pk.strip_prefix(PARTITION_PREFIX)?).ok()?;
    Some((tenant, sk.parse().ok()?))
}

pub fn to_item(block: &Block) -> Item {
    let key = item::key(partition(block.tenant()), sort_key(block.start()));
    let edge = block.edge.roots().iter().flat_map(|root| root.0).collect();
    let leaves = block.leaves.iter().flat_map(pack_leaf).collect();
    item::item(key, [(EDGE, item::bytes(edge)), (LEAVES, item::bytes(leaves))])
}

pub(in crate::store) fn from_item(tenant: &Tenant, item: &Item) -> Result<Block> {
    item::reject_later_format(item)?;
    let key = text_of(item, SK).unwrap_or_default();
    let read = || {
        let start = key.parse().ok().filter(|start| *start < LARGEST_TREE)?;
        let edge = unpack_edge(start, bytes_of(item, EDGE)?)?;
        let leaves: Vec<_> = bytes_of(item, LEAVES)?.chunks(LEAF_BYTES).map(unpack_leaf).collect::<Option<_>>()?;
        (!leaves.is_empty()).then(|| Block::new(tenant, edge, leaves))
    };
    read().ok_or_else(|| StoreError::damaged(format!("the ledger's block {key} is unreadable")))
}

fn pack_leaf(leaf: &Leaf) -> Vec<u8> {
    let expiry = leaf.expires_at.map_or(NEVER_EXPIRES, Timestamp::micros);
    [&leaf.id.as_bytes()[..], &expiry.to_be_bytes(), &leaf.sha256].concat()
}

fn unpack_leaf(bytes: &[u8]) -> Option<Leaf> {
    let (id, rest) = bytes.split_first_chunk()?;
    let (expiry, sha256) = rest.split_first_chunk()?;
    let expires_at = match i64::from_be_bytes(*expiry) {
        NEVER_EXPIRES => None,
        micros => Some(Timestamp::from_micros(micros)),
    };
    Some(Leaf { id: Uuid::from_bytes(*id), expires_at, sha256: sha256.try_into().ok()? })
}

fn unpack_edge(size: u64, bytes: &[u8]) -> Option<Edge> {
    let (roots, []) = bytes.as_chunks() else { return None };
    Edge::from_roots(size, roots.iter().copied().map(Hash).collect())
}
