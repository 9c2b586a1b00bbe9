//! What Annal does: append, read, seal, sign, prove, index, export, erase and stream, and who may do which.
//!
//! Each step takes the [`App`] and returns an [`Error`] that says whether to retry. Nothing here knows
//! HTTP, Lambda's events or DynamoDB's items.

pub mod access;
pub mod alarms;
mod app;
pub mod append;
mod cache;
pub mod config;
pub mod credential;
pub mod erasure;
mod error;
pub mod events;
pub mod export;
pub mod facets;
pub mod hold;
mod impersonators;
pub mod index;
pub mod inspect;
mod log;
mod oidc;
mod outbound;
mod own_entries;
pub mod proofs;
pub mod queues;
pub mod read;
mod repeats;
mod runner;
pub mod seal;
pub mod settings;
pub mod signing;
pub mod standing;
pub mod streams;
mod update;

pub use access::Access;
pub use app::App;
pub use credential::Caller;
pub use error::{Error, Result};
pub use read::Scope;
