//! Publishes each sealed entry to the stack's bus, at least once.

mod bus;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, failures};
use annal_shared::service::alarms::{self, Metric, integrity_fault};
use annal_shared::service::read::follow::block_entries;
use annal_shared::service::{self, App};
use annal_shared::store::{NewBlock, StreamRecord};
use bus::Bus;
use futures_util::{StreamExt, stream};

/// A block of the largest entries takes about 25 MiB while it is read, and the function has 512.
const CONCURRENT_BLOCKS: usize = 8;

pub async fn handle(app: &App, batch: Batch<StreamRecord>) -> Result<Failures> {
    let bus = &Bus::new(app);
    let mut blocks = Vec::new();
    for record in batch.records {
        if let Some(block) = record.new_block() {
            blocks.push((block, record.sequence_number().to_owned()));
        }
    }
    let record_if_failed = |(block, record): (NewBlock, String)| async move {
        let error = publish(app, bus, &block).await.err()?;
        if error.is_retryable() {
            tracing::warn!(tenant = %block.tenant, start = block.start, reason = %error, "publishing will be tried again");
            return Some(record);
        }
        integrity_fault(block.tenant.as_str(), &error.to_string());
        None
    };
    // Outcomes come in the stream's order. All from the first failure on is delivered again, so work stops there.
    let outcomes = stream::iter(blocks).map(record_if_failed).buffered(CONCURRENT_BLOCKS);
    let first_failure = outcomes.filter_map(std::future::ready).next().await;
    alarms::count(Metric::StreamFailures, usize::from(first_failure.is_some()));
    Ok(failures(first_failure))
}

async fn publish(app: &App, bus: &Bus<'_>, block: &NewBlock) -> service::Result<()> {
    let entries = block_entries(app, &block.tenant, block.start).await?;
    bus.put_all(entries).await
}
