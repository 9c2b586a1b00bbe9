//! Builds inclusion and consistency proofs from the blocks that it is given, and says which it lacks.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::HashMap;

use tlog_tiles::HashReader;

use super::block::Block;
use super::tree::{Hash, Node};

/// About 5 MB. Neighbouring entries share most of their proofs, so an export reads few blocks twice.
const REMEMBERED_NODES: usize = 50_000;

/// What is to be proved.
#[derive(Clone, Copy)]
pub enum Claim {
    Inclusion { position: u64, size: u64 },
    Consistency { old_size: u64, new_size: u64 },
}

pub enum Attempt {
    Proof(Vec<Hash>),
    /// These subtrees are unknown. They come from the right, since a block's edge also gives the large
    /// subtrees to its left.
    Lacks(Vec<Node>),
    /// The claim makes no sense, such as one about a position outside the tree.
    Impossible(String),
}

#[derive(Default)]
pub struct ProofBuilder {
    known: HashMap<Node, Hash>,
}

impl ProofBuilder {
    pub fn attempt(&self, claim: Claim) -> Attempt {
        let lookup = Lookup { known: &self.known, missing: RefCell::default() };
        let proof = match claim {
            Claim::Inclusion { position, size } => tlog_tiles::prove_record(size, position, &lookup),
            Claim::Consistency { old_size, new_size } => tlog_tiles::prove_tree(new_size, old_size, &lookup),
        };
        let mut missing = lookup.missing.into_inner();
        if !missing.is_empty() {
            missing.sort_unstable_by_key(|node| Reverse(node.last_leaf()));
            return Attempt::Lacks(missing);
        }
        match proof {
            Ok(hashes) => Attempt::Proof(hashes),
            Err(error) => Attempt::Impossible(error.to_string()),
        }
    }

    pub fn knows(&self, node: Node) -> bool {
        self.known.contains_key(&node)
    }

    /// Remembers the block's edge, and every subtree that ends within the block.
    pub fn learn(&mut self, block: &Block) {
        let mut edge = block.edge.clone();
        self.known.extend(edge.nodes());
        for leaf in &block.leaves {
            edge.push_noting(leaf.hash(block.tenant()), |node, hash| {
                self.known.insert(node, hash);
            });
        }
    }

    /// Keeps memory flat. It is for between two proofs.
    pub fn forget_if_full(&mut self) {
        if self.known.len() > REMEMBERED_NODES {
            self.known.clear();
        }
    }
}

/// The library reads hashes synchronously, so this answers with a stand-in for each unknown one, and notes it.
struct Lookup<'a> {
    known: &'a HashMap<Node, Hash>,
    missing: RefCell<Vec<Node>>,
}

impl HashReader for Lookup<'_> {
    fn read_hashes(&self, stored_indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        let mut hashes = Vec::new();
        for stored_index in stored_indexes {
            let (level, index) = tlog_tiles::split_stored_hash_index(*stored_index);
            let node = Node { level, index };
            let hash = self.known.get(&node).copied();
            if hash.is_none() {
                self.missing.borrow_mut().push(node);
            }
            hashes.push(hash.unwrap_or_default());
        }
        Ok(hashes)
    }
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;
    use crate::Leaf;
    use crate::tree::{proves_consistency, proves_inclusion};
    use annal_model::Tenant;

    fn leaf(position: u64) -> Leaf {
        Leaf::new(Uuid::from_u128(position.into()), None, "{}")
    }

    fn ledger(block_sizes: &[u64]) -> Vec<Block> {
        let tenant = Tenant::parse("acme").unwrap();
        let mut blocks: Vec<Block> = Vec::new();
        for size in block_sizes {
            let head = blocks.last().cloned().unwrap_or_default();
            blocks.push(head.followed_by(&tenant, (head.end()..head.end() + size).map(leaf).collect()));
        }
        blocks
    }

    fn holding(blocks: &[Block], position: u64) -> &Block {
        blocks.iter().find(|block| position < block.end()).unwrap()
    }

    fn prove(blocks: &[Block], claim: Claim) -> Vec<Hash> {
        let mut builder = ProofBuilder::default();
        loop {
            match builder.attempt(claim) {
                Attempt::Proof(hashes) => return hashes,
                Attempt::Lacks(nodes) => builder.learn(holding(blocks, nodes[0].last_leaf())),
                Attempt::Impossible(reason) => panic!("{reason}"),
            }
        }
    }

    #[test]
    fn every_proof_holds_for_its_own_claim_and_no_other() {
        for block_sizes in [&[1][..], &[1, 1, 1, 1, 1], &[8], &[3, 5, 1], &[7, 2, 10]] {
            let blocks = ledger(block_sizes);
            let root = |size: u64| holding(&blocks, size - 1).edge_at(size).root();
            let size = block_sizes.iter().sum();
            for position in 0..size {
                let proof = prove(&blocks, Claim::Inclusion { position, size });
                assert!(proves_inclusion(&proof, leaf(position).hash("acme"), position, size, root(size)));
                assert!(!proves_inclusion(&proof, leaf(position).hash("globex"), position, size, root(size)));

                let old_size = position + 1;
                let proof = prove(&blocks, Claim::Consistency { old_size, new_size: size });
                assert!(proves_consistency(&proof, (old_size, root(old_size)), (size, root(size))));
                assert!(!proves_consistency(&proof, (old_size, Hash::default()), (size, root(size))));
            }
        }
    }
}
