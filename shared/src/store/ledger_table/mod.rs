//! One tenant's part of the ledger table: its blocks, its markers, and a copy of its newest checkpoint.

pub(super) mod append;
pub mod blocks;
pub(super) mod checkpoint;
pub(crate) mod markers;
mod restore;

use super::Store;
use crate::model::Tenant;
pub(crate) use blocks::Blocks;

#[derive(Clone, Copy)]
pub(crate) struct LedgerTable<'a> {
    store: &'a Store,
    tenant: &'a Tenant,
}

impl Store {
    pub(crate) fn ledger<'a>(&'a self, tenant: &'a Tenant) -> LedgerTable<'a> {
        LedgerTable { store: self, tenant }
    }
}

impl<'a> LedgerTable<'a> {
    pub(crate) fn tenant(&self) -> &'a Tenant {
        self.tenant
    }

    fn table_name(&self) -> &str {
        &self.store.tables.ledger
    }
}
