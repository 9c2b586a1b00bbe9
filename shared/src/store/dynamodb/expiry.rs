//! Deleting expired items, for `annal dev`. On AWS, DynamoDB does that itself.

use super::item::{self, PK, SK, TTL};
use super::was_written;
use crate::store::{Result, Store, Tables};

/// Where an item in DynamoDB's JSON has the epoch second after which it may be deleted.
pub const TTL_JSON_PATH: &str = "$.ttl.N";

/// An item whose time seems to be up.
pub struct ExpiredItem {
    pk: String,
    sk: String,
}

impl ExpiredItem {
    /// From the item in DynamoDB's JSON.
    pub fn from_json(item: &serde_json::Value) -> Self {
        let key = |name: &str| item[name]["S"].as_str().unwrap_or_default().to_owned();
        Self { pk: key(PK), sk: key(SK) }
    }
}

impl Tables {
    /// The tables whose items can expire.
    pub fn with_ttl(&self) -> [&str; 2] {
        [&self.entries, &self.state]
    }
}

impl Store {
    /// Returns false if the item has been replaced meanwhile by one that lives past `epoch_second`.
    pub async fn delete_expired(&self, table: &str, expired: ExpiredItem, epoch_second: i64) -> Result<bool> {
        let request = self
            .client
            .delete_item()
            .table_name(table)
            .set_key(Some(item::key(expired.pk, expired.sk)))
            .condition_expression("#ttl <= :now")
            .expression_attribute_names("#ttl", TTL)
            .expression_attribute_values(":now", item::number(epoch_second));
        was_written("DeleteItem", request.send().await)
    }
}
