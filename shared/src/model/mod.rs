//! Entries and the rules about them: validation, the diff, redaction, cutting, filters and wire types.
//!
//! Nothing here does I/O. It is the only layer that the client links.

// Some of the crate's own helpers serve only the layers that the `service` feature adds.
#![cfg_attr(not(feature = "service"), allow(dead_code))]

pub mod api;
#[doc(hidden)]
pub mod csv;
#[doc(hidden)]
pub mod cursor;
pub mod entry;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod erasure;
pub mod error;
mod escapes;
#[doc(hidden)]
pub mod events;
pub mod filter;
pub mod json;
pub mod limits;
#[cfg(feature = "service")]
pub(crate) mod member_view;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod ocsf;
pub mod redact;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod repeat;
pub mod search;
mod spans;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod stats;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod stream;
pub mod tenant;
#[doc(hidden)]
pub mod text;
pub mod time;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod zone;
