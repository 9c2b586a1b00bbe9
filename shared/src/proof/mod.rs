//! Leaves, trees, checkpoints and evidence bundles, and how to check them.
//!
//! Nothing here uses AWS or the network, so an auditor can read and build it alone:
//!
//! ```sh
//! cargo run --package annal-shared --features proof --example verify_bundle -- acme.vkey evidence.zip
//! ```

// Some of the crate's own helpers serve only the layers that the `service` feature adds.
#![cfg_attr(not(feature = "service"), allow(dead_code))]

mod block;
pub(crate) mod builder;
pub mod bundle;
pub mod checkpoint;
mod fault;
mod leaf;
#[doc(hidden)]
pub mod listing;
pub mod tree;

#[doc(hidden)]
pub use block::Block;
pub use fault::Fault;
pub use leaf::Leaf;
