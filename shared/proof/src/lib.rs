//! Leaves, trees, checkpoints and evidence bundles, and how to check them.
//!
//! Nothing here uses AWS or the network, so an auditor can read and build it alone:
//!
//! ```sh
//! cargo run --package annal-proof --example verify_bundle -- acme.vkey evidence.zip
//! ```

mod block;
pub mod builder;
pub mod bundle;
pub mod checkpoint;
mod fault;
mod leaf;
pub mod listing;
pub mod tree;

pub use block::Block;
pub use fault::Fault;
pub use leaf::Leaf;
