//! Takes a turn at each erasure and legal hold that its queue names.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage};
use annal_shared::service::{App, erasure};

pub async fn handle(app: &App, batch: Batch<SqsMessage>, time_left: Duration) -> Result<Failures> {
    let work = |message: String, time| async move { erasure::work(app, &message, time).await };
    Ok(batch.work_through(time_left, work).await)
}
