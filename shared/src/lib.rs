//! What Annal's functions, command line and client have in common, in five layers.
//!
//! | Layer | Holds | Feature |
//! |---|---|---|
//! | [`model`] | Entries, the diff, redaction, filters and wire types. No I/O | |
//! | `proof` | Leaves, trees, checkpoints and bundles, and checking them. No AWS | `proof` |
//! | `store` | DynamoDB items, S3 keys, and the calls to AWS | `service` |
//! | `service` | Append, read, seal, sign and export; who may do which | `service` |
//! | `edge` | HTTP and Lambda | `service` |
//!
//! Each layer uses only those above it, which a test checks. The last three, and any item that these
//! pages do not show, are for Annal's own crates and may change.

pub mod model;

#[cfg(feature = "proof")]
pub mod proof;

#[cfg(feature = "service")]
#[doc(hidden)]
pub mod store;

#[cfg(feature = "service")]
#[doc(hidden)]
pub mod service;

#[doc(hidden)]
pub mod edge;
