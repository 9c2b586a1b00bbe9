//! Streams. Each is a saved place in the feed, from which the streamer delivers to a customer's own system.

mod backlog;
mod entries;
mod manage;
mod record;
mod secrets;
mod send;
mod turn;
mod wake;
mod worker;

pub use manage::{change, create, delete, get, list, test};
pub(crate) use record::{delete_all, ids_where};
pub(crate) use wake::wake_all;
pub use worker::work;
