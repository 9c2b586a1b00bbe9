//! Each tenant's ledger: one order of its entries, which is both the feed and a Merkle tree.

#[doc(hidden)]
pub mod audit;
mod block;
pub mod bundle;
pub mod checkpoint;
mod leaf;
mod markers;
pub mod prover;
pub mod signing;
mod table;
pub mod tree;

pub use block::Block;
pub use checkpoint::Checkpoint;
pub use leaf::Leaf;
pub(crate) use table::BLOCK_LEAVES;
pub use table::{Ledger, Unsealed, block_at};
