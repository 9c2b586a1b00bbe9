//! The messages that set background work going. They name the work and hold none of it, so one may come twice.

use futures_util::future::BoxFuture;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::config::Config;
use super::{App, Error, Result};
use crate::model::{MINUTE, Tenant, Timestamp, to_text};

/// What the daily schedules send to the indexer and the eraser.
pub const SWEEP: &str = r#"{"task": "sweep"}"#;
/// Longer than any request, so what a request is saving is saved by then or never.
pub(super) const SAVING_SECONDS: i64 = MINUTE;
/// SQS's limit.
const MAX_DELAY_SECONDS: i64 = 15 * MINUTE;

/// What a worker does for one message. It is boxed so that it is compiled once, and not in each crate that awaits it.
pub type Work<'a> = BoxFuture<'a, Result<()>>;

pub(super) trait Message: Serialize + DeserializeOwned {
    fn queue_url<'a>(&self, config: &'a Config) -> &'a str;

    fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text).map_err(|_| Error::damaged("the message is not one for this queue"))
    }

    async fn send(&self, app: &App) -> Result<()> {
        self.send_for(app, Timestamp::MIN).await
    }

    /// It is to come at `time`. If that is later than SQS allows, it comes early, and must be sent again.
    async fn send_for(&self, app: &App, time: Timestamp) -> Result<()> {
        // Rounded up, or it would come early and be sent round without a pause.
        let seconds = Timestamp::from_micros(time.micros() - app.now().micros()).ttl().clamp(0, MAX_DELAY_SECONDS);
        Ok(app.clients.send_message(self.queue_url(&app.config), &to_text(self), seconds as i32).await?)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "task", rename_all = "snake_case")]
pub(super) enum EraserTask {
    Erase {
        tenant: Tenant,
        id: Uuid,
    },
    /// Makes the rows agree with whether the tenant is on hold.
    ApplyHold {
        tenant: Tenant,
    },
    /// Gives the rows of earlier formats the time of deletion that new ones have.
    PutOffDeletion {
        tenant: Tenant,
    },
    /// Has that done for every tenant.
    Sweep {
        from: Option<String>,
    },
}

impl Message for EraserTask {
    fn queue_url<'a>(&self, config: &'a Config) -> &'a str {
        &config.eraser_queue_url
    }
}

impl EraserTask {
    /// Runs `save`, which stores the work. One message goes before it, so that nothing saved is ever without one, and
    /// a second after it, so that the work starts at once.
    pub(super) async fn send_around<T>(&self, app: &App, save: impl Future<Output = Result<T>>) -> Result<T> {
        self.send_for(app, app.now().plus_seconds(SAVING_SECONDS)).await?;
        let saved = save.await?;
        if let Err(error) = self.send(app).await {
            tracing::warn!(reason = %error, "the eraser will start a minute late");
        }
        Ok(saved)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "task", rename_all = "snake_case")]
pub(super) enum IndexerTask {
    /// Brings the tenant's index up to date.
    Update { tenant: Tenant },
    /// The same, without a split that a search could not read.
    Replace { tenant: Tenant, split: Uuid, reason: String },
    /// The same, after deleting the objects that are no longer needed.
    Tidy { tenant: Tenant },
    /// Has every tenant's index tidied.
    Sweep { from: Option<String> },
}

impl Message for IndexerTask {
    fn queue_url<'a>(&self, config: &'a Config) -> &'a str {
        &config.index_queue_url
    }
}

impl IndexerTask {
    /// For a sender whose own work must not fail over it. Later entries, searches and the sweep make up for a loss.
    pub(super) async fn try_send(&self, app: &App) {
        if let Err(error) = self.send(app).await {
            tracing::warn!(reason = %error, "the indexer could not be woken");
        }
    }
}
