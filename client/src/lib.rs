//! What a service links to use Annal.
//!
//! - [`Client`] is the typed API.
//! - [`Recorder`] sends entries in the background, so that Annal never slows a request.
//! - [`AuditLayer`] records every change that an axum or `lambda_http` service makes.

mod client;
#[cfg(feature = "eventbridge")]
mod eventbridge;
mod layer;
mod recorder;
mod sink;

pub use annal_shared::entry::{Actor, Change, Context, Entry, Outcome, Target};
pub use annal_shared::filter::Filter;
pub use annal_shared::redact::Redactor;
pub use annal_shared::time::Timestamp;
pub use annal_shared::{Problem, api, api::NewEntry};
pub use client::{Client, Error, FeedStart, HistoryOptions, http_builder};
pub use layer::{Audit, AuditLayer, PathParams, Principal};
pub use recorder::{Recorder, RecorderOptions};
pub use sink::Sink;
