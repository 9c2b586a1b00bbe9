//! A tenant's log, wherever its entries are kept. All that reads stored entries goes through [`Log`], which says of
//! each entry that it does not give why that is so.
//!
//! It applies no access rule. What is given to a caller must pass `Scope::reveal`.

mod by_id;
mod by_position;
mod listings;
mod rows;

pub(crate) use by_position::Sealed;
pub(crate) use listings::{Listings, SignedListing, Version};

use uuid::Uuid;

use super::alarms::integrity_fault;
use super::app::App;
use crate::model::{Stored, Tenant};
use crate::store::{IndexQuery, IndexScan};

#[derive(Clone, Copy)]
pub(crate) struct Log<'a> {
    app: &'a App,
    tenant: &'a Tenant,
}

/// What the log has for an entry.
pub(crate) enum Found {
    Present(Box<Stored>),
    Expired,
    /// It lies where an erasure has removed entries. Only `annal verify` tells whether the erasure names this one.
    Erased,
    /// It is gone or changed for no such reason. The alarm has been raised.
    Damaged,
}

impl Found {
    /// For work that must go on past a damaged entry, and leaves that to the alarm.
    pub(crate) fn into_present(self) -> Option<Stored> {
        match self {
            Self::Present(stored) => Some(*stored),
            Self::Expired | Self::Erased | Self::Damaged => None,
        }
    }
}

impl App {
    pub(crate) fn log<'a>(&'a self, tenant: &'a Tenant) -> Log<'a> {
        Log { app: self, tenant }
    }
}

impl<'a> Log<'a> {
    /// The entries in a range of time, of a party or project if the query names one. An index lists only what is there,
    /// so this is the one read that cannot tell of a missing entry.
    pub(crate) fn scan(self, query: IndexQuery<'a>, first_rows: usize) -> IndexScan<'a> {
        IndexScan::new(&self.app.store, self.tenant, query, first_rows)
    }

    fn damaged(self, id: Uuid) -> Found {
        integrity_fault(self.tenant.as_str(), &format!("the sealed entry {id} is missing or changed"));
        Found::Damaged
    }
}
