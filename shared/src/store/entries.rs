//! The entries table: each row is put once and never updated.

use std::collections::HashMap;

use aws_sdk_dynamodb::operation::put_item::PutItemError;
use aws_sdk_dynamodb::types::ReturnValuesOnConditionCheckFailure;
use uuid::Uuid;

use super::item::{self, Item, PK, SK, TTL, take_text, text, text_of};
use super::layout::{self, ENTRY, FINGERPRINT, FINGERPRINT_CHECK, Index, SORT};
use super::{Found, Store};
use crate::aws::unavailable;
use crate::entry::Entry;
use crate::json::to_text;
use crate::tenant::Tenant;
use crate::{Problem, Result};

/// An entry with the exact text that the ledger hashes.
#[derive(Clone, Debug)]
pub struct Stored {
    pub text: String,
    pub entry: Entry,
}

impl Stored {
    pub fn new(entry: Entry) -> Self {
        Self { text: to_text(&entry), entry }
    }

    /// The entry in a row of `tenant`. A row whose text belongs to another tenant or id is refused,
    /// so altered index attributes cannot show an entry to the wrong tenant.
    pub fn from_row(tenant: &Tenant, mut row: Item) -> Result<Self> {
        item::check_format(&row)?;
        let text = take_text(&mut row, ENTRY).unwrap_or_default();
        let (owner, slot) = (text_of(&row, PK), text_of(&row, SK).unwrap_or_default());
        match serde_json::from_str::<Entry>(&text) {
            Ok(entry)
                if owner == Some(tenant.as_str())
                    && entry.tenant == tenant.as_str()
                    && layout::slot(entry.id) == slot =>
            {
                Ok(Self { text, entry })
            }
            _ => Err(Problem::damaged(
                "a row of the entries table does not hold the entry that its keys name; run `annal verify`",
            )),
        }
    }

    pub fn to_row(&self, fingerprint: Option<&str>, shards: u32) -> Item {
        let indexed = layout::index_attributes(&self.entry, shards).into_iter().map(|(name, key)| (name, text(key)));
        let check = fingerprint
            .filter(|_| !self.entry.truncated.is_empty())
            .map(|fingerprint| layout::fingerprint_check(&self.text, fingerprint));
        let attributes = indexed
            .chain([(ENTRY, text(&self.text))])
            .chain(fingerprint.map(|fingerprint| (FINGERPRINT, text(fingerprint))))
            .chain(check.map(|check| (FINGERPRINT_CHECK, text(check))))
            .chain(self.entry.expires_at.map(|expiry| (TTL, item::number(expiry.ttl()))));
        item::item(row_key(&self.entry.tenant, self.entry.id), attributes)
    }
}

pub fn row_key(tenant: &str, id: Uuid) -> Item {
    item::key(tenant, layout::slot(id))
}

const IF_ABSENT: &str = "attribute_not_exists(pk)";
const IF_ABSENT_OR_HOLDS: &str = "attribute_not_exists(pk) OR #entry = :held";

impl Store {
    /// Puts `row` where there is none, or over the one whose text is `replacing`. Returns the row
    /// that was in the way.
    pub(crate) async fn put_entry(&self, row: Item, replacing: Option<&str>) -> Result<Option<Item>> {
        let put = self.client.put_item().table_name(&self.tables.entries).set_item(Some(row));
        let put = match replacing {
            None => put.condition_expression(IF_ABSENT),
            Some(held) => put
                .condition_expression(IF_ABSENT_OR_HOLDS)
                .expression_attribute_names("#entry", ENTRY)
                .expression_attribute_values(":held", text(held)),
        };
        let answer =
            put.return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld).send().await;
        let Err(error) = answer else { return Ok(None) };
        match error.as_service_error() {
            Some(PutItemError::ConditionalCheckFailedException(refusal)) if refusal.item.is_some() => {
                Ok(refusal.item.clone())
            }
            _ => Err(unavailable("PutItem", &error)),
        }
    }

    pub(crate) async fn entry(&self, tenant: &Tenant, id: Uuid) -> Result<Option<Stored>> {
        let row = self.get(&self.tables.entries, row_key(tenant.as_str(), id)).await?;
        row.map(|row| Stored::from_row(tenant, row)).transpose()
    }

    /// The rows that exist among distinct `ids`.
    pub(crate) async fn entry_rows(
        &self,
        tenant: &Tenant,
        ids: impl Iterator<Item = Uuid>,
    ) -> Result<HashMap<Uuid, Item>> {
        let rows = self.get_all(&self.tables.entries, ids.map(|id| row_key(tenant.as_str(), id)).collect()).await?;
        Ok(rows.into_iter().filter_map(|row| Some((layout::id_in_slot(text_of(&row, SK)?)?, row))).collect())
    }

    /// The stored text of those among distinct `ids` that have a row, whether or not it is an entry.
    #[doc(hidden)]
    pub async fn entry_texts(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<Vec<(Uuid, String)>> {
        let mut texts = Vec::new();
        for (id, mut row) in self.entry_rows(tenant, ids.iter().copied()).await? {
            item::check_format(&row)?;
            texts.push((id, take_text(&mut row, ENTRY).unwrap_or_default()));
        }
        Ok(texts)
    }

    /// The rows of one index partition whose sort keys lie within `range`.
    pub(crate) fn index_query(
        &self,
        index: Index,
        partition: &str,
        range: &(String, String),
        ascending: bool,
    ) -> aws_sdk_dynamodb::operation::query::builders::QueryFluentBuilder {
        self.client
            .query()
            .table_name(&self.tables.entries)
            .index_name(index.name())
            .key_condition_expression("#partition = :partition AND #sort BETWEEN :low AND :high")
            .expression_attribute_names("#partition", index.name())
            .expression_attribute_names("#sort", SORT)
            .expression_attribute_values(":partition", text(partition))
            .expression_attribute_values(":low", text(&range.0))
            .expression_attribute_values(":high", text(&range.1))
            .scan_index_forward(ascending)
    }

    /// Up to a megabyte of a tenant's rows after the slot `after`, from the table itself and so
    /// whatever their index attributes say.
    pub async fn table_rows(&self, tenant: &Tenant, after: Option<&str>) -> Result<Found> {
        let query = self.partition_query(&self.tables.entries, tenant.as_str());
        Self::first_items(query, after.map(|slot| item::key(tenant.as_str(), slot)), 2000).await
    }

    /// A strongly consistent query of one partition of a table.
    pub(crate) fn partition_query(
        &self,
        table: &str,
        pk: &str,
    ) -> aws_sdk_dynamodb::operation::query::builders::QueryFluentBuilder {
        self.client
            .query()
            .table_name(table)
            .consistent_read(true)
            .key_condition_expression("pk = :pk")
            .expression_attribute_values(":pk", text(pk))
    }
}
