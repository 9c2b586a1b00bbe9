//! The entries table: each row is put once. Only what is in `erase` and `expiry` changes one later.
//!
//! What is read here has passed no access rule. Only `service::read` may give it out.

mod erase;
pub(super) mod expiry;
pub(super) mod index;
pub(crate) mod layout;
pub(super) mod partition;

use std::collections::{BTreeMap, HashMap};

use aws_sdk_dynamodb::operation::put_item::PutItemError;
use aws_sdk_dynamodb::types::ReturnValuesOnConditionCheckFailure;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Store;
use super::aws::call_failed;
use super::dynamodb::Found;
use super::dynamodb::item::{self, Item, PK, SK, TTL, take_text, text_of};
use super::error::Result;
use crate::model::entry::{Entry, Stored};
use crate::model::tenant::Tenant;
use layout::{ENTRY, FINGERPRINT};

/// DynamoDB also ends a page at 1 MB.
const TABLE_PAGE_ROWS: usize = 2000;

/// A row of the entries table, whoever put it there. Its text need not be an entry.
#[derive(Clone, Serialize, Deserialize)]
pub struct RawRow {
    pub slot: String,
    pub text: String,
}

impl RawRow {
    /// The id that the row's key names, if it names one.
    pub(crate) fn id(&self) -> Option<Uuid> {
        layout::id_in_slot(&self.slot)
    }

    /// Its entry, if it holds the one that its keys name.
    pub(crate) fn into_stored(self, tenant: &Tenant) -> Option<Stored> {
        let entry: Entry = serde_json::from_str(&self.text).ok()?;
        (entry.tenant == tenant.as_str() && Some(entry.id) == self.id()).then_some(Stored { text: self.text, entry })
    }

    fn from_item(mut row: Item) -> Result<Self> {
        item::reject_later_format(&row)?;
        let mut take = |name| take_text(&mut row, name).unwrap_or_default();
        Ok(Self { slot: take(SK), text: take(ENTRY) })
    }
}

pub(crate) enum PutOutcome {
    Written,
    /// Nothing was written, because the id has a row.
    Occupied(Box<Occupant>),
}

/// The entry that has an id.
pub(crate) struct Occupant {
    pub stored: Stored,
    pub fingerprint: Option<String>,
}

impl Occupant {
    fn of(tenant: &Tenant, row: Item) -> Result<Self> {
        let fingerprint = text_of(&row, FINGERPRINT).map(String::from);
        Ok(Self { stored: layout::from_row(tenant, row)?, fingerprint })
    }
}

/// Where a walk through the table goes on.
pub(crate) struct TablePosition(Item);

pub(crate) struct TablePage {
    /// A tenant has an error if one of its rows is of a later format.
    pub rows_by_tenant: BTreeMap<Tenant, Result<Vec<RawRow>>>,
    /// Also counts the rows whose key names no tenant.
    pub rows_read: usize,
    pub next: Option<TablePosition>,
}

impl Store {
    /// Stores an entry whose id has no row, or has the one whose text is `replacing`.
    pub(crate) async fn put_entry(
        &self,
        tenant: &Tenant,
        stored: &Stored,
        fingerprint: Option<&str>,
        replacing: Option<&str>,
        is_held: bool,
    ) -> Result<PutOutcome> {
        match self.put_row(self.row_of(stored, fingerprint, is_held), replacing).await? {
            None => Ok(PutOutcome::Written),
            Some(row) => Ok(PutOutcome::Occupied(Box::new(Occupant::of(tenant, row)?))),
        }
    }

    /// What [`Self::put_entry`] would meet.
    pub(crate) async fn occupant(&self, tenant: &Tenant, id: Uuid) -> Result<Option<Occupant>> {
        let row = self.get(&self.tables.entries, layout::row_key(tenant.as_str(), id)).await?;
        row.map(|row| Occupant::of(tenant, row)).transpose()
    }

