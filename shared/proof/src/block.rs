//! A run of leaves at consecutive positions: what one sealing transaction adds.

use annal_model::Tenant;

use super::leaf::Leaf;
use super::tree::Edge;

/// The default block is the head of an empty ledger.
#[derive(Clone, Debug, Default)]
pub struct Block {
    tenant: String,
    /// The tree before this block. With it, one block gives every subtree that ends within it.
    pub edge: Edge,
    pub leaves: Vec<Leaf>,
}

impl Block {
    pub fn new(tenant: &Tenant, edge: Edge, leaves: Vec<Leaf>) -> Self {
        Self { tenant: tenant.to_string(), edge, leaves }
    }

    /// The block that follows this one in the ledger of `tenant`.
    #[must_use]
    pub fn followed_by(&self, tenant: &Tenant, leaves: Vec<Leaf>) -> Self {
        Self::new(tenant, self.edge_at(self.end()), leaves)
    }

    pub fn tenant(&self) -> &str {
        &self.tenant
    }

    /// The position of its first leaf.
    pub fn start(&self) -> u64 {
        self.edge.size()
    }

    /// The position after its last leaf.
    pub fn end(&self) -> u64 {
        self.start() + self.leaves.len() as u64
    }

    /// The tree of `size` leaves, for a size from this block's start to its end.
    pub fn edge_at(&self, size: u64) -> Edge {
        let mut edge = self.edge.clone();
        let count = size.saturating_sub(self.start()) as usize;
        for leaf in self.leaves.iter().take(count) {
            edge.push(leaf.hash(&self.tenant));
        }
        edge
    }
}
