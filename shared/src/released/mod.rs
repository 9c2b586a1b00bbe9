//! What release 0.1 made public, at the paths and with the signatures that it had there.
//!
//! It is all re-exports and thin adapters onto the layers, mostly to turn their errors into a `Problem`.
//! Nothing here may change, and only tests use it. `tests/compatibility.sh` checks that
//! every released item is still here. `lib.rs` and `store/mod.rs` export these modules, hidden from the docs.

#[cfg(feature = "service")]
pub mod ledger;
pub(crate) mod model;
#[cfg(feature = "service")]
pub mod query;
#[cfg(feature = "service")]
pub(crate) mod service;
#[cfg(feature = "service")]
pub(crate) mod store;
