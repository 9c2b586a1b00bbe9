//! A run of leaves at consecutive positions: what one sealing transaction adds.

use super::leaf::{Leaf, PACKED_BYTES};
use super::tree::Edge;
use crate::store::item::{self, Item, SK, bytes_of, text_of};
use crate::tenant::Tenant;
use crate::{Problem, Result};

pub(super) const EDGE: &str = "edge";
pub(super) const LEAVES: &str = "leaves";
pub(super) const BLOCKS: &str = "block#";

/// The default block is the head of an empty ledger.
#[derive(Clone, Debug, Default)]
pub struct Block {
    tenant: String,
    /// The tree before this block. With it, one block gives every subtree that ends within it.
    pub edge: Edge,
    pub leaves: Vec<Leaf>,
}

pub(super) fn sort_key(start: u64) -> String {
    format!("{start:020}")
}

impl Block {
    /// The block that follows this one in the ledger of `tenant`.
    #[must_use]
    pub fn followed_by(&self, tenant: &Tenant, leaves: Vec<Leaf>) -> Self {
        Self { tenant: tenant.to_string(), edge: self.edge_at(self.end()), leaves }
    }

    pub fn start(&self) -> u64 {
        self.edge.size()
    }

    pub fn end(&self) -> u64 {
        self.start() + self.leaves.len() as u64
    }

    /// The tree of `size` leaves, for a size from this block's start to its end.
    pub fn edge_at(&self, size: u64) -> Edge {
        let mut edge = self.edge.clone();
        let count = size.saturating_sub(self.start()) as usize;
        self.leaves.iter().take(count).for_each(|leaf| edge.push(leaf.hash(&self.tenant)));
        edge
    }

    pub fn to_item(&self) -> Item {
        let leaves = self.leaves.iter().flat_map(Leaf::pack).collect();
        let key = item::key(format!("{BLOCKS}{}", self.tenant), sort_key(self.start()));
        item::item(key, [(EDGE, item::bytes(self.edge.pack())), (LEAVES, item::bytes(leaves))])
    }

    pub(super) fn from_item(tenant: &Tenant, item: &Item) -> Result<Self> {
        item::check_format(item)?;
        let key = text_of(item, SK).unwrap_or_default();
        let read = || {
            let start = key.parse().ok().filter(|start| *start < 1 << 60)?;
            let leaves: Vec<_> =
                bytes_of(item, LEAVES)?.chunks(PACKED_BYTES).map(Leaf::unpack).collect::<Option<_>>()?;
            let edge = Edge::unpack(start, bytes_of(item, EDGE)?)?;
            (!leaves.is_empty()).then(|| Self { tenant: tenant.to_string(), edge, leaves })
        };
        read().ok_or_else(|| Problem::damaged(format!("the ledger's block {key} is unreadable")))
    }
}
