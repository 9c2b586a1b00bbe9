//! What a service links to use Annal.
//!
//! - [`Client`] is the typed API.
//! - [`Recorder`] sends entries in the background, so that Annal never slows a request.
//! - [`AuditLayer`] records the requests that change something in an axum or `lambda_http` service.

mod client;
mod error;
mod layer;
mod principal;
mod recorder;
mod sink;

pub use annal_model::Timestamp;
pub use annal_model::api::{self, NewEntry, Problem};
pub use annal_model::entry::{Actor, Change, Context, Entry, Outcome, Target};
pub use annal_model::filter::Filter;
pub use annal_model::redact::Redactor;
pub use client::{Client, FeedStart, HistoryOptions, http_builder};
pub use error::Error;
pub use layer::{Audit, AuditLayer, PathParams};
pub use principal::{Principal, acting_as};
pub use recorder::{MemoryRecorder, Recorder, RecorderOptions};
pub use sink::Sink;
