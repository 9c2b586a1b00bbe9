//! The RFC 6962 Merkle tree, as far as it can be kept without storage.

use base64::prelude::*;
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

impl Node {
    pub fn last_leaf(self) -> u64 {
        ((self.index + 1) << self.level) - 1
    }

    fn is_right_child(self) -> bool {
        self.index % 2 == 1
    }

    fn parent(self) -> Self {
        Self { level: self.level + 1, index: self.index / 2 }
    }
}

impl Edge {
    /// `None` unless a tree of `size` leaves has that many complete subtrees.
    pub fn from_roots(size: u64, roots: Vec<Hash>) -> Option<Self> {
        (roots.len() == size.count_ones() as usize).then_some(Self { size, roots })
    }

    pub fn roots(&self) -> &[Hash] {
        &self.roots
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn push(&mut self, leaf: Hash) {
        self.push_noting(leaf, |_, _| {});
    }

    /// Adds a leaf, and tells `note` of it and of each subtree that it completes.
    pub(super) fn push_noting(&mut self, leaf: Hash, mut note: impl FnMut(Node, Hash)) {
        let mut node = Node { level: 0, index: self.size };
        let mut hash = leaf;
        note(node, hash);
        while let Some(left_sibling) = self.roots.pop_if(|_| node.is_right_child()) {
            node = node.parent();
            hash = node_hash(left_sibling, hash);
            note(node, hash);
        }
        self.roots.push(hash);
        self.size += 1;
    }

    /// Each of the complete subtrees, with its root.
    pub(super) fn nodes(&self) -> impl Iterator<Item = (Node, Hash)> {
        let levels = (0..64u8).rev().filter(|level| (self.size >> level) & 1 == 1);
        levels.map(|level| Node { level, index: (self.size >> level) - 1 }).zip(self.roots.iter().copied())
    }

    pub fn root(&self) -> Hash {
        self.roots.iter().copied().rev().reduce(|right, left| node_hash(left, right)).unwrap_or(EMPTY_HASH)
    }
}

/// No log gets this large, and the library's arithmetic overflows near `u64::MAX`.
pub const LARGEST_TREE: u64 = 1 << 60;

/// Whether `proof` shows `leaf` at `position` in the tree of `size` leaves that has `root`.
pub fn proves_inclusion(proof: &[Hash], leaf: Hash, position: u64, size: u64, root: Hash) -> bool {
    size <= LARGEST_TREE && tlog_tiles::check_record(&proof.to_vec(), size, root, position, leaf).is_ok()
}

/// Whether `proof` shows that the tree `new` extends the tree `old`; each is a size and a root.
pub fn proves_consistency(proof: &[Hash], old: (u64, Hash), new: (u64, Hash)) -> bool {
    let ((old_size, old_root), (new_size, new_root)) = (old, new);
    new_size <= LARGEST_TREE && tlog_tiles::check_tree(&proof.to_vec(), new_size, new_root, old_size, old_root).is_ok()
}

/// Reads hashes as the API prints them, in base64.
pub fn parse_hashes(texts: &[String]) -> Option<Vec<Hash>> {
    let parse = |text: &String| Some(Hash(BASE64_STANDARD.decode(text).ok()?.try_into().ok()?));
    texts.iter().map(parse).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The definition in RFC 6962: split at the largest power of two below the size.
    fn root_by_definition(leaves: &[Hash]) -> Hash {
        match leaves {
            [] => EMPTY_HASH,
            [leaf] => *leaf,
            _ => {
                let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
                node_hash(root_by_definition(left), root_by_definition(right))
            }
        }
    }

    #[test]
    fn the_edge_gives_the_root_of_the_whole_tree() {
        let leaves: Vec<_> = (0..70).map(|number| tlog_tiles::record_hash(&[number])).collect();
        let mut edge = Edge::default();
        for (size, leaf) in leaves.iter().enumerate() {
            assert_eq!(edge.root(), root_by_definition(&leaves[..size]), "{size} leaves");
            assert_eq!(Edge::from_roots(edge.size(), edge.roots().into()).as_ref(), Some(&edge));
            edge.push(*leaf);
        }
        assert_eq!(Edge::from_roots(3, vec![EMPTY_HASH]), None);
    }
}
