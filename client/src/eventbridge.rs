//! Delivery through EventBridge.

use annal_shared::events::ENTRY_DETAIL_TYPE;
use annal_shared::json::Json;
use aws_sdk_eventbridge::error::ProvideErrorMetadata;
use aws_sdk_eventbridge::types::PutEventsRequestEntry;
use serde_json::value::RawValue;

use crate::sink::Delivery;

/// Faults of the event itself or of the sender's rights. Anything else may pass.
const FINAL_ERRORS: [&str; 6] = [
    "MalformedDetail",
    "InvalidArgument",
    "ValidationException",
    "AccessDeniedException",
    "NotAuthorizedForSourceException",
    "ResourceNotFoundException",
];

pub(crate) struct Bus {
    pub client: aws_sdk_eventbridge::Client,
    pub name: String,
    pub source: String,
}

impl Bus {
    pub(crate) async fn put(&self, tenant: Option<&str>, entries: &[&RawValue]) -> Vec<Delivery> {
        let event = |entry: &&RawValue| {
            let mut detail = Json::verbatim(entry);
            detail.set("tenant", tenant.into());
            let event = PutEventsRequestEntry::builder().event_bus_name(&self.name).source(&self.source);
            event.detail_type(ENTRY_DETAIL_TYPE).detail(detail.to_string()).build()
        };
        let failed = |code: Option<&str>| {
            code.filter(|code| FINAL_ERRORS.contains(code))
                .map_or(Delivery::TryAgain, |code| Delivery::Refused(code.into()))
        };
        match self.client.put_events().set_entries(Some(entries.iter().map(event).collect())).send().await {
            // A 200 can hide failed entries.
            Ok(answer) => answer
                .entries()
                .iter()
                .map(|one| one.event_id().map_or_else(|| failed(one.error_code()), |_| Delivery::Done))
                .collect(),
            Err(error) => vec![failed(error.code()); entries.len()],
        }
    }
}
