//! Takes a turn at each export that its queue names.

mod released;
#[doc(hidden)]
pub use released::work;

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, Message};
use annal_shared::service::{App, export};

pub async fn handle(app: &App, batch: Batch<Message>, time_left: Duration) -> Result<Failures> {
    let mut failed = Vec::new();
    let time_each = time_left / batch.records.len().max(1) as u32;
    for message in batch.records {
        if let Err(error) = export::work(app, &message.body, time_each).await {
            tracing::warn!(message_id = message.message_id, reason = %error, "an export's turn failed");
            failed.push(message.message_id);
        }
    }
    Ok(failed.into_iter().collect())
}
