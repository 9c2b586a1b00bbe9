//! A tenant's items as they are stored, for `annal verify` to compare with what the ledger's leaves say.
//!
//! The server describes each item as its attributes' text, and the command reads that description as
//! a report. Both halves are here, so that neither side names an attribute.

mod description;
mod indexes;
mod ledger;
mod rows;

pub use description::{Attributes, ItemPage};
pub(crate) use indexes::{IndexSearch, can_search_from};
pub use ledger::{BlockReport, CheckpointReport, ItemKind, MarkerReport};
pub use rows::{RowFindings, RowReport};
