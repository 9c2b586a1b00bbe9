//! Keeps the search index of each tenant that its queue names.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::service::alarms::integrity_fault;
use annal_shared::service::{App, index};

pub async fn handle(app: &App, batch: Batch<Message>, time_left: Duration) -> Result<Failures> {
    let mut failed = Vec::new();
    let time_each = time_left / batch.records.len().max(1) as u32;
    for message in batch.records {
        match index::work(app, &message.body, time_each).await {
            Ok(()) => {}
            Err(error) if error.is_retryable() => {
                tracing::warn!(message_id = message.message_id, reason = %error, "indexing failed");
                failed.push(message.message_id);
            }
            // The next entries, a search or the sweep ask again once the ledger is mended.
            Err(error) => integrity_fault("", &format!("refusing to do {}: {error}", message.body)),
        }
    }
    Ok(failed.into_iter().collect())
}
