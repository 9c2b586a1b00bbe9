//! Records EventBridge events: from SQS, or invoked with a bare envelope or an array of them.

use annal_shared::edge::lambda::{Batch, Failures, SqsMessage, failures, id_if_failed};
use annal_shared::edge::{Problem, Result};
use annal_shared::service::{self, App, events};
use futures_util::{StreamExt, stream};
use serde_json::value::RawValue;

const CONCURRENT_MESSAGES: usize = 10;

/// A direct invocation that fails is an error, which Lambda retries and then puts into the dead-letter queue.
pub async fn handle(app: &App, event: Box<RawValue>) -> Result<Failures> {
    // A file of CloudTrail's has `Records` too.
    let is_from_sqs = |batch: &Batch<SqsMessage>| batch.records.iter().all(|message| message.message_id.is_some());
    if let Some(batch) = serde_json::from_str(event.get()).ok().filter(is_from_sqs) {
        return Ok(handle_queue(app, batch).await);
    }
    events::record(app, event.get()).await?;
    Ok(Failures::default())
}

pub async fn handle_queue(app: &App, batch: Batch<SqsMessage>) -> Failures {
    let recordings: Vec<_> = batch
        .records
        .into_iter()
        .map(|message| {
            let id = message.message_id.clone();
            id_if_failed(message, |text| record(app, id, text))
        })
        .collect();
    let outcomes: Vec<_> = stream::iter(recordings).buffered(CONCURRENT_MESSAGES).collect().await;
    failures(outcomes.into_iter().flatten())
}

/// An event that can never be recorded goes to the dead-letter queue at once, so that the queue can retry all others
/// for days.
async fn record(app: &App, message_id: Option<String>, text: String) -> service::Result<()> {
    match events::record(app, &text).await {
        Err(error) if !error.is_retryable() => {
            let Problem { code, detail, .. } = error.into();
            tracing::warn!(message_id, code, reason = detail, "an event was not recorded");
            events::send_to_dead_letters(app, &text).await
        }
        outcome => outcome,
    }
}
