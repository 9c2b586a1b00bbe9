//! The search language, such as `result:failure,denied ip:203.0.113.0/24 -"health check"`.

mod address;
mod fold;
mod matcher;
mod parse;
mod pattern;
mod subject;
mod terms;

pub use {
    address::{Network, parse_address},
    fold::{fold, words},
    pattern::Pattern,
    terms::Wanted,
};
pub use {
    fold::fold_needle,
    subject::Subject,
    terms::{Name, Node},
};

use crate::{Entry, Result};

/// A search that has been read. It prints as it was written.
#[derive(Clone, Debug, PartialEq)]
pub struct Search {
    text: String,
    pub root: Node,
}

impl Search {
    /// The error for a mistake says at which character it is, counting from 1.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self { root: parse::parse(text)?, text: text.into() })
    }

    pub fn matches(&self, entry: &Entry) -> bool {
        self.matches_showing(entry, self.asks_for_own_entries())
    }

    /// With `shows_filters`, plain terms also look at the filter of an export or a stream.
    pub(crate) fn matches_showing(&self, entry: &Entry, shows_filters: bool) -> bool {
        let mut subject = Subject::new(entry);
        subject.shows_filters = shows_filters;
        subject.matches(&self.root)
    }

    /// For an entry of an evidence bundle, which any release can have exported.
    pub fn may_have_matched(&self, entry: &Entry) -> bool {
        let mut subject = Subject::new(entry);
        subject.shows_filters = true;
        subject.may_have_matched(&self.root, true)
    }

    pub fn asks_for_own_entries(&self) -> bool {
        self.root.asks_for_own_entries()
    }

    pub fn asks_for_addresses(&self) -> bool {
        self.root.names(&Name::Ip)
    }
}

impl std::fmt::Display for Search {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
