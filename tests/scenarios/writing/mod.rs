//! How entries get in, and what is stored of them.

mod append;
mod changes;
mod compression;
pub mod events;
mod own_entries;
pub mod parties;
mod redaction;
