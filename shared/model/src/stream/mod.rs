//! The rules of streams: their settings, where they may deliver, what they send, and what follows an answer.

mod destination;
mod failure;
mod guard;
mod headers;
mod message;
mod pace;
mod request;

pub use destination::{Bucket, Destination};
pub use failure::Answer;
pub use failure::{Blame, Failure};
pub use guard::Guard;
pub use guard::Refusal;
pub use headers::Headers;
pub use message::{BATCH_BYTES, Message, new_webhook_secret, render};
pub use pace::{Next, Pace};
pub use request::{FIELDS, address_in, read_request};
pub use request::{SecretChange, Settings};
