//! Seals the rows that the entries table's stream brings.
//!
//! A stream is retried from its first failure on, so one failing tenant would hold up every other on
//! the shard. Its rows go to a queue instead.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::batch::SealBatch;
use crate::model::Tenant;
use crate::service::alarms::{self, Metric, integrity_fault};
use crate::service::config::Config;
use crate::service::queues::Message;
use crate::service::{App, Error, Result};
use crate::store::RawRow;

const TIME_FOR_A_TENANT: Duration = Duration::from_secs(15);
/// It ends before the schedule starts the next run.
const TIME_FOR_DEFERRED: Duration = Duration::from_secs(35);
/// Escaping can double it, and a message may have 1 MiB.
const DEFERRED_BYTES: usize = 100 << 10;
const DEFERRED_SECONDS: i64 = 1;

/// What a batch of the stream holds for one tenant.
#[derive(Default)]
pub struct TenantRows {
    pub rows: Vec<RawRow>,
    /// Rows of a later format. Their text may lie elsewhere, and a wrong leaf could never be taken back.
    pub later_format: BTreeSet<Uuid>,
}

/// The queue's message.
#[derive(Serialize, Deserialize)]
struct Deferred {
    tenant: Tenant,
    rows: Vec<RawRow>,
    /// Rows of a later format, which a later release reads from the table.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unread: Vec<Uuid>,
}

impl TenantRows {
    /// An error means that the rows could not even be queued.
    pub async fn seal_or_defer(self, app: &App, tenant: &Tenant) -> Result<()> {
        let Self { rows, later_format } = self;
        let sealed = app.clock.deadline(TIME_FOR_A_TENANT).limit(seal_rows(app, tenant, &rows)).await;
        if let Err(error) = sealed.unwrap_or_else(|| Err(Error::unavailable("sealing took too long"))) {
            tracing::warn!(%tenant, reason = %error, rows = rows.len(), "sealing is deferred");
            defer(app, tenant, rows).await?;
        }
        if !later_format.is_empty() {
            tracing::warn!(%tenant, rows = later_format.len(), "rows of a later format wait for a later release to seal them");
            let unread = later_format.into_iter().collect();
            Deferred { tenant: tenant.clone(), rows: Vec::new(), unread }.send_soon(app).await?;
        }
        Ok(())
    }
}

/// Seals those of `rows` that are not sealed, and returns how many that were.
pub async fn seal_rows(app: &App, tenant: &Tenant, rows: &[RawRow]) -> Result<usize> {
    let batch = SealBatch::new(app, tenant, rows);
    if batch.entries.len() < rows.len() {
        integrity_fault(tenant.as_str(), "a row of the entries table holds no entry of this tenant");
    }
    batch.seal(true).await
}

/// Seals the rows in a message of the queue.
pub async fn seal_deferred(app: &App, message: &str) -> Result<()> {
    let deferred = Deferred::parse(message)?;
    let tenant = deferred.tenant.clone();
    deferred.seal(app).await.inspect_err(|error| tracing::warn!(%tenant, reason = %error, "deferred sealing failed"))
}

/// Fetches the queue's messages itself, which takes one instance where Lambda's own polling would take two.
pub async fn seal_all_deferred(app: &App) -> Result<()> {
    let (queue_url, deadline) = (&app.config.seal_queue_url, app.clock.deadline(TIME_FOR_DEFERRED));
    while !deadline.is_past()
        && let Some(message) = app.clients.receive_message(queue_url).await?
    {
        match seal_deferred(app, &message.body).await {
            Ok(()) => app.clients.delete_message(queue_url, message).await?,
            Err(_) => alarms::count(Metric::FailingWork, usize::from(!message.is_first_delivery)),
        }
    }
    Ok(())
}

async fn defer(app: &App, tenant: &Tenant, mut rows: Vec<RawRow>) -> Result<()> {
    while !rows.is_empty() {
        let count = rows_for_one_message(&rows);
        Deferred { tenant: tenant.clone(), rows: rows.drain(..count).collect(), unread: Vec::new() }
            .send_soon(app)
            .await?;
    }
    Ok(())
}

/// At least one.
fn rows_for_one_message(rows: &[RawRow]) -> usize {
    let mut bytes = 0;
    let first_too_many = rows.iter().position(|row| {
        bytes += row.text.len();
        bytes > DEFERRED_BYTES
    });
    first_too_many.unwrap_or(rows.len()).max(1)
}

impl Message for Deferred {
    fn queue_url<'a>(&self, config: &'a Config) -> &'a str {
        &config.seal_queue_url
    }
}

impl Deferred {
    async fn send_soon(&self, app: &App) -> Result<()> {
        self.send_for(app, app.now().plus_seconds(DEFERRED_SECONDS)).await
    }

    async fn seal(mut self, app: &App) -> Result<()> {
        let unread = app.store.get_table_rows(&self.tenant, &self.unread).await?;
        self.rows.extend(unread.into_iter().map(|row| row.raw));
        seal_rows(app, &self.tenant, &self.rows).await?;
        Ok(())
    }
}
