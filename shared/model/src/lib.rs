//! Entries and the rules about them: validation, the diff, redaction, cutting, filters and wire types.
//!
//! Nothing here does I/O. It is the only one of Annal's crates that the client links.

pub mod api;
pub mod csv;
pub mod cursor;
pub mod entry;
pub mod erasure;
mod error;
mod escapes;
pub mod events;
pub mod filter;
pub mod json;
pub mod limits;
pub mod member_view;
pub mod ocsf;
pub mod redact;
pub mod repeat;
pub mod search;
mod spans;
pub mod stats;
pub mod stream;
mod tenant;
pub mod text;
mod time;
mod zone;

pub use entry::{Entry, Stored};
pub use error::{InputError, InputErrorKind, Result, check_length};
pub use filter::Filter;
pub use json::{Json, to_raw, to_text};
pub use tenant::Tenant;
pub use time::{DAY, HOUR, MINUTE, Timestamp};
pub use zone::Zone;
