//! Evidence bundles: zip files of entries, each with its proof, and the checkpoint that all proofs lead to.

mod archive;
pub mod format;
mod verify;

pub use verify::{Verified, verify};
