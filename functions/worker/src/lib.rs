//! Does the work of the streamer, the export worker and the indexer, where they share one queue.
//!
//! Lambda gives each queue at least two instances, and a new AWS account may have only ten in all.

use std::time::{Duration, Instant};

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::service::App;
use serde_json::Value;

/// Shorter than in the export worker itself, since streams are waiting.
const EXPORT_TURN: Duration = Duration::from_secs(40);
/// A job that would begin later than this goes back to the end of the queue.
const LAST_START: Duration = Duration::from_secs(20);

pub async fn handle(app: &App, batch: Batch<Message>, time_left: Duration) -> Result<Failures> {
    let (wakes, jobs) = batch.records.into_iter().partition::<Vec<_>, _>(|message| has_member(message, "ticket"));
    let invoked = Instant::now();
    let mut failures = annal_streamer::handle(app, Batch { records: wakes }).await?;
    let jobs_began = Instant::now();
    for job in jobs {
        if jobs_began.elapsed() >= LAST_START && app.queue_again(&job.body).await.is_ok() {
            continue;
        }
        let (is_indexing, time_left) = (has_member(&job, "task"), time_left.saturating_sub(invoked.elapsed()));
        let job = Batch { records: vec![job] };
        let failed = match is_indexing {
            true => annal_indexer::handle(app, job, time_left).await?,
            false => annal_export_worker::handle(app, job, time_left.min(EXPORT_TURN)).await?,
        };
        failures.batch_item_failures.extend(failed.batch_item_failures);
    }
    Ok(failures)
}

fn has_member(message: &Message, name: &str) -> bool {
    serde_json::from_str::<Value>(&message.body).is_ok_and(|body| body.get(name).is_some())
}
