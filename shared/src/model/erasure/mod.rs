//! What an erasure asks for, and what it makes of an entry.

mod amend;
mod needles;
mod person;
mod request;

pub(crate) use amend::Rules;
pub(crate) use person::Person;
pub use request::{Request, Subject, read_reason};

/// What stands in place of erased text.
pub(crate) const ERASED: &str = "[erased]";
