//! Publishes each sealed entry to the stack's bus, at least once.

use annal_shared::aws::{back_off, unavailable};
use annal_shared::events::{PUBLISHED_DETAIL_TYPE, PUBLISHED_SOURCE};
use annal_shared::json::{escaped_for_sqs, to_text};
use annal_shared::lambda::{self, Batch, Failures, Metric, StreamRecord, integrity_fault};
use annal_shared::ledger::{Ledger, block_at};
use annal_shared::query::feed::sealed_entries;
use annal_shared::store::entries::Stored;
use annal_shared::tenant::Tenant;
use annal_shared::{App, Problem, Result};
use aws_sdk_eventbridge::Client;
use aws_sdk_eventbridge::types::PutEventsRequestEntry;
use futures_util::{StreamExt, stream};

/// `PutEvents` takes ten entries and 1 MB. Seven of the largest entries fit even as escaped text.
const EVENTS_PER_CALL: usize = 10;
const LARGE_EVENTS_PER_CALL: usize = 7;
const LARGE_BYTES: usize = 40 << 10;
const ATTEMPTS: u32 = 5;
/// A block of the largest entries takes about 25 MiB while it is read, and the function has 512.
const CONCURRENT_BLOCKS: usize = 8;

struct Outgoing {
    position: u64,
    stored: Stored,
    /// EventBridge refuses some valid JSON, such as integers beyond 64 bits. Such an entry goes as text.
    as_text: bool,
}

pub async fn handle(app: &App, batch: Batch<StreamRecord>) -> Result<Failures> {
    let bus = Client::new(&app.services.others);
    let blocks = batch.records.into_iter().filter_map(|StreamRecord { dynamodb: change }| {
        Some((change.key().and_then(|(pk, sk)| block_at(pk, sk))?, change.sequence_number))
    });
    let bus = &bus;
    let publish = |((tenant, start), sequence): ((Tenant, u64), String)| async move {
        let problem = publish_block(app, bus, &tenant, start).await.err()?;
        if problem.is_passing() {
            tracing::warn!(%tenant, start, reason = problem.detail, "publishing will be tried again");
            return Some(sequence);
        }
        integrity_fault(tenant.as_str(), &problem.detail);
        None
    };
    // Outcomes come in the stream's order. All from the first failure on is delivered again, so work stops there.
    let outcomes = stream::iter(blocks).map(publish).buffered(CONCURRENT_BLOCKS);
    let first_failure = outcomes.filter_map(std::future::ready).next().await;
    lambda::count(Metric::StreamFailures, first_failure.iter().count());
    Ok(first_failure.into_iter().collect())
}

async fn publish_block(app: &App, bus: &Client, tenant: &Tenant, start: u64) -> Result<()> {
    let block = Ledger::new(&app.store, tenant).block_holding(start).await?;
    let entries = sealed_entries(app, tenant, &block.leaves.iter().collect::<Vec<_>>()).await?;
    let outgoing =
        |(position, stored): (u64, Option<Stored>)| Some(Outgoing { position, stored: stored?, as_text: false });
    let mut waiting: Vec<_> = (start..).zip(entries).filter_map(outgoing).collect();
    let has_large = waiting.iter().any(|event| event.stored.text.len() > LARGE_BYTES);
    let per_call = if has_large { LARGE_EVENTS_PER_CALL } else { EVENTS_PER_CALL };
    while !waiting.is_empty() {
        put_events(app, bus, waiting.drain(..per_call.min(waiting.len())).collect()).await?;
    }
    Ok(())
}

/// A 200 can hide refused events, so each one's result is checked.
async fn put_events(app: &App, bus: &Client, mut events: Vec<Outgoing>) -> Result<()> {
    for attempt in 1..=ATTEMPTS {
        let request =
            bus.put_events().set_entries(Some(events.iter().map(|event| event.request(&app.config.bus)).collect()));
        let answer = request.send().await.map_err(|error| unavailable("PutEvents", &error))?;
        let mut results = answer.entries().iter();
        events.retain_mut(|event| {
            let result = results.next();
            event.as_text |= result.and_then(|result| result.error_code()) == Some("MalformedDetail");
            result.is_none_or(|result| result.event_id().is_none())
        });
        if events.is_empty() {
            return Ok(());
        }
        back_off(attempt).await;
    }
    Err(Problem::unavailable("EventBridge keeps refusing events"))
}

impl Outgoing {
    fn request(&self, bus: &str) -> PutEventsRequestEntry {
        let Stored { text, entry } = &self.stored;
        let body =
            if self.as_text { format!(r#""entry_json":{}"#, to_text(text)) } else { format!(r#""entry":{text}"#) };
        let detail = format!(r#"{{"tenant":{},"position":{},{body}}}"#, to_text(&entry.tenant), self.position);
        PutEventsRequestEntry::builder()
            .event_bus_name(bus)
            .source(PUBLISHED_SOURCE)
            .detail_type(PUBLISHED_DETAIL_TYPE)
            // A rule on the bus may well lead to a queue.
            .detail(escaped_for_sqs(&detail))
            .build()
    }
}
