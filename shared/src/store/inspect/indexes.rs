//! Looks through an index for rows of other tenants. Only the index shows such a row, since the table has
//! it under the other tenant.

use std::ops::RangeInclusive;

use crate::clock::Deadline;
use crate::model::Tenant;
use crate::store::dynamodb::item::{self, PK, SK, text_of};
use crate::store::dynamodb::page;
use crate::store::entries_table::layout::Index;
use crate::store::entries_table::partition::KeyRange;
use crate::store::{Result, Store};

/// Every sort key that history reads starts with a digit.
const SORT_KEYS: RangeInclusive<&str> = "0"..=":";
const PAGE_ROWS: usize = 1000;

/// What the search of one partition came to.
pub(crate) enum IndexSearch {
    Clean,
    FoundForeignRow {
        owner: String,
        slot: String,
    },
    /// Time ran out. The search goes on from this sort key, which is that of one of the tenant's own rows.
    Unfinished {
        from: Option<String>,
    },
}

/// Whether a search can go on from `sort_key`.
pub(crate) fn can_search_from(sort_key: &str) -> bool {
    item::is_sort_key(sort_key) && SORT_KEYS.contains(&sort_key)
}

impl Store {
    pub(crate) async fn search_for_foreign_row(
        &self,
        tenant: &Tenant,
        index: Index,
        partition: String,
        from: Option<String>,
        deadline: Deadline,
    ) -> Result<IndexSearch> {
        if deadline.is_past() {
            return Ok(IndexSearch::Unfinished { from });
        }
        let low = from.unwrap_or_else(|| SORT_KEYS.start().to_string());
        let mut range = KeyRange { index, partition, low, high: SORT_KEYS.end().to_string(), ascending: true };
        let mut resume = None;
        loop {
            let query = range
                .query(self)
                .filter_expression("pk <> :tenant")
                .expression_attribute_values(":tenant", item::text(tenant.as_str()));
            let found = page(query, resume, PAGE_ROWS).await?;
            if let Some(row) = found.items.first() {
                let key = |name| text_of(row, name).unwrap_or_default().to_owned();
                return Ok(IndexSearch::FoundForeignRow { owner: key(PK), slot: key(SK) });
            }
            let Some(key) = found.resume else { return Ok(IndexSearch::Clean) };
            range.advance_to(&key);
            if deadline.is_past() {
                return Ok(IndexSearch::Unfinished { from: Some(range.low) });
            }
            resume = Some(key);
        }
    }
}
