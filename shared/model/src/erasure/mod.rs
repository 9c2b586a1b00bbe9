//! What an erasure asks for, and what it makes of an entry.
//!
//! A person is erased in three stages. A [`Study`] of the log finds their names, and which of those are surely theirs.
//! A `Profile` holds the result, ready to be searched for. [`Rules`] then amend each entry, and say what is left in it.

mod access_report;
mod account;
mod editor;
mod finder;
mod findings;
mod known;
mod left;
mod leftovers;
mod names;
mod own_entries;
mod party;
mod person;
mod profile;
mod request;
mod room;
mod routes;
mod rules;
mod selector;
mod spelling;
mod study;
#[cfg(test)]
mod tests;
mod vocabulary;
mod walk;

pub use access_report::{AccessReport, Verdict};
pub use findings::Findings;
pub use own_entries::{ERASURE_PREFIX, HOLD_PREFIX, KEY_PREFIX, shows_who_asked};
pub use person::Person;
pub use request::{Request, Subject, read_reason};
pub use room::AMENDED_ENTRY_BYTES;
pub use rules::RULES_VERSION;
pub use rules::{Assessment, Rules};
pub use selector::Selector;
pub use study::Study;

/// What stands in place of erased text.
pub(crate) const ERASED: &str = "[erased]";
