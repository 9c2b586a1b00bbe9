//! Takes a turn at each stream that its queues name.

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage, failures, id_if_failed};
use annal_shared::service::{App, streams};
use futures_util::future::join_all;

/// The turns run side by side, so that none waits for another's receiver.
pub async fn handle(app: &App, batch: Batch<SqsMessage>) -> Result<Failures> {
    let work = |text: String| async move { streams::work(app, &text).await };
    let turns = batch.records.into_iter().map(|message| id_if_failed(message, work));
    Ok(failures(join_all(turns).await.into_iter().flatten()))
}
