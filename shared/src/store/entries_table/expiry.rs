//! Takes the time of deletion off a tenant's rows for a legal hold, and puts it back.

use std::ops::Range;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;

use super::layout::ENTRY;
use super::row::{Decompressed, TableRow};
use crate::model::tenant::Tenant;
use crate::model::time::Timestamp;
use crate::store::Store;
use crate::store::aws::persistently;
use crate::store::dynamodb::item::{self, Item, SK, TTL, number_of, text_of};
use crate::store::dynamodb::was_written;
use crate::store::error::Result;

const CONCURRENT_WRITES: usize = 16;

/// When the entry in a decompressed row expires, if it does and the row does not say so.
pub(in crate::store) fn lifted_expiry(row: &Item) -> Option<Timestamp> {
    #[derive(Deserialize)]
    struct Expiring {
        expires_at: Timestamp,
    }
    if row.contains_key(TTL) {
        return None;
    }
    serde_json::from_str::<Expiring>(text_of(row, ENTRY)?).ok().map(|entry| entry.expires_at)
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
        let page = self.rows_after(tenant, after).await?;
        let is_due =
            |row: &&Item| number_of(row, TTL).is_some_and(|ttl| (times.start.ttl()..times.end.ttl()).contains(&ttl));
        let rows = page.rows.iter().map(|row| &row.attributes);
        let lifts: Vec<_> = rows.filter(is_due).map(|row| self.lift(tenant, row)).collect();
        stream::iter(lifts).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(page.next_slot())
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
        persistently(|| async { was_written("UpdateItem", request.clone().send().await) }).await.map(drop)
    }

    /// The reverse of [`Self::lift_expiry`].
    pub(crate) async fn restore_expiry(
        &self,
        tenant: &Tenant,
        after: Option<&str>,
        now: Timestamp,
    ) -> Result<Option<String>> {
        let page = self.rows_after(tenant, after).await?;
        let next = page.next_slot();
        let restores: Vec<_> = page.rows.into_iter().map(|row| self.restore(tenant, row, now)).collect();
        stream::iter(restores).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(next)
    }

    /// No update, which could not be on condition of the text: an expired entry's key may be taken by a new one.
    async fn restore(&self, tenant: &Tenant, mut row: Decompressed, now: Timestamp) -> Result<()> {
        let Some(expiry) = lifted_expiry(&row.attributes) else { return Ok(()) };
        let old = TableRow::of(row.clone())?;
        // DynamoDB ignores a time that is more than five years past.
        if expiry <= now {
            return self.delete_row(tenant, &old).await;
        }
        row.attributes.insert(TTL.into(), item::number(expiry.ttl()));
        self.replace_row(&old, row.into_item()).await
    }
}
