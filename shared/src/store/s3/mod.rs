//! The stack's three buckets, and customers' own.

pub mod checkpoints;
pub(super) mod customer;
pub(crate) mod exports;
mod objects;
pub(super) mod splits;
