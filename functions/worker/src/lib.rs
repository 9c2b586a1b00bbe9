//! Does the work of the streamer, the export worker and the indexer, where they share one queue.
//!
//! Lambda gives each queue at least two instances, and a new AWS account may have only ten in all.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage};
use annal_shared::service::App;
use serde_json::Value;

/// Shorter than in the export worker itself, since streams are waiting.
const EXPORT_TURN: Duration = Duration::from_secs(40);
/// A job that would begin later than this goes back to the end of the queue.
const LAST_START: Duration = Duration::from_secs(20);

pub async fn handle(app: &App, batch: Batch<SqsMessage>, time_left: Duration) -> Result<Failures> {
    let (wakes, jobs) = batch.records.into_iter().partition::<Vec<_>, _>(|message| has_member(message, "ticket"));
    let end = app.clock.deadline(time_left);
    let mut failures = annal_streamer::handle(app, Batch { records: wakes }).await?;
    let last_start = app.clock.deadline(LAST_START);
    for job in jobs {
        if last_start.is_past() && app.queue_again(body_of(&job)).await.is_ok() {
            continue;
        }
        let (is_indexing, time_left) = (has_member(&job, "task"), end.time_left());
        let job = Batch { records: vec![job] };
        let failed = match is_indexing {
            true => annal_indexer::handle(app, job, time_left).await?,
            false => annal_export_worker::handle(app, job, time_left.min(EXPORT_TURN)).await?,
        };
        failures.batch_item_failures.extend(failed.batch_item_failures);
    }
    Ok(failures)
}

fn has_member(message: &SqsMessage, name: &str) -> bool {
    serde_json::from_str::<Value>(body_of(message)).is_ok_and(|body| body.get(name).is_some())
}

fn body_of(message: &SqsMessage) -> &str {
    message.body.as_deref().unwrap_or_default()
}
