//! Rebuilds a tenant's tree from its leaves, and compares with it all else that the ledger table holds.

use std::collections::HashMap;

use annal_client::Client;
use annal_shared::model::api::{LedgerItem, LedgerLeaf, LedgerLeaves};
use annal_shared::model::{Tenant, Timestamp};
use annal_shared::proof::Leaf;
use annal_shared::proof::checkpoint::Checkpoint;
use annal_shared::proof::tree::Edge;
use anyhow::{Context, Result};
use uuid::Uuid;

use super::faults::Faults;
use crate::progress;

/// The server's clock decides when an entry goes, and may be this far ahead of ours.
pub(super) const DRIFT_SECONDS: i64 = 60;

/// During a hold, only what had expired when that began.
pub(super) fn has_expired(leaf: &Leaf, held_since: Option<Timestamp>) -> bool {
    leaf.is_expired(Timestamp::now().plus_seconds(DRIFT_SECONDS).min(held_since.unwrap_or(Timestamp::MAX)))
}

/// A checkpoint whose signature holds, and what to call it.
pub(super) struct Signed {
    pub name: &'static str,
    pub checkpoint: Checkpoint,
}

pub(super) struct Sealed {
    pub leaf: Leaf,
    pub position: u64,
    pub has_row: bool,
    pub has_marker: bool,
}

pub(super) struct Rebuilt {
    tenant: Tenant,
    signed: Vec<Signed>,
    /// As it was when the check began.
    pub held_since: Option<Timestamp>,
    /// The root that each block says the tree has at its start.
    block_roots: HashMap<u64, String>,
    tree: Edge,
    /// The latest leaf of each id.
    pub sealed: HashMap<Uuid, Sealed>,
    /// The leaves could not be read to their end.
    pub is_damaged: bool,
}

impl Rebuilt {
    pub(super) fn new(tenant: Tenant, signed: Vec<Signed>, held_since: Option<Timestamp>) -> Self {
        Self {
            tenant,
            signed,
            held_since,
            block_roots: HashMap::new(),
            tree: Edge::default(),
            sealed: HashMap::new(),
            is_damaged: false,
        }
    }

    pub(super) fn size(&self) -> u64 {
        self.tree.size()
    }

    /// Notes a block's edge, which is compared when the leaves before it have been read.
    pub(super) fn note_block(&mut self, block: LedgerItem, faults: &mut Faults) {
        let name = match block.position {
            Some(start) => format!("at position {start}"),
            None => format!("{:?}", block.key),
        };
        if !block.altered.is_empty() {
            let names = block.altered.join(", ");
            faults.add("ledger damaged", format!("the block {name} has altered attributes: {names}"));
        }
        if let (Some(start), Some(root)) = (block.position, block.root_before) {
            self.block_roots.insert(start, root);
        } else {
            faults.add("ledger damaged", format!("the block {name} is unreadable"));
        }
    }

    /// Adds the leaves that the ledger has beyond those read so far.
    pub(super) async fn read_leaves(&mut self, client: &Client, faults: &mut Faults) -> Result<()> {
        let bar = progress("{spinner} rebuilding the tree: {human_pos} leaves");
        loop {
            let page = match client.get::<LedgerLeaves>("/v1/ledger/leaves", &[("from", self.size().to_string())]).await
            {
                Err(error) if error.code() == Some("damaged") => {
                    self.is_damaged = true;
                    faults.add("ledger damaged", error.to_string());
                    return Ok(());
                }
                page => page?,
            };
            let is_last = !page.has_more || page.items.is_empty();
            for item in page.items {
                self.add_leaf(item, faults)?;
            }
            bar.set_position(self.size());
            if is_last {
                return Ok(());
            }
        }
    }

    fn add_leaf(&mut self, item: LedgerLeaf, faults: &mut Faults) -> Result<()> {
        let sha256 = hex::decode(&item.sha256).ok().and_then(|bytes| bytes.try_into().ok());
        let leaf = Leaf {
            id: item.id,
            expires_at: item.expires_at,
            sha256: sha256.context("the server sent a malformed leaf")?,
        };
        let position = self.size();
        if self.block_roots.remove(&position).is_some_and(|root| root != self.tree.root().to_string()) {
            faults.add(
                "ledger damaged",
                format!("the edge of the block at position {position} does not fit the leaves before it"),
            );
            // If it is a leaf that was changed, every later block would be blamed for it too.
            self.block_roots.clear();
        }
        self.tree.push(leaf.hash(self.tenant.as_str()));

        let earlier = self.sealed.insert(leaf.id, Sealed { leaf, position, has_row: false, has_marker: false });
        if let Some(Sealed { position: first, .. }) =
            earlier.filter(|earlier| !has_expired(&earlier.leaf, self.held_since))
        {
            faults.add(
                "replaced",
                format!("entry {}, sealed at position {first}, was sealed again at {position}", leaf.id),
            );
        }
        for Signed { name, checkpoint } in &self.signed {
            let size = checkpoint.size;
            if size == self.size() && checkpoint.root != self.tree.root() {
                faults.add(
                    "rewritten",
                    format!("the ledger's first {size} entries are not those that the {name} checkpoint signs"),
                );
            }
        }
        Ok(())
    }

    /// Names the checkpoints and blocks that lie past the last leaf.
    pub(super) fn check_length(&self, faults: &mut Faults) {
        let size = self.size();
        for Signed { name, checkpoint } in self.signed.iter().filter(|signed| signed.checkpoint.size > size) {
            faults.add(
                "cut short",
                format!("the ledger has {size} entries, but the {name} checkpoint signs {}", checkpoint.size),
            );
        }
        if let Some(start) = self.block_roots.keys().min().filter(|_| !self.is_damaged) {
            faults.add("ledger damaged", format!("the block at position {start} does not follow the one before it"));
        }
    }

    /// Checks a marker, or gives it back if it points past the leaves that have been read.
    pub(super) fn check_marker(&mut self, marker: LedgerItem, faults: &mut Faults) -> Option<LedgerItem> {
        if let Some(sealed) = marker.id.and_then(|id| self.sealed.get_mut(&id)) {
            sealed.has_marker = true;
        }
        if marker.position.is_some_and(|position| position >= self.size()) {
            return Some(marker);
        }
        self.judge_marker(&marker, faults);
        None
    }

    pub(super) fn judge_marker(&self, marker: &LedgerItem, faults: &mut Faults) {
        match marker.id.and_then(|id| self.sealed.get(&id)) {
            None => {
                let slot = &marker.key;
                let detail =
                    format!("the marker {slot:?} belongs to no sealed entry, and keeps its id from being sealed");
                faults.add("stray marker", detail);
            }
            Some(Sealed { leaf, position, .. })
                if (marker.position, marker.expires_at) != (Some(*position), leaf.expires_at)
                    || !marker.altered.is_empty() =>
            {
                let misfit =
                    format!("entry {} has a marker that does not fit its leaf at position {position}", leaf.id);
                faults.add("marker altered", format!("{misfit}; `annal repair` restores it"));
            }
            Some(_) => {}
        }
    }

    /// The sealed entries for which `is_meant` holds, in the ledger's order.
    pub(super) fn in_order(&self, is_meant: impl Fn(&Sealed) -> bool) -> Vec<&Sealed> {
        let mut found: Vec<_> = self.sealed.values().filter(|sealed| is_meant(sealed)).collect();
        found.sort_by_key(|sealed| sealed.position);
        found
    }
}
