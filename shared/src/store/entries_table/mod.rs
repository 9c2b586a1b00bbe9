//! The entries table: each row is put once. Only what is in `erase` and `expiry` changes one later.
//!
//! What is read here has passed no access rule. Only `service::read` may give it out.

pub(super) mod compression;
mod erase;
pub(super) mod expiry;
pub(super) mod index;
pub mod layout;
pub(super) mod pages;
pub(super) mod partition;
pub(super) mod row;

use std::collections::HashMap;

use aws_sdk_dynamodb::operation::put_item::PutItemError;
use aws_sdk_dynamodb::types::ReturnValuesOnConditionCheckFailure;
use uuid::Uuid;

use super::aws::call_failed;
use super::dynamodb::item::{self, AttributeValue, Item, TTL, text_of};
use super::{Result, Store};
use crate::model::{Entry, Stored, Tenant};
use compression::Encoding;
use layout::{ENTRY, FINGERPRINT};
use row::{Decompressed, TableRow};

pub(crate) enum PutOutcome {
    Written,
    /// Nothing was written, because the id has a row.
    Occupied(Box<Occupant>),
}

/// The entry that has an id.
pub(crate) struct Occupant {
    pub stored: Stored,
    pub fingerprint: Option<String>,
    /// What its row has under [`ENTRY`].
    entry_value: Option<AttributeValue>,
}

impl Occupant {
    fn of(tenant: &Tenant, row: Item) -> Result<Self> {
        let fingerprint = text_of(&row, FINGERPRINT).map(String::from);
        let entry_value = row.get(ENTRY).cloned();
        Ok(Self { stored: layout::from_row(tenant, row)?, fingerprint, entry_value })
    }
}

/// What a new row is made of.
#[derive(Clone, Copy)]
pub(crate) struct NewRow<'a> {
    pub stored: &'a Stored,
    pub fingerprint: Option<&'a str>,
    pub encoding: Encoding,
    /// DynamoDB must not delete the row of a tenant that is on hold.
    pub is_held: bool,
}

impl Store {
    /// Stores an entry whose id has no row, or has that of `replacing`.
    pub(crate) async fn put_entry(
        &self,
        tenant: &Tenant,
        row: NewRow<'_>,
        replacing: Option<Occupant>,
    ) -> Result<PutOutcome> {
        match self.put_row(row, self.shards, replacing.and_then(|occupant| occupant.entry_value)).await? {
            None => Ok(PutOutcome::Written),
            Some(row) => Ok(PutOutcome::Occupied(Box::new(Occupant::of(tenant, row)?))),
        }
    }

    /// What [`Self::put_entry`] would meet.
    pub(crate) async fn occupant(&self, tenant: &Tenant, id: Uuid) -> Result<Option<Occupant>> {
        self.get_row(tenant, id).await?.map(|row| Occupant::of(tenant, row)).transpose()
    }

    /// Stores one of Annal's own entries. No other has its id, so a row in the way is an earlier attempt's.
    ///
    /// These few stay text and in the first shard, since `annal keys` writes some of them and does not know the stack's settings.
    pub(crate) async fn put_own_entry(&self, stored: &Stored, is_held: bool) -> Result<()> {
        self.put_row(NewRow { stored, fingerprint: None, encoding: Encoding::Text, is_held }, 1, None).await?;
        Ok(())
    }

    /// Returns the row that was in the way, if any.
    async fn put_row(&self, new: NewRow<'_>, shards: u32, replacing: Option<AttributeValue>) -> Result<Option<Item>> {
        let mut row = layout::to_row(new.stored, new.fingerprint, shards, new.encoding);
        if new.is_held {
            row.remove(TTL);
        }
        let request = self
            .client
            .put_item()
            .table_name(&self.tables.entries)
            .set_item(Some(row))
            .return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld);
        let request = match replacing {
            None => request.condition_expression("attribute_not_exists(pk)"),
            Some(value) => request
                .condition_expression("attribute_not_exists(pk) OR #entry = :held")
                .expression_attribute_names("#entry", ENTRY)
                .expression_attribute_values(":held", value),
        };
        let Err(error) = request.send().await else { return Ok(None) };
        match error.as_service_error() {
            Some(PutItemError::ConditionalCheckFailedException(refusal)) if refusal.item.is_some() => {
                Ok(refusal.item.clone())
            }
            _ => Err(call_failed("PutItem", &error)),
        }
    }

    pub(crate) async fn get_entry(&self, tenant: &Tenant, id: Uuid) -> Result<Option<Stored>> {
        self.get_row(tenant, id).await?.map(|row| layout::from_row(tenant, row)).transpose()
    }

    /// The entries of distinct `ids`. An id whose row is missing or damaged is left out.
    pub(crate) async fn get_entries(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<HashMap<Uuid, Stored>> {
        let mut entries = HashMap::new();
        for row in self.get_rows(tenant, ids).await? {
            item::reject_later_format(&row)?;
            if let Ok(stored) = layout::from_row(tenant, row) {
                entries.insert(stored.entry.id, stored);
            }
        }
        Ok(entries)
    }

    /// As [`Self::get_entries`], for work that can leave a row of a later format to the release that wrote it.
    pub(crate) async fn readable_entries(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<Vec<Entry>> {
        let rows = self.get_rows(tenant, ids).await?;
        Ok(rows.into_iter().filter_map(|row| Some(layout::from_row(tenant, row).ok()?.entry)).collect())
    }

    /// The rows that exist among distinct `ids`.
    pub(crate) async fn get_table_rows(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<Vec<TableRow>> {
        self.get_rows(tenant, ids).await?.into_iter().map(Decompressed::of).map(TableRow::of).collect()
    }

    async fn get_row(&self, tenant: &Tenant, id: Uuid) -> Result<Option<Item>> {
        self.get(&self.tables.entries, layout::row_key(tenant.as_str(), id)).await
    }

    async fn get_rows(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<Vec<Item>> {
        let keys = ids.iter().map(|id| layout::row_key(tenant.as_str(), *id)).collect();
        self.get_all(&self.tables.entries, keys).await
    }
}
