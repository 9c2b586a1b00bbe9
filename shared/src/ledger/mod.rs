//! Each tenant's ledger: one order of its entries, which is both the feed and a Merkle tree.

mod block;
pub mod bundle;
pub mod checkpoint;
mod leaf;
pub mod prover;
pub mod signing;
mod table;
pub mod tree;

pub use block::Block;
pub use checkpoint::Checkpoint;
pub use leaf::Leaf;
pub use table::{Ledger, Unsealed, block_at};
