//! Deletes the embedded DynamoDB's items once their `ttl` has passed. The emulator's own sweep reads
//! every row, so an idle system's load would grow with its entries.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use annal_shared::service::App;
use annal_shared::store::{ExpiredItem, TTL_JSON_PATH};
use anyhow::Result;
use rusqlite::Connection;

const SWEEP_EVERY: Duration = Duration::from_secs(3600);
const ITEMS_AT_A_TIME: usize = 100;

/// An item's expiry, in the emulator's own tables.
fn ttl_column() -> String {
    format!("CAST(json_extract(item_json, '{TTL_JSON_PATH}') AS INTEGER)")
}

pub(super) struct Sweeper {
    app: Arc<App>,
    sqlite: Connection,
}

impl Sweeper {
    /// The tables must exist. Building the index locks them, so this is for before any request is served.
    pub(super) fn open(app: Arc<App>, path: &Path) -> Result<Self> {
        let sqlite = Connection::open(path)?;
        let ttl = ttl_column();
        for table in app.store.tables.with_ttl() {
            sqlite.execute_batch(&format!(
                r#"CREATE INDEX IF NOT EXISTS "{table}::annal_ttl" ON "{table}" ({ttl}) WHERE {ttl} IS NOT NULL"#
            ))?;
        }
        Ok(Self { app, sqlite })
    }

    pub(super) async fn run(mut self) {
        let tables = self.app.store.tables.clone();
        loop {
            for table in tables.with_ttl() {
                if let Err(error) = self.sweep(table).await {
                    tracing::warn!(table, error = format!("{error:#}"), "expired items were not deleted");
                }
            }
            tokio::time::sleep(SWEEP_EVERY).await;
        }
    }

    async fn sweep(&mut self, table: &str) -> Result<()> {
        let last_whole_second = self.app.now().ttl() - 1;
        loop {
            let mut has_deleted = false;
            for item in self.expired_items(table, last_whole_second)? {
                has_deleted |= self.app.store.delete_expired(table, item, last_whole_second).await?;
            }
            if !has_deleted {
                return Ok(());
            }
        }
    }

    fn expired_items(&self, table: &str, epoch_second: i64) -> Result<Vec<ExpiredItem>> {
        let select = format!(r#"SELECT item_json FROM "{table}" WHERE {} <= ?1 LIMIT {ITEMS_AT_A_TIME}"#, ttl_column());
        let mut statement = self.sqlite.prepare(&select)?;
        let texts = statement.query_map([epoch_second], |row| row.get::<_, String>(0))?;
        texts.map(|text| Ok(ExpiredItem::from_json(&serde_json::from_str(&text?)?))).collect()
    }
}
