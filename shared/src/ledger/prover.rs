//! Builds inclusion and consistency proofs from O(log n) blocks.

use std::cell::RefCell;
use std::collections::HashMap;

use tlog_tiles::{Error, HashReader};

use super::tree::{Hash, Node, proves_inclusion};
use super::{Block, Checkpoint, Leaf, Ledger};
use crate::{Problem, Result};

/// About 5 MB. Neighbouring entries share most of their proofs, so an export reads few blocks twice.
const REMEMBERED_NODES: usize = 50_000;

pub struct Prover<'a> {
    ledger: Ledger<'a>,
    nodes: HashMap<Node, Hash>,
}

/// Answers from the known nodes, and notes those that are not known.
struct Lookup<'a> {
    nodes: &'a HashMap<Node, Hash>,
    missing: RefCell<Vec<Node>>,
}

impl HashReader for Lookup<'_> {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, Error> {
        let read = |stored_index: &u64| {
            let (level, index) = tlog_tiles::split_stored_hash_index(*stored_index);
            self.nodes.get(&Node { level, index }).copied().unwrap_or_else(|| {
                self.missing.borrow_mut().push(Node { level, index });
                Hash::default()
            })
        };
        Ok(indexes.iter().map(read).collect())
    }
}

impl<'a> Prover<'a> {
    pub fn new(ledger: Ledger<'a>) -> Self {
        Self { ledger, nodes: HashMap::new() }
    }

    /// The hashes that lead from the leaf at `position` to the root of the tree of `size` leaves.
    pub async fn inclusion(&mut self, position: u64, size: u64) -> Result<Vec<Hash>> {
        self.prove(|lookup| tlog_tiles::prove_record(size, position, lookup)).await
    }

    /// As [`Self::inclusion`], but `None` unless the proof holds for `leaf` under `checkpoint`.
    pub async fn checked_inclusion(
        &mut self,
        leaf: &Leaf,
        position: u64,
        checkpoint: &Checkpoint,
    ) -> Result<Option<Vec<Hash>>> {
        let hashes = self.inclusion(position, checkpoint.size).await?;
        let leaf = leaf.hash(self.ledger.tenant().as_str());
        Ok(proves_inclusion(&hashes, leaf, position, checkpoint.size, checkpoint.root).then_some(hashes))
    }

    pub async fn consistency(&mut self, old_size: u64, new_size: u64) -> Result<Vec<Hash>> {
        self.prove(|lookup| tlog_tiles::prove_tree(new_size, old_size, lookup)).await
    }

    /// The library reads hashes synchronously, so a first run finds out which it needs.
    async fn prove(&mut self, build: impl Fn(&Lookup) -> Result<Vec<Hash>, Error>) -> Result<Vec<Hash>> {
        if self.nodes.len() > REMEMBERED_NODES {
            self.nodes.clear();
        }
        loop {
            let (proof, missing) = {
                let lookup = Lookup { nodes: &self.nodes, missing: RefCell::default() };
                (build(&lookup), lookup.missing.into_inner())
            };
            if missing.is_empty() {
                return proof.map_err(|error| Problem::damaged(format!("no proof can be built: {error}")));
            }
            // From the right: a block's edge gives the large subtrees to its left without a read.
            let mut last_leaves: Vec<_> =
                missing.iter().map(|node| (((node.index + 1) << node.level) - 1, *node)).collect();
            last_leaves.sort_unstable_by_key(|(last_leaf, _)| std::cmp::Reverse(*last_leaf));
            for (last_leaf, node) in last_leaves {
                if !self.nodes.contains_key(&node) {
                    let block = self.ledger.block_holding(last_leaf).await?;
                    self.learn(block);
                }
            }
        }
    }

    fn learn(&mut self, Block { mut edge, leaves, .. }: Block) {
        self.nodes.extend(edge.nodes());
        for leaf in leaves {
            edge.push_noting(leaf.hash(self.ledger.tenant().as_str()), |node, hash| {
                self.nodes.insert(node, hash);
            });
        }
    }
}
