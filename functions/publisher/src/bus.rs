//! Puts entries on the bus, within the limits of `PutEvents`.

use annal_shared::model::events::{PUBLISHED_DETAIL_TYPE, PUBLISHED_SOURCE};
use annal_shared::model::json::escaped_for_sqs;
use annal_shared::model::to_text;
use annal_shared::service::read::follow::SealedEntry;
use annal_shared::service::{App, Error, Result};
use annal_shared::store::aws::call_failed;
use annal_shared::store::retry::Pauses;
use aws_sdk_eventbridge::Client;
use aws_sdk_eventbridge::types::PutEventsRequestEntry;

/// `PutEvents` takes ten entries and 1 MB. Seven of the largest entries fit even as escaped text.
const EVENTS_PER_CALL: usize = 10;
const LARGE_EVENTS_PER_CALL: usize = 7;
const LARGE_BYTES: usize = 40 << 10;
const RETRIES: usize = 4;

pub(crate) struct Bus<'a> {
    client: Client,
    name: &'a str,
}

struct Event {
    entry: SealedEntry,
    /// EventBridge refuses some valid JSON, such as integers beyond 64 bits. Such an entry goes as text.
    as_text: bool,
}

impl<'a> Bus<'a> {
    pub(crate) fn new(app: &'a App) -> Self {
        Self { client: Client::new(&app.services.others), name: &app.config.bus }
    }

    pub(crate) async fn put_all(&self, mut entries: Vec<SealedEntry>) -> Result<()> {
        let has_large = entries.iter().any(|entry| entry.stored.text.len() > LARGE_BYTES);
        let per_call = if has_large { LARGE_EVENTS_PER_CALL } else { EVENTS_PER_CALL };
        while !entries.is_empty() {
            let next = entries.drain(..per_call.min(entries.len()));
            self.put(next.map(|entry| Event { entry, as_text: false }).collect()).await?;
        }
        Ok(())
    }

    /// A 200 can hide refused events, so each one's result is checked.
    async fn put(&self, mut events: Vec<Event>) -> Result<()> {
        let mut pauses = Pauses::up_to(RETRIES);
        loop {
            let entries = events.iter().map(|event| event.request(self.name)).collect();
            let request = self.client.put_events().set_entries(Some(entries));
            let answer = request.send().await.map_err(|error| call_failed("PutEvents", &error))?;
            let mut results = answer.entries().iter();
            events.retain_mut(|event| {
                let Some(result) = results.next() else { return true };
                event.as_text |= result.error_code() == Some("MalformedDetail");
                result.event_id().is_none()
            });
            if events.is_empty() {
                return Ok(());
            }
            if !pauses.take().await {
                return Err(Error::unavailable("EventBridge keeps refusing events"));
            }
        }
    }
}

impl Event {
    fn request(&self, bus: &str) -> PutEventsRequestEntry {
        let SealedEntry { position, stored } = &self.entry;
        let tenant = to_text(&stored.entry.tenant);
        let detail = if self.as_text {
            format!(r#"{{"tenant":{tenant},"position":{position},"entry_json":{}}}"#, to_text(&stored.text))
        } else {
            format!(r#"{{"tenant":{tenant},"position":{position},"entry":{}}}"#, stored.text)
        };
        PutEventsRequestEntry::builder()
            .event_bus_name(bus)
            .source(PUBLISHED_SOURCE)
            .detail_type(PUBLISHED_DETAIL_TYPE)
            // A rule on the bus may well lead to a queue.
            .detail(escaped_for_sqs(&detail))
            .build()
    }
}
