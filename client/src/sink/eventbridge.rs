//! Delivery through EventBridge.

use annal_model::Json;
use annal_model::events::ENTRY_DETAIL_TYPE;
use annal_model::json::escaped_for_sqs;
use aws_sdk_eventbridge::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_eventbridge::types::PutEventsRequestEntry;
use serde_json::value::RawValue;

use super::delivery::Delivery;

/// What a later try can overcome, besides a 5xx or no answer: load, and credentials that are being renewed.
/// AWS keeps adding codes for faults of the event or of the sender's rights, so those are not listed.
const RETRYABLE_CODES: [&str; 10] = [
    "InternalException",
    "InternalFailure",
    "ServiceUnavailable",
    "Throttling",
    "ThrottlingException",
    "LimitExceededException",
    "RequestTimeoutException",
    "RequestExpired",
    "ExpiredToken",
    "ExpiredTokenException",
];

pub(super) struct Bus {
    pub client: aws_sdk_eventbridge::Client,
    pub name: String,
    pub source: String,
}

impl Bus {
    pub(super) async fn put(&self, tenant: Option<&str>, entries: &[&RawValue]) -> Vec<Delivery> {
        let event = |entry: &&RawValue| {
            let mut detail = Json::verbatim(entry);
            detail.set("tenant", tenant.into());
            let event = PutEventsRequestEntry::builder().event_bus_name(&self.name).source(&self.source);
            event.detail_type(ENTRY_DETAIL_TYPE).detail(escaped_for_sqs(&detail.to_string())).build()
        };
        match self.client.put_events().set_entries(Some(entries.iter().map(event).collect())).send().await {
            // A 200 can hide failed entries.
            Ok(answer) => answer
                .entries()
                .iter()
                .map(|one| one.event_id().map_or_else(|| failed(one.error_code()), |_| Delivery::Done))
                .collect(),
            Err(SdkError::ConstructionFailure(_)) => {
                vec![Delivery::Refused("the request could not be built".into()); entries.len()]
            }
            Err(error) if error.raw_response().is_some_and(|response| response.status().is_server_error()) => {
                vec![Delivery::TryAgain; entries.len()]
            }
            Err(error) => vec![failed(error.code()); entries.len()],
        }
    }
}

/// Without a code, EventBridge itself did not answer.
fn failed(code: Option<&str>) -> Delivery {
    match code {
        Some(code) if !RETRYABLE_CODES.contains(&code) => Delivery::Refused(code.into()),
        _ => Delivery::TryAgain,
    }
}
