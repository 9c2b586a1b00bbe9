//! Replacing and deleting rows, which only the eraser may. Each write is on condition that the row is as it was read.

use super::layout::{self, ENTRY};
use super::row::TableRow;
use crate::model::{Stored, Tenant};
use crate::store::dynamodb::item::{self, Item};
use crate::store::dynamodb::was_written;
use crate::store::retry::persistently;
use crate::store::{Result, Store};

impl Store {
    /// The new row has the index keys of `amended`, and no fingerprint, which would confirm a guess at the old text.
    pub(crate) async fn amend_row(&self, old: &TableRow, amended: &Stored) -> Result<()> {
        // Only an append may begin to use a shard.
        let shards = self.saved_shards().await?.min(self.shards);
        self.replace_row(old, layout::to_row(amended, None, shards, old.encoding())).await
    }

    pub(super) async fn replace_row(&self, old: &TableRow, row: Item) -> Result<()> {
        let request = self
            .client
            .put_item()
            .table_name(&self.tables.entries)
            .set_item(Some(row))
            .condition_expression("#entry = :old")
            .expression_attribute_names("#entry", ENTRY)
            .expression_attribute_values(":old", old.entry_value());
        persistently(|| async { was_written("PutItem", request.clone().send().await) }).await.map(drop)
    }

    pub(crate) async fn delete_row(&self, tenant: &Tenant, row: &TableRow) -> Result<()> {
        let request = self
            .client
            .delete_item()
            .table_name(&self.tables.entries)
            .set_key(Some(item::key(tenant.as_str(), &row.raw.slot)))
            .condition_expression("#entry = :old OR attribute_not_exists(#entry)")
            .expression_attribute_names("#entry", ENTRY)
            .expression_attribute_values(":old", row.entry_value());
        persistently(|| async { was_written("DeleteItem", request.clone().send().await) }).await.map(drop)
    }
}
