//! Answers from the search index, together with the entries that it does not have yet.
//!
//! Both functions give `None` where the index cannot answer, and the caller then reads rows in the order of time.

mod candidates;
mod counts;
mod unindexed;
mod view;

pub(super) use candidates::{Proposal, propose};
pub(super) use counts::count;
pub(super) use view::Preference;
