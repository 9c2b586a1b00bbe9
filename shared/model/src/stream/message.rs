//! What is sent to each kind of receiver.

use std::io::Write;

use base64::prelude::*;
use flate2::Compression;
use flate2::write::GzEncoder;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::destination::Destination;
use super::request::Settings;
use crate::api::{StreamFormat, StreamSecret};
use crate::entry::Outcome;
use crate::{Stored, Timestamp, ocsf, to_text};

/// The most that a message's items may have together. Splunk Cloud takes 1,000,000 bytes, and Datadog five times that.
pub const BATCH_BYTES: usize = 900_000;
const WEBHOOK_SECRET_PREFIX: &str = "whsec_";

/// One entry as an item of a message.
pub fn render(settings: &Settings, stored: &Stored) -> String {
    let entry = &stored.entry;
    let is_ocsf = settings.format == StreamFormat::Ocsf;
    let event = if is_ocsf { ocsf::event_text(entry) } else { stored.text.clone() };
    match &settings.destination {
        Destination::Webhook { .. } | Destination::S3(_) => event,
        // With any key that it does not know, Splunk answers 200 and drops the event.
        Destination::Splunk { index, .. } => {
            // Splunk has no times before 1970.
            let millis = entry.occurred_at.micros().max(0) / 1000;
            let time = format!("{}.{:03}", millis / 1000, millis % 1000);
            let sourcetype = if is_ocsf { "annal:ocsf" } else { "annal:entry" };
            let index = index.as_ref().map_or(String::new(), |index| format!(r#""index":{},"#, to_text(index)));
            format!(r#"{{"time":{time},"source":"annal","sourcetype":"{sourcetype}",{index}"event":{event}}}"#)
        }
        // Without `timestamp` or `date`, since Datadog drops a log that is dated more than 18 hours back.
        Destination::Datadog { .. } => {
            let message = to_text(entry.summary.as_ref().unwrap_or(&entry.action));
            let status = if entry.result == Outcome::Success { "info" } else { "warning" };
            let attributes = match settings.format {
                StreamFormat::Ocsf => format!(r#""occurred_at":"{}","ocsf":{event}}}"#, entry.occurred_at),
                StreamFormat::Annal => event.trim_start().replacen('{', "", 1),
            };
            format!(r#"{{"ddsource":"annal","service":"annal","status":"{status}","message":{message},{attributes}"#)
        }
    }
}

pub fn new_webhook_secret(key: [u8; 32]) -> StreamSecret {
    StreamSecret::new(format!("{WEBHOOK_SECRET_PREFIX}{}", BASE64_STANDARD.encode(key)))
}

/// Entries that are sent together.
pub struct Message {
    stream: Uuid,
    /// Of the first entry in the feed; `None` for a test.
    position: Option<u64>,
    /// When the first entry was recorded.
    pub recorded_at: Timestamp,
    pub ids: Vec<Uuid>,
    items: Vec<String>,
}

impl Message {
    pub fn new(stream: Uuid, position: Option<u64>, recorded_at: Timestamp) -> Self {
        Self { stream, position, recorded_at, ids: Vec::new(), items: Vec::new() }
    }

    /// `item` is from [`render`].
    pub fn add(&mut self, id: Uuid, item: String) {
        self.ids.push(id);
        self.items.push(item);
    }

    /// The same only for the same entries, so that a receiver that drops repeats loses nothing.
    fn id(&self) -> String {
        let hash = Sha256::digest(to_text(&(self.stream, self.position, &self.ids)));
        format!("msg_{}", hex::encode(&hash[..16]))
    }

    pub fn body(&self, destination: &Destination) -> Vec<u8> {
        match destination {
            Destination::Webhook { .. } => {
                let (time, data) = (self.recorded_at, self.items.join(","));
                format!(r#"{{"type":"annal.entries","timestamp":"{time}","data":[{data}]}}"#).into()
            }
            Destination::Splunk { .. } => self.items.join("\n").into(),
            Destination::Datadog { .. } => format!("[{}]", self.items.join(",")).into(),
            Destination::S3(_) => {
                let mut file = GzEncoder::new(Vec::new(), Compression::default());
                let written = self.items.iter().try_for_each(|item| writeln!(file, "{item}"));
                written.and_then(|()| file.finish()).expect("writing to memory does not fail")
            }
        }
    }

    /// Those that authenticate `body`. A webhook is signed with each of its `secrets`.
    pub fn headers(
        &self,
        destination: &Destination,
        secrets: &[StreamSecret],
        body: &[u8],
        now: Timestamp,
    ) -> Vec<(&'static str, String)> {
        let secret = secrets.first().map_or("", StreamSecret::expose);
        match destination {
            Destination::Webhook { .. } => {
                let (id, timestamp) = (self.id(), now.second());
                let signatures: Vec<_> = secrets.iter().map(|secret| sign(secret, &id, timestamp, body)).collect();
                let timestamp = timestamp.to_string();
                vec![("webhook-id", id), ("webhook-timestamp", timestamp), ("webhook-signature", signatures.join(" "))]
            }
            Destination::Splunk { .. } => vec![("authorization", format!("Splunk {secret}"))],
            Destination::Datadog { .. } => vec![("dd-api-key", secret.into())],
            Destination::S3(_) => Vec::new(),
        }
    }

    /// Where it lies below a bucket's prefix. Within a day, names sort in the order of the feed.
    pub fn file_name(&self) -> String {
        let Some(position) = self.position else { return "annal-test.ndjson.gz".into() };
        format!("{}/{position:012}-{}.ndjson.gz", self.recorded_at.utc().format("%Y/%m/%d"), self.id())
    }
}

/// A symmetric signature of Standard Webhooks.
fn sign(secret: &StreamSecret, id: &str, timestamp: i64, body: &[u8]) -> String {
    let key = BASE64_STANDARD.decode(secret.expose().trim_start_matches(WEBHOOK_SECRET_PREFIX));
    let mut signature = Hmac::<Sha256>::new_from_slice(&key.expect("Annal made the secret")).expect("any length does");
    signature.update(format!("{id}.{timestamp}.").as_bytes());
    signature.update(body);
    format!("v1,{}", BASE64_STANDARD.encode(signature.finalize().into_bytes()))
}
