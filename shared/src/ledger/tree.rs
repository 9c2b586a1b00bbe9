//! The RFC 6962 Merkle tree, as far as it can be kept without storage.

pub use tlog_tiles::Hash;
use tlog_tiles::{EMPTY_HASH, node_hash};

/// The right edge of a tree: the roots of its complete subtrees, largest first, one for each set
/// bit of its size. It is all that is needed to go on adding leaves.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Edge {
    size: u64,
    roots: Vec<Hash>,
}

/// The complete subtree of `2^level` leaves that is number `index` on its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub level: u8,
    pub index: u64,
}

impl Edge {
    pub(super) fn unpack(size: u64, bytes: &[u8]) -> Option<Self> {
        let (roots, rest) = bytes.as_chunks();
        (rest.is_empty() && roots.len() == size.count_ones() as usize)
            .then(|| Self { size, roots: roots.iter().copied().map(Hash).collect() })
    }

    pub(super) fn pack(&self) -> Vec<u8> {
        self.roots.iter().flat_map(|root| root.0).collect()
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn push(&mut self, leaf: Hash) {
        self.push_noting(leaf, |_, _| {});
    }

    /// Adds a leaf, and tells `note` of it and of each subtree that it completes.
    pub(super) fn push_noting(&mut self, leaf: Hash, mut note: impl FnMut(Node, Hash)) {
        let (mut node, mut hash) = (Node { level: 0, index: self.size }, leaf);
        note(node, hash);
        while let Some(left) = self.roots.pop_if(|_| node.index % 2 == 1) {
            (node, hash) = (Node { level: node.level + 1, index: node.index / 2 }, node_hash(left, hash));
            note(node, hash);
        }
        self.roots.push(hash);
        self.size += 1;
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = (Node, Hash)> {
        let levels = (0..64u8).rev().filter(|level| (self.size >> level) & 1 == 1);
        levels.map(|level| Node { level, index: (self.size >> level) - 1 }).zip(self.roots.iter().copied())
    }

    pub fn root(&self) -> Hash {
        self.roots.iter().copied().rev().reduce(|right, left| node_hash(left, right)).unwrap_or(EMPTY_HASH)
    }
}

/// No log gets this large, and the library's arithmetic overflows near `u64::MAX`.
const LARGEST_TREE: u64 = 1 << 60;

/// Whether `proof` shows `leaf` at `position` in the tree of `size` leaves that has `root`.
pub fn proves_inclusion(proof: &[Hash], leaf: Hash, position: u64, size: u64, root: Hash) -> bool {
    size <= LARGEST_TREE && tlog_tiles::check_record(&proof.to_vec(), size, root, position, leaf).is_ok()
}

/// Whether `proof` shows that the tree `new` extends the tree `old`; each is a size and a root.
pub fn proves_consistency(proof: &[Hash], old: (u64, Hash), new: (u64, Hash)) -> bool {
    new.0 <= LARGEST_TREE && tlog_tiles::check_tree(&proof.to_vec(), new.0, new.1, old.0, old.1).is_ok()
}

/// Reads hashes as the API prints them, in base64.
pub fn parse_hashes(texts: &[String]) -> Option<Vec<Hash>> {
    use base64::prelude::*;
    texts.iter().map(|text| BASE64_STANDARD.decode(text).ok()?.try_into().ok().map(Hash)).collect()
}
