//! The entries of a frequent value that are also counted apart, because its count alone would mislead: three of
//! `workspace.deleted` may be three refusals.

use std::sync::LazyLock;

use crate::api::{TopField, TopValue};
use crate::search::Search;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subset {
    Failure,
    Denied,
    Impersonated,
    UnknownOutcome,
}

impl Subset {
    pub fn of(field: TopField, are_wanted: bool) -> &'static [Self] {
        match field {
            _ if !are_wanted => &[],
            TopField::Action => &[Self::Failure, Self::Denied],
            TopField::Actor => &[Self::Impersonated],
            TopField::Result => &[Self::UnknownOutcome],
            _ => &[],
        }
    }

    /// Finds its entries, among rows and in the index alike.
    pub fn search(self) -> &'static Search {
        static SEARCHES: LazyLock<[Search; 4]> = LazyLock::new(|| {
            ["result:failure", "result:denied", "impersonator:*", "result:failure metadata.outcome:unknown"]
                .map(|text| Search::parse(text).expect("these are searches"))
        });
        &SEARCHES[self as usize]
    }

    pub(super) fn add_to(self, value: &mut TopValue, count: u64) {
        let total = match self {
            Self::Failure => &mut value.failure,
            Self::Denied => &mut value.denied,
            Self::Impersonated => &mut value.impersonated,
            Self::UnknownOutcome => &mut value.unknown,
        };
        *total.get_or_insert(0) += count;
    }
}
