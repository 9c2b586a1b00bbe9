//! The messages that wake the indexer.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::app::App;
use super::error::Result;
use crate::model::json::to_text;
use crate::model::tenant::Tenant;

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "task", rename_all = "snake_case")]
pub(super) enum Task {
    /// Brings the tenant's index up to date.
    Update { tenant: Tenant },
    /// The same, without a split that a search could not read.
    Replace { tenant: Tenant, split: Uuid, reason: String },
    /// The same, after deleting the objects that are no longer needed.
    Tidy { tenant: Tenant },
    /// Has every tenant's index tidied. A schedule sends it daily, as `{"task": "sweep"}`.
    Sweep { from: Option<String> },
}

impl Task {
    pub(super) async fn send(&self, app: &App, delay_seconds: i32) -> Result<()> {
        Ok(app.clients.send_message(&app.config.index_queue_url, &to_text(self), delay_seconds).await?)
    }

    /// For a sender whose own work must not fail over it. Later entries, searches and the sweep make up for a loss.
    pub(super) async fn try_send(&self, app: &App) {
        if !app.config.index_queue_url.is_empty()
            && let Err(error) = self.send(app, 0).await
        {
            tracing::warn!(reason = %error, "the indexer could not be woken");
        }
    }
}
