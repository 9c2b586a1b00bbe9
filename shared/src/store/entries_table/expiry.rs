//! When DynamoDB may delete a row. A legal hold takes that time off a tenant's rows, and puts it back.

use std::ops::Range;

use aws_sdk_dynamodb::operation::update_item::builders::UpdateItemFluentBuilder;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;

use super::layout::{ENTRY, deletion_time};
use super::row::{Decompressed, TableRow};
use crate::model::{Tenant, Timestamp};
use crate::store::dynamodb::item::{self, Item, SK, TTL, number_of, text_of};
use crate::store::dynamodb::was_written;
use crate::store::retry::persistently;
use crate::store::{Result, Store};

const CONCURRENT_WRITES: usize = 16;

/// When the entry in a decompressed row expires.
fn expiry_of(row: &Item) -> Option<Timestamp> {
    #[derive(Deserialize)]
    struct Expiring {
        expires_at: Timestamp,
    }
    serde_json::from_str::<Expiring>(text_of(row, ENTRY)?).ok().map(|entry| entry.expires_at)
}

/// The same, if the row has no time of deletion.
pub(in crate::store) fn lifted_expiry(row: &Item) -> Option<Timestamp> {
    if row.contains_key(TTL) { None } else { expiry_of(row) }
}

impl Store {
    /// Keeps those rows of the page after the slot `after` that expire within `times`. Returns the slot
    /// after which the next page starts.
    pub(crate) async fn lift_expiry(
        &self,
        tenant: &Tenant,
        after: Option<&str>,
        times: Range<Timestamp>,
    ) -> Result<Option<String>> {
        let page = self.rows_after(tenant, after).await?;
        // A damaged row does not say when it expires, and is kept.
        let is_due = |row: &&Item| row.contains_key(TTL) && expiry_of(row).is_none_or(|expiry| times.contains(&expiry));
        let rows = page.rows.iter().map(|row| &row.attributes);
        let lifts: Vec<_> = rows.filter(is_due).map(|row| self.lift(tenant, row)).collect();
        stream::iter(lifts).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(page.next_slot())
    }

    async fn lift(&self, tenant: &Tenant, row: &Item) -> Result<()> {
        let request = self.update_of_ttl(tenant, row).update_expression("REMOVE #ttl");
        send(request.condition_expression("attribute_exists(#ttl)")).await
    }

    /// Gives [`deletion_time`] to those rows of the page after the slot `after` that would be deleted when they expire.
    /// Returns the slot after which the next page starts.
    pub(crate) async fn put_off_deletion(&self, tenant: &Tenant, after: Option<&str>) -> Result<Option<String>> {
        let page = self.rows_after(tenant, after).await?;
        let update_of = |row: &Item| {
            let expiry = expiry_of(row).filter(|expiry| number_of(row, TTL) == Some(expiry.ttl()))?;
            let request = self
                .update_of_ttl(tenant, row)
                .update_expression("SET #ttl = :later")
                .condition_expression("#ttl = :expiry")
                .expression_attribute_values(":later", item::number(deletion_time(expiry).ttl()))
                .expression_attribute_values(":expiry", item::number(expiry.ttl()));
            Some(send(request))
        };
        let updates: Vec<_> = page.rows.iter().filter_map(|row| update_of(&row.attributes)).collect();
        stream::iter(updates).buffer_unordered(CONCURRENT_WRITES).try_collect::<()>().await?;
        Ok(page.next_slot())
    }

    /// It names no attribute but the keys and the time, which is all that IAM lets an update touch.
    fn update_of_ttl(&self, tenant: &Tenant, row: &Item) -> UpdateItemFluentBuilder {
        self.client
            .update_item()
            .table_name(&self.tables.entries)
            .set_key(Some(item::key(tenant.as_str(), text_of(row, SK).unwrap_or_default())))
            .expression_attribute_names("#ttl", TTL)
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
        row.attributes.insert(TTL.into(), item::number(deletion_time(expiry).ttl()));
        self.replace_row(&old, row.into_item()).await
    }
}

async fn send(update: UpdateItemFluentBuilder) -> Result<()> {
    persistently(|| async { was_written("UpdateItem", update.clone().send().await) }).await.map(drop)
}
