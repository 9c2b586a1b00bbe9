//! What a feed cursor holds, and a stream keeps.

use serde::{Deserialize, Serialize};

use crate::proof::Block;
use crate::store::BLOCK_LEAVES;

const ROOT_BYTES: usize = 6;

/// Where a reader stands. It prints as `<next>.<block start>.<root>`, which cursors hold, so that can never change.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    /// The ledger position of the next entry to read.
    pub next: u64,
    /// Where the block that holds `next` starts, or will start.
    pub block_start: u64,
    /// The start of the root of the tree before `next`, in hex. It shows when a ledger was restored or
    /// rebuilt, and the bookmark no longer means what it did.
    root: String,
}

impl Bookmark {
    /// `next` lies in `block`, or at its end.
    pub(crate) fn within(block: &Block, next: u64) -> Self {
        let block_start = if next == block.end() { next } else { block.start() };
        Self { next, block_start, root: hex::encode(&block.edge_at(next).root().0[..ROOT_BYTES]) }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let [next, block_start, root] = text.split('.').collect::<Vec<_>>()[..] else { return None };
        let bookmark = Self { next: next.parse().ok()?, block_start: block_start.parse().ok()?, root: root.into() };
        // Anybody can edit a cursor. Blocks are read from `block_start` on, so that must not lie far back.
        let is_within_block = bookmark.next.checked_sub(bookmark.block_start)? < BLOCK_LEAVES as u64;
        let is_far_from_overflow = bookmark.next < u64::MAX / 2;
        (is_within_block && is_far_from_overflow).then_some(bookmark)
    }

    pub(super) fn is_between_blocks(&self) -> bool {
        self.next == self.block_start
    }

    /// Whether `block` holds this bookmark, with the same tree before it.
    pub(super) fn lies_in(&self, block: &Block) -> bool {
        (block.start()..=block.end()).contains(&self.next) && Self::within(block, self.next).root == self.root
    }
}

impl std::fmt::Display for Bookmark {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}.{}.{}", self.next, self.block_start, self.root)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_must_lie_within_reach_of_its_block() {
        assert_eq!(Bookmark::within(&Block::default(), 0).to_string(), "0.0.e3b0c44298fc");
        for (text, is_valid) in [
            ("0.0.e3b0c44298fc", true),
            ("198.100.ab", true),
            ("199.100.ab", false),
            ("99.100.ab", false),
            ("18446744073709551615.18446744073709551615.ab", false),
            ("1.0", false),
            ("-1.0.ab", false),
        ] {
            let printed = Bookmark::parse(text).map(|bookmark| bookmark.to_string());
            assert_eq!(printed.as_deref(), is_valid.then_some(text));
        }
    }
}
