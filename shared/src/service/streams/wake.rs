//! The messages that wake the streamer. They name a stream and hold no entries, so nothing is lost with one.

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::record::{self, Record, State};
use crate::model::{MINUTE, Tenant, Timestamp};
use crate::service::alarms::streamer_trouble;
use crate::service::config::Config;
use crate::service::queues::Message;
use crate::service::{App, Result};

/// A retry that is this late has lost its message.
const OVERDUE_SECONDS: i64 = 5 * MINUTE;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Wake {
    pub tenant: Tenant,
    pub id: Uuid,
    /// A streamer hands its ticket on to its next turn or retry. While that is under way, other tickets' messages
    /// are dropped, so they cannot pile up.
    pub ticket: Uuid,
    /// Slow and failing receivers have a queue of their own, so that they keep no other waiting.
    pub is_slow: bool,
}

impl Wake {
    pub(super) fn new(stream: &Record) -> Self {
        Self::with_ticket(stream, Uuid::new_v4())
    }

    pub(super) fn with_ticket(stream: &Record, ticket: Uuid) -> Self {
        Self { tenant: stream.tenant.clone(), id: stream.id, ticket, is_slow: stream.attempt.pace.is_slow }
    }
}

impl Message for Wake {
    fn queue_url<'a>(&self, config: &'a Config) -> &'a str {
        if self.is_slow { &config.streams.slow_queue_url } else { &config.streams.queue_url }
    }
}

/// Whether nothing would deliver the stream's new entries without a message.
pub(super) fn is_resting(stream: &Record, now: Timestamp) -> bool {
    let awaits_retry = stream.attempt.retry_at.is_some_and(|time| now < time.plus_seconds(OVERDUE_SECONDS));
    stream.state == State::Running && !stream.is_leased(now) && !awaits_retry
}

/// For the sealer, after the ledger has grown.
pub(crate) async fn wake_all(app: &App, tenant: &Tenant) -> Result<()> {
    let streams = match record::load_all(app, tenant).await {
        Err(error) if !error.is_retryable() => {
            // Sealing again would not mend it.
            streamer_trouble(tenant.as_str(), &error.to_string());
            return Ok(());
        }
        loaded => loaded?,
    };
    let resting = streams.iter().filter(|stream| is_resting(stream, app.now()));
    let wakes: Vec<_> = resting.map(Wake::new).collect();
    try_join_all(wakes.iter().map(|wake| wake.send(app))).await?;
    Ok(())
}
