//! Replacing and deleting rows, which only the eraser may. Each write is on condition that the row is as it was read.

use super::RawRow;
use super::layout::{self, ENTRY};
use crate::model::entry::Stored;
use crate::model::tenant::Tenant;
use crate::store::Store;
use crate::store::dynamodb::item::{self, Item};
use crate::store::dynamodb::was_written;
use crate::store::error::Result;

impl Store {
    /// The new row has the index keys of `amended`, and no fingerprint, which would confirm a guess at the old text.
    pub(crate) async fn amend_row(&self, old: &RawRow, amended: &Stored) -> Result<()> {
        self.replace_row(&old.text, layout::to_row(amended, None, self.shards)).await
    }

    pub(super) async fn replace_row(&self, old_text: &str, row: Item) -> Result<()> {
        let request = self
            .client
            .put_item()
            .table_name(&self.tables.entries)
            .set_item(Some(row))
            .condition_expression("#entry = :old")
            .expression_attribute_names("#entry", ENTRY)
            .expression_attribute_values(":old", item::text(old_text));
        was_written("PutItem", request.send().await).map(drop)
    }

    pub(crate) async fn delete_row(&self, tenant: &Tenant, row: &RawRow) -> Result<()> {
        let request = self
            .client
            .delete_item()
            .table_name(&self.tables.entries)
            .set_key(Some(item::key(tenant.as_str(), &row.slot)))
            .condition_expression("#entry = :old OR attribute_not_exists(#entry)")
            .expression_attribute_names("#entry", ENTRY)
            .expression_attribute_values(":old", item::text(&row.text));
        was_written("DeleteItem", request.send().await).map(drop)
    }
}