    /// Stores one of Annal's own entries. No other has its id, so a row in the way is an earlier attempt's.
    pub(crate) async fn put_own_entry(&self, stored: &Stored, is_held: bool) -> Result<()> {
        self.put_row(self.row_of(stored, None, is_held), None).await?;
        Ok(())
    }

    /// DynamoDB must not delete the row of a tenant that is on hold.
    fn row_of(&self, stored: &Stored, fingerprint: Option<&str>, is_held: bool) -> Item {
        let mut row = layout::to_row(stored, fingerprint, self.shards);
        if is_held {
            row.remove(TTL);
        }
        row
    }

    /// Returns the row that was in the way, if any.
    async fn put_row(&self, row: Item, replacing: Option<&str>) -> Result<Option<Item>> {
        let request = self
            .client
            .put_item()
            .table_name(&self.tables.entries)
            .set_item(Some(row))
            .return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld);
        let request = match replacing {
            None => request.condition_expression("attribute_not_exists(pk)"),
            Some(text) => request
                .condition_expression("attribute_not_exists(pk) OR #entry = :held")
                .expression_attribute_names("#entry", ENTRY)
                .expression_attribute_values(":held", item::text(text)),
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
        Ok(self.occupant(tenant, id).await?.map(|occupant| occupant.stored))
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
    pub(crate) async fn get_raw_rows(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<Vec<RawRow>> {
        self.get_rows(tenant, ids).await?.into_iter().map(RawRow::from_item).collect()
    }

    async fn get_rows(&self, tenant: &Tenant, ids: &[Uuid]) -> Result<Vec<Item>> {
        let keys = ids.iter().map(|id| layout::row_key(tenant.as_str(), *id)).collect();
        self.get_all(&self.tables.entries, keys).await
    }

    /// A page of one tenant's rows, or of all tenants'. It comes from the table itself, so index
    /// attributes make no difference.
    pub(crate) async fn table_page(&self, tenant: Option<&Tenant>, after: Option<TablePosition>) -> Result<TablePage> {
        let after = after.map(|TablePosition(key)| key);
        let found = match tenant {
            Some(tenant) => self.rows_after(tenant, after.as_ref().and_then(|key| text_of(key, SK))).await?,
            None => self.scan_rows(after).await?,
        };
        let rows_read = found.items.len();
        let mut items_by_tenant = BTreeMap::<_, Vec<_>>::new();
        for row in found.items {
            if let Ok(tenant) = Tenant::parse(text_of(&row, PK).unwrap_or_default()) {
                items_by_tenant.entry(tenant).or_default().push(row);
            }
        }
        let read_all = |items: Vec<Item>| items.into_iter().map(RawRow::from_item).collect();
        let rows_by_tenant = items_by_tenant.into_iter().map(|(tenant, items)| (tenant, read_all(items))).collect();
        Ok(TablePage { rows_by_tenant, rows_read, next: found.resume.map(TablePosition) })
    }

    /// A page of a tenant's rows after the slot `after`, and the slot after which the next page starts.
    pub(crate) async fn raw_rows_after(
        &self,
        tenant: &Tenant,
        after: Option<&str>,
    ) -> Result<(Vec<RawRow>, Option<String>)> {
        let found = self.rows_after(tenant, after).await?;
        let next = found.next_sort_key();
        Ok((found.items.into_iter().map(RawRow::from_item).collect::<Result<_>>()?, next))
    }

    /// A page of a tenant's rows after the slot `after`.
    pub(crate) async fn rows_after(&self, tenant: &Tenant, after: Option<&str>) -> Result<Found> {
        self.items_after(&self.tables.entries, tenant.as_str(), after, TABLE_PAGE_ROWS).await
    }

    async fn scan_rows(&self, after: Option<Item>) -> Result<Found> {
        let request = self.client.scan().table_name(&self.tables.entries).consistent_read(true);
        let answer =
            request.set_exclusive_start_key(after).send().await.map_err(|error| call_failed("Scan", &error))?;
        Ok(Found { items: answer.items.unwrap_or_default(), resume: answer.last_evaluated_key })
    }
}
