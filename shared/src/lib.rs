//! What Annal's functions and its command line share. Only Annal's own crates may rely on it.
//!
//! | Layer | Holds |
//! |---|---|
//! | [`model`] | Entries, the diff, redaction, filters and the API's bodies. No I/O |
//! | [`proof`] | Leaves, trees, checkpoints and bundles, and checking them. No AWS |
//! | [`store`] | DynamoDB items, S3 keys, and the calls to AWS |
//! | [`service`] | Append, read, seal, sign, export and erase; who may do which |
//! | [`edge`] | HTTP and Lambda |
//!
//! Each layer uses only those above it. The first two are crates of their own, so the compiler sees to that.

pub mod clock;
pub mod edge;
pub mod service;
pub mod store;

pub use {annal_model as model, annal_proof as proof};
