//! What release 0.1 made public, at the paths and with the signatures that it had there.
//!
//! It is all re-exports and thin adapters onto the layers, mostly to turn their errors into a `Problem`.
//! Nothing here may change, and Annal's own code uses none of it. `tests/compatibility.sh` checks that
//! every released item is still here.

#[cfg(feature = "service")]
pub mod ledger;
mod model;
#[cfg(feature = "service")]
pub mod query;
#[cfg(feature = "service")]
mod service;
#[cfg(feature = "service")]
mod store;

/// The crate's root exports these.
pub(crate) mod paths {
    #[cfg(feature = "service")]
    pub use super::ledger;
    pub use super::model::{
        api, entry, events, filter, json, limits, problem, redact, spreadsheet, tenant, text, time,
    };
    #[cfg(feature = "service")]
    pub use super::query;
    #[cfg(feature = "service")]
    pub use super::service::{app, auth, aws, config, exports, facets, http, lambda, record, settings};
    pub use crate::edge::{Problem, Result};
    #[cfg(feature = "service")]
    pub use crate::service::App;
}

/// The store layer has the name of a released module, so it exports these.
#[cfg(feature = "service")]
pub(crate) mod store_paths {
    pub use super::store::{documents, entries, item, layout, schema};
    pub use crate::store::dynamodb::{BATCH_ITEMS, Found};
}
