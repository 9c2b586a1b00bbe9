//! Takes a turn at each stream that its queues name.

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::service::{App, streams};
use futures_util::future::join_all;

/// The turns run side by side, so that none waits for another's receiver.
pub async fn handle(app: &App, batch: Batch<Message>) -> Result<Failures> {
    let id_if_failed = |message: Message| async move {
        let error = Box::pin(streams::work(app, &message.body)).await.err()?;
        tracing::warn!(message_id = message.message_id, reason = %error, "the streamer's turn failed");
        Some(message.into_failure())
    };
    Ok(join_all(batch.records.into_iter().map(id_if_failed)).await.into_iter().flatten().collect())
}
