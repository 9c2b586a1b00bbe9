//! What an erasure asks for, and what it makes of an entry.

mod amender;
mod needles;
mod person;
mod request;
mod rules;

pub(crate) use person::Person;
pub use request::{Request, Subject, read_reason};
pub use rules::Rules;

/// What stands in place of erased text.
pub(crate) const ERASED: &str = "[erased]";
