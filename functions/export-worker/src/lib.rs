//! Takes a turn at each export that its queue names.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::service::{App, export};

pub async fn handle(app: &App, batch: Batch<Message>, time_left: Duration) -> Result<Failures> {
    let work = async |message: String, time| export::work(app, &message, time).await;
    Ok(batch.work_through(time_left, "an export's turn", work).await)
}
