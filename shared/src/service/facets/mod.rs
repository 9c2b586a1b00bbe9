//! The actors, projects, actions and target types that a tenant's entries have shown.
//!
//! A value has one item for each retention period under which it was seen. Each item expires no later
//! than its entries do, so a name never outlives them, and never goes while older entries keep it.
//! A second, spare item keeps the value listed where an entry with an older name, or none, expires last.

mod list;
mod names;
mod note;
mod revise;
mod seen;

pub use list::{FacetPage, FacetQuery, has_seen, list};
pub(crate) use note::note;
pub(crate) use revise::{FacetCursor, Revision, revise_page};
