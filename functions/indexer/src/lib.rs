//! Keeps the search index of each tenant that its queue names.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage};
use annal_shared::service::alarms::integrity_fault;
use annal_shared::service::{App, index};

pub async fn handle(app: &App, batch: Batch<SqsMessage>, time_left: Duration) -> Result<Failures> {
    let work = |message: String, time| async move {
        match index::work(app, &message, time).await {
            // The next entries, a search or the sweep ask again once the ledger is mended.
            Err(error) if !error.is_retryable() => {
                integrity_fault("", &format!("refusing to do {message}: {error}"));
                Ok(())
            }
            outcome => outcome,
        }
    };
    Ok(batch.work_through(time_left, work).await)
}
