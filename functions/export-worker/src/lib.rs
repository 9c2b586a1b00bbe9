//! Takes a turn at each export that its queue names.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage};
use annal_shared::service::{App, export};

pub async fn handle(app: &App, batch: Batch<SqsMessage>, time_left: Duration) -> Result<Failures> {
    let work = |message: String, time| async move { export::work(app, &message, time).await };
    Ok(batch.work_through(time_left, work).await)
}
