//! Records EventBridge events: from SQS, or invoked with a bare envelope or an array of them.

use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::edge::{Problem, Result};
use annal_shared::service::{App, events};
use futures_util::{StreamExt, stream};
use serde_json::value::RawValue;

const CONCURRENT_MESSAGES: usize = 10;

/// A direct invocation that fails is an error, which Lambda retries and then puts into the dead-letter queue.
pub async fn handle(app: &App, event: Box<RawValue>) -> Result<Failures> {
    if let Ok(batch) = serde_json::from_str::<Batch<Message>>(event.get()) {
        return Ok(record_messages(app, batch.records).await);
    }
    events::record(app, event.get()).await?;
    Ok(Failures::default())
}

pub async fn record_messages(app: &App, messages: Vec<Message>) -> Failures {
    let id_if_failed = |message: Message| async move {
        let is_done = record_message(app, &message).await;
        (!is_done).then(|| message.into_failure())
    };
    let outcomes: Vec<_> = stream::iter(messages).map(id_if_failed).buffered(CONCURRENT_MESSAGES).collect().await;
    outcomes.into_iter().flatten().collect()
}

/// Returns whether the message can leave the queue. One that can never be recorded goes to the
/// dead-letter queue at once, so that the queue can retry all others for days.
async fn record_message(app: &App, message: &Message) -> bool {
    let Err(error) = events::record(app, &message.body).await else { return true };
    let Problem { code, detail, .. } = error.clone().into();
    tracing::warn!(message_id = message.message_id, code, reason = detail, "an event was not recorded");
    !error.is_retryable() && events::send_to_dead_letters(app, &message.body).await.is_ok()
}
