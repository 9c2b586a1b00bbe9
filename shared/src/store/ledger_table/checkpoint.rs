//! The table's copy of a tenant's newest checkpoint.

use super::LedgerTable;
use crate::model::Tenant;
use crate::proof::checkpoint::Checkpoint;
use crate::store::Result;
use crate::store::dynamodb::item::{self, Item, text_of};
use crate::store::dynamodb::was_written;

pub(in crate::store) const NOTE: &str = "note";
pub(in crate::store) const TREE_SIZE: &str = "tree_size";

pub(in crate::store) fn partition(tenant: &Tenant) -> String {
    format!("checkpoint#{tenant}")
}

impl LedgerTable<'_> {
    /// The signed note, unverified.
    pub(crate) async fn latest_checkpoint(&self) -> Result<Option<String>> {
        let copy = self.store.get(self.table_name(), self.checkpoint_key()).await?;
        Ok(copy.map(|copy| text_of(&copy, NOTE).unwrap_or_default().into()))
    }

    /// Does nothing if another notary has signed a larger tree meanwhile.
    pub(crate) async fn save_checkpoint(&self, checkpoint: &Checkpoint) -> Result<()> {
        let attributes = [(NOTE, item::text(&checkpoint.text)), (TREE_SIZE, item::number(checkpoint.size))];
        let request = self
            .store
            .client
            .put_item()
            .table_name(self.table_name())
            .set_item(Some(item::item(self.checkpoint_key(), attributes)))
            .condition_expression("attribute_not_exists(pk) OR tree_size < :size")
            .expression_attribute_values(":size", item::number(checkpoint.size));
        was_written("PutItem", request.send().await)?;
        Ok(())
    }

    fn checkpoint_key(&self) -> Item {
        item::key(partition(self.tenant), "latest")
    }
}
