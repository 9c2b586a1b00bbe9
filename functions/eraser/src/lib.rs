//! Takes a turn at each erasure and legal hold that its queue names.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::service::{App, erasure};

pub async fn handle(app: &App, batch: Batch<Message>, time_left: Duration) -> Result<Failures> {
    let work = async |message: String, time| erasure::work(app, &message, time).await;
    Ok(batch.work_through(time_left, "the eraser's turn", work).await)
}
