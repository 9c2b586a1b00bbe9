//! Walks through the table itself, so that index attributes make no difference.

use std::collections::BTreeMap;

use super::layout::ENTRY;
use super::row::{Decompressed, RawRow, TableRow};
use crate::model::Tenant;
use crate::store::aws::call_failed;
use crate::store::dynamodb::Found;
use crate::store::dynamodb::item::{self, Item, PK, SK, text_of};
use crate::store::{Result, Store};

/// So many entries of the usual size fit [`PAGE_TEXT_BYTES`], so that none is read twice.
const PAGE_ROWS: usize = 1000;
/// DynamoDB ends a page at 1 MB too, but counts the compressed size.
const PAGE_TEXT_BYTES: usize = 1 << 20;

/// Where a walk through the table goes on.
pub(crate) struct TableCursor(Item);

pub(crate) struct TablePage {
    /// A tenant has an error if one of its rows is of a later format.
    pub rows_by_tenant: BTreeMap<Tenant, Result<Vec<RawRow>>>,
    /// Also counts the rows whose key names no tenant.
    pub rows_read: usize,
    pub next: Option<TableCursor>,
}

/// As many rows of a query's or scan's page as fit [`PAGE_TEXT_BYTES`].
pub(crate) struct DecompressedPage {
    pub rows: Vec<Decompressed>,
    pub resume: Option<Item>,
}

impl DecompressedPage {
    fn of(found: Found) -> Self {
        let (mut rows, mut text_bytes) = (Vec::<Decompressed>::new(), 0);
        for item in found.items {
            if let Some(last) = rows.last().filter(|_| text_bytes >= PAGE_TEXT_BYTES) {
                let [pk, sk] = [PK, SK].map(|name| text_of(&last.attributes, name).unwrap_or_default());
                return Self { resume: Some(item::key(pk, sk)), rows };
            }
            let row = Decompressed::of(item);
            text_bytes += text_of(&row.attributes, ENTRY).map_or(0, str::len);
            rows.push(row);
        }
        Self { rows, resume: found.resume }
    }

    /// The slot after which the tenant's next page starts.
    pub(in crate::store) fn next_slot(&self) -> Option<String> {
        text_of(self.resume.as_ref()?, SK).map(String::from)
    }
}

impl Store {
    /// A page of one tenant's rows, or of all tenants'.
    pub(crate) async fn table_page(&self, tenant: Option<&Tenant>, after: Option<TableCursor>) -> Result<TablePage> {
        let after = after.map(|TableCursor(key)| key);
        let page = match tenant {
            Some(tenant) => self.rows_after(tenant, after.as_ref().and_then(|key| text_of(key, SK))).await?,
            None => self.scan_rows(after).await?,
        };
        let rows_read = page.rows.len();
        let mut items_by_tenant = BTreeMap::<_, Vec<_>>::new();
        for row in page.rows {
            if let Ok(tenant) = Tenant::parse(text_of(&row.attributes, PK).unwrap_or_default()) {
                items_by_tenant.entry(tenant).or_default().push(row);
            }
        }
        let read_all = |items: Vec<_>| items.into_iter().map(|row| Ok(TableRow::of(row)?.raw)).collect();
        let rows_by_tenant = items_by_tenant.into_iter().map(|(tenant, items)| (tenant, read_all(items))).collect();
        Ok(TablePage { rows_by_tenant, rows_read, next: page.resume.map(TableCursor) })
    }

    /// A page of a tenant's rows after the slot `after`, and the slot after which the next page starts.
    pub(crate) async fn table_rows_after(
        &self,
        tenant: &Tenant,
        after: Option<&str>,
    ) -> Result<(Vec<TableRow>, Option<String>)> {
        let page = self.rows_after(tenant, after).await?;
        let next = page.next_slot();
        Ok((page.rows.into_iter().map(TableRow::of).collect::<Result<_>>()?, next))
    }

    /// A page of a tenant's rows after the slot `after`, with all their attributes.
    pub(crate) async fn rows_after(&self, tenant: &Tenant, after: Option<&str>) -> Result<DecompressedPage> {
        Ok(DecompressedPage::of(self.items_after(&self.tables.entries, tenant.as_str(), after, PAGE_ROWS).await?))
    }

    async fn scan_rows(&self, after: Option<Item>) -> Result<DecompressedPage> {
        let request = self.client.scan().table_name(&self.tables.entries).consistent_read(true).limit(PAGE_ROWS as i32);
        let answer =
            request.set_exclusive_start_key(after).send().await.map_err(|error| call_failed("Scan", &error))?;
        Ok(DecompressedPage::of(Found { items: answer.items.unwrap_or_default(), resume: answer.last_evaluated_key }))
    }
}
