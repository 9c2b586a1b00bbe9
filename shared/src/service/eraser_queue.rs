//! The messages that wake the eraser, which name the work and hold nothing of it, and the turns that it then takes.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::alarms::eraser_trouble;
use super::app::App;
use super::error::Result;
use crate::model::json::to_text;
use crate::model::tenant::Tenant;
use crate::model::time::{MINUTE, Timestamp};

/// Longer than any request.
const SAVING_SECONDS: i64 = MINUTE;
/// A lease outlasts the invocation by this much, for clocks that differ.
const LEASE_MARGIN_SECONDS: i64 = 5;
/// Work that has stood still for this long raises the alarm. An erasure can have to wait ten minutes for an indexer.
const STALLED_SECONDS: i64 = 12 * MINUTE;
/// Each try of stalled work renews the alarm.
const LONGEST_PAUSE_SECONDS: i64 = 2 * MINUTE;

#[derive(Serialize, Deserialize)]
#[serde(tag = "task", rename_all = "snake_case")]
pub(super) enum Task {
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
    /// Has that done for every tenant. A schedule sends it daily, as `{"task": "sweep"}`.
    Sweep {
        from: Option<String>,
    },
}

impl Task {
    /// A message that is to wait longer than SQS allows comes early, and must be sent again.
    pub(super) async fn send_for(&self, app: &App, time: Timestamp) -> Result<()> {
        app.queue_for(&app.config.eraser_queue_url, &to_text(self), time).await
    }

    /// Runs `save`, which stores the work. One message goes before it, so that nothing saved is ever without one, and
    /// a second after it, so that the work starts at once.
    pub(super) async fn send_around<T>(&self, app: &App, save: impl Future<Output = Result<T>>) -> Result<T> {
        self.send_for(app, app.now().plus_seconds(SAVING_SECONDS)).await?;
        let saved = save.await?;
        if let Err(error) = self.send_for(app, Timestamp::MIN).await {
            tracing::warn!(reason = %error, "the eraser will start a minute late");
        }
        Ok(saved)
    }
}

/// What one invocation does. It takes a lease, and saves its progress after each step.
pub(super) struct Turn {
    pub lease_end: Timestamp,
    last_start: Instant,
}

impl Turn {
    pub(super) fn begin(app: &App, time: Duration) -> Self {
        let lease_end = app.now().plus_seconds(time.as_secs().cast_signed() + LEASE_MARGIN_SECONDS);
        // The second half is for the last step.
        Self { lease_end, last_start: Instant::now() + time / 2 }
    }

    pub(super) fn is_over(&self) -> bool {
        Instant::now() >= self.last_start
    }

    /// When to try again what could not be done for this reason. The longer it stands still, the longer the pause.
    pub(super) fn after_setback(app: &App, tenant: &Tenant, progressed_at: Timestamp, reason: &str) -> Timestamp {
        let seconds = app.now().seconds_since(progressed_at);
        if seconds >= STALLED_SECONDS {
            eraser_trouble(tenant.as_str(), &format!("no progress for {} minutes: {reason}", seconds / MINUTE));
        }
        app.now().plus_seconds((seconds / 4).clamp(1, LONGEST_PAUSE_SECONDS))
    }
}
