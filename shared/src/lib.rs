//! What Annal's functions, command line and client have in common.
//!
//! The first group of modules is pure: the rules that turn what a producer sends into a stored
//! entry. The second, behind the `service` feature, holds storage, the ledger and access control.

pub mod api;
pub mod entry;
pub mod events;
pub mod filter;
pub mod json;
pub mod limits;
pub mod problem;
pub mod redact;
pub mod spreadsheet;
pub mod tenant;
pub mod text;
pub mod time;

#[cfg(feature = "service")]
pub mod app;
#[cfg(feature = "service")]
pub mod auth;
#[cfg(feature = "service")]
pub mod aws;
#[cfg(feature = "service")]
mod cache;
#[cfg(feature = "service")]
pub mod config;
#[cfg(feature = "service")]
pub mod exports;
#[cfg(feature = "service")]
pub mod facets;
#[cfg(feature = "service")]
pub mod http;
#[cfg(feature = "service")]
pub mod lambda;
#[cfg(feature = "service")]
pub mod ledger;
#[cfg(feature = "service")]
pub mod query;
#[cfg(feature = "service")]
pub mod record;
#[cfg(feature = "service")]
pub mod settings;
#[cfg(feature = "service")]
pub mod store;

#[cfg(feature = "service")]
pub use app::App;
pub use problem::{Problem, Result};
