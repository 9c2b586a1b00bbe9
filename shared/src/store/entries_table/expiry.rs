//! Takes the time of deletion off a tenant's rows for a legal hold, and puts it back.

use std::ops::Range;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;

use super::layout::entry_text;
use super::row::TableRow;
use crate::model::tenant::Tenant;
use crate::model::time::Timestamp;
use crate::store::Store;
use crate::store::dynamodb::item::{self, Item, SK, TTL, number_of, text_of};
use crate::store::dynamodb::was_written;
use crate::store::error::Result;

const CONCURRENT_WRITES: usize = 16;

/// When the row's entry expires, if it does and the row does not say so.
pub(in crate::store) fn lifted_expiry(row: &Item) -> Option<Timestamp> {
    #[derive(Deserialize)]
    struct Expiring {
        expires_at: Timestamp,
    }
    if row.contains_key(TTL) {
        return None;
    }
    serde_json::from_str::<Expiring>(&entry_text(row)?).ok().map(|entry| entry.expires_at)
}

impl Store {
    /// Keeps those rows of the page after the slot `after` that would be deleted within `times`. Returns the slot
    /// after which the next page starts.
    pub(crate) async fn lift_expiry(
        &self,
        tenant: &Tenant,
        after: Option<&str>,
        times: Range<Timestamp>,
    ) -> Result<Option<String>> {
        let found = self.rows_after(tenant, after).await?;
        let is_due =
            |row: &&Item| number_of(row, TTL).is_some_and(|ttl| (times.start.ttl()..times.end.ttl()).contains(&ttl));
        let lifts: Vec<_> = found.items.iter().filter(is_due).map(|row| self.lift(tenant, row)).collect();
        stream::iter(lifts).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(found.next_sort_key())
    }

    /// It names no attribute but the keys and the time, which is all that IAM lets an update touch.
    async fn lift(&self, tenant: &Tenant, row: &Item) -> Result<()> {
        let request = self
            .client
            .update_item()
            .table_name(&self.tables.entries)
            .set_key(Some(item::key(tenant.as_str(), text_of(row, SK).unwrap_or_default())))
            .update_expression("REMOVE #ttl")
            .condition_expression("attribute_exists(#ttl)")
            .expression_attribute_names("#ttl", TTL);
        was_written("UpdateItem", request.send().await).map(drop)
    }

    /// The reverse of [`Self::lift_expiry`].
    pub(crate) async fn restore_expiry(
        &self,
        tenant: &Tenant,
        after: Option<&str>,
        now: Timestamp,
    ) -> Result<Option<String>> {
        let found = self.rows_after(tenant, after).await?;
        let next = found.next_sort_key();
        let restores: Vec<_> = found.items.into_iter().map(|row| self.restore(tenant, row, now)).collect();
        stream::iter(restores).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(next)
    }

    /// No update, which could not be on condition of the text: an expired entry's key may be taken by a new one.
    async fn restore(&self, tenant: &Tenant, mut row: Item, now: Timestamp) -> Result<()> {
        let Some(expiry) = lifted_expiry(&row) else { return Ok(()) };
        let old = TableRow::from_item(row.clone())?;
        // DynamoDB ignores a time that is more than five years past.
        if expiry <= now {
            return self.delete_row(tenant, &old).await;
        }
        row.insert(TTL.into(), item::number(expiry.ttl()));
        self.replace_row(&old, row).await
    }
}
