//! Deletes the embedded DynamoDB's items once their `ttl` has passed. The emulator's own sweep reads
//! every row, so an idle system's load would grow with its entries.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use annal_shared::App;
use annal_shared::store::item::{self, PK, SK, TTL};
use anyhow::Result;
use rusqlite::Connection;
use serde_json::Value;

const SWEEP_EVERY: Duration = Duration::from_secs(3600);
const ITEMS_AT_A_TIME: usize = 100;
/// An item's `ttl`, in the emulator's own tables.
const TTL_COLUMN: &str = "CAST(json_extract(item_json, '$.ttl.N') AS INTEGER)";

pub(super) struct Sweeper {
    app: Arc<App>,
    sqlite: Connection,
}

fn expiring_tables(app: &App) -> [String; 2] {
    [app.store.tables.entries.clone(), app.store.tables.state.clone()]
}

impl Sweeper {
    /// The tables must exist. Building the index locks them, so this is for before any request is served.
    pub(super) fn open(app: Arc<App>, path: &Path) -> Result<Self> {
        let sqlite = Connection::open(path)?;
        for table in expiring_tables(&app) {
            sqlite.execute_batch(&format!(
                r#"CREATE INDEX IF NOT EXISTS "{table}::annal_ttl" ON "{table}" ({TTL_COLUMN}) WHERE {TTL_COLUMN} IS NOT NULL"#
            ))?;
        }
        Ok(Self { app, sqlite })
    }

    pub(super) async fn run(mut self) {
        loop {
            for table in expiring_tables(&self.app) {
                if let Err(error) = self.sweep(&table).await {
                    tracing::warn!(table, error = format!("{error:#}"), "expired items were not deleted");
                }
            }
            tokio::time::sleep(SWEEP_EVERY).await;
        }
    }

    async fn sweep(&mut self, table: &str) -> Result<()> {
        let now = self.app.now().ttl() - 1;
        loop {
            let (due, mut has_deleted) = (self.due_items(table, now)?, false);
            for due in due {
                let [pk, sk] = [PK, SK].map(|name| due[name]["S"].as_str().unwrap_or_default());
                // The item may have been replaced since it was found.
                let delete = self.app.store.client.delete_item().table_name(table).set_key(Some(item::key(pk, sk)));
                let delete = delete
                    .condition_expression("#ttl <= :now")
                    .expression_attribute_names("#ttl", TTL)
                    .expression_attribute_values(":now", item::number(now));
                match delete.send().await {
                    Ok(_) => has_deleted = true,
                    Err(error)
                        if error
                            .as_service_error()
                            .is_some_and(|error| error.is_conditional_check_failed_exception()) => {}
                    Err(error) => return Err(error.into()),
                }
            }
            if !has_deleted {
                return Ok(());
            }
        }
    }

    fn due_items(&self, table: &str, now: i64) -> Result<Vec<Value>> {
        let select = format!(r#"SELECT item_json FROM "{table}" WHERE {TTL_COLUMN} <= ?1 LIMIT {ITEMS_AT_A_TIME}"#);
        let mut statement = self.sqlite.prepare(&select)?;
        let texts = statement.query_map([now], |row| row.get::<_, String>(0))?;
        texts.map(|text| Ok(serde_json::from_str(&text?)?)).collect()
    }
}
