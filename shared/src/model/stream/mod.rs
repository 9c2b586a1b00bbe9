//! The rules of streams: their settings, where they may deliver, what they send, and what follows an answer.

mod destination;
mod failure;
mod guard;
mod headers;
mod message;
mod pace;
mod request;

pub(crate) use destination::{Bucket, Destination};
pub use failure::Answer;
pub(crate) use failure::{Blame, Failure};
pub use guard::Guard;
pub(crate) use guard::Refusal;
pub(crate) use headers::Headers;
pub(crate) use message::{BATCH_BYTES, Message, new_webhook_secret, render};
pub(crate) use pace::{Next, Pace};
pub use request::{FIELDS, address_in, read_request};
pub(crate) use request::{SecretChange, Settings};
