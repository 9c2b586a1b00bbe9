//! The three buckets.

pub(crate) mod checkpoints;
pub(crate) mod exports;
mod objects;
pub(super) mod splits;

pub(crate) use objects::read_object;
