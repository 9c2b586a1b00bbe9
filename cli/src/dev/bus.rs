//! Stands in for EventBridge's `PutEvents` and the calls to SQS and STS, and takes plain envelopes.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_shared::edge::{Problem, Reply, Result};
use annal_shared::model::events::PUBLISHED_DETAIL_TYPE;
use annal_shared::model::{InputError, Json, Timestamp};
use annal_shared::service::{App, events};
use annal_shared::store::aws::LOCAL_REGION;
use axum::extract::{Request, State};
use axum::response::Response;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use uuid::Uuid;

use super::gateway::{read_body, respond};
use super::queues::{Queue, Queues};
use super::{dead_letters, sts};

struct Bus {
    app: Arc<App>,
    queues: Arc<Queues>,
    published: PathBuf,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct PutEvents {
    entries: Vec<PutEvent>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct PutEvent {
    event_bus_name: String,
    source: String,
    detail_type: String,
    detail: String,
    resources: Vec<String>,
    time: Option<f64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct SendMessage {
    queue_url: String,
    message_body: String,
    #[serde(default)]
    delay_seconds: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct ReceiveMessage {
    queue_url: String,
    max_number_of_messages: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct DeleteMessage {
    receipt_handle: Uuid,
}

pub(super) fn router(app: Arc<App>, queues: Arc<Queues>, data: &Path) -> axum::Router {
    let bus = Bus { app, queues, published: data.join("published.ndjson") };
    axum::Router::new().fallback(axum::routing::post(serve)).with_state(Arc::new(bus))
}

async fn serve(State(bus): State<Arc<Bus>>, request: Request) -> Response {
    let target =
        request.headers().get("x-amz-target").map(|target| String::from_utf8_lossy(target.as_bytes()).into_owned());
    let body = match read_body(request.into_body()).await {
        Ok(body) => body,
        Err(reply) => return respond(reply),
    };
    let answer = match target.as_deref() {
        None if body.starts_with(sts::REQUEST_START) => return respond(sts::assume_role(&body)),
        None => bus.accept(&body).await.map(|()| json!({"accepted": true})),
        Some("AWSEvents.PutEvents") => bus.put_events(&body).await,
        Some("AmazonSQS.SendMessage") => bus.send_message(&body),
        Some("AmazonSQS.ReceiveMessage") => bus.receive_message(&body),
        Some("AmazonSQS.DeleteMessage") => bus.delete_message(&body),
        Some(_) => {
            Err(Problem::new(400, "unknown_operation", "this endpoint answers PutEvents, and plain POSTs of an event"))
        }
    };
    respond(answer.map_or_else(Reply::from, |answer| Reply::new(200, "application/x-amz-json-1.1", answer.to_string())))
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    Ok(serde_json::from_slice(body).map_err(InputError::from)?)
}

fn unwritable(error: std::io::Error) -> Problem {
    Problem::unavailable(format!("cannot write to the data directory: {error}"))
}

impl Bus {
    /// Records at once where it can, so that the entry is there when the answer is. Anything else
    /// goes the queue's way: retries, or the dead letters.
    async fn accept(&self, envelope: &[u8]) -> Result<()> {
        if let Ok(text) = str::from_utf8(envelope)
            && events::record(&self.app, text).await.is_ok()
        {
            return Ok(());
        }
        self.queues.send(Queue::Events, envelope, Duration::ZERO).map(drop).map_err(unwritable)
    }

    async fn put_events(&self, body: &[u8]) -> Result<Value> {
        let mut results = Vec::new();
        for event in parse::<PutEvents>(body)?.entries {
            let id = Uuid::new_v4();
            results.push(match self.envelope(id, &event) {
                Err((code, message)) => json!({"ErrorCode": code, "ErrorMessage": message}),
                Ok(envelope) => {
                    if event.detail_type == PUBLISHED_DETAIL_TYPE {
                        let file = std::fs::File::options().create(true).append(true).open(&self.published);
                        file.and_then(|mut file| file.write_all(format!("{envelope}\n").as_bytes()))
                            .map_err(unwritable)?;
                    }
                    self.accept(envelope.as_bytes()).await?;
                    json!({"EventId": id})
                }
            });
        }
        let failed = results.iter().filter(|result| result.get("ErrorCode").is_some()).count();
        Ok(json!({"FailedEntryCount": failed, "Entries": results}))
    }

    fn envelope(&self, id: Uuid, event: &PutEvent) -> Result<String, (&'static str, String)> {
        #[derive(serde::Serialize)]
        struct Envelope<'a> {
            #[serde(flatten)]
            head: Value,
            detail: &'a RawValue,
        }
        let bus = &self.app.config.bus;
        // AWS would drop an event for an unknown bus and answer 200. Saying so is more use on a laptop.
        if event.event_bus_name.rsplit('/').next() != Some(bus) {
            return Err(("ResourceNotFoundException", format!("the only bus here is {bus}")));
        } else if event.source.is_empty() || event.detail_type.is_empty() {
            return Err(("InvalidArgument", "Source and DetailType are required".into()));
        }
        let detail = serde_json::from_str::<&RawValue>(&event.detail)
            .ok()
            .filter(|detail| detail.get().starts_with('{') && has_no_long_integer(&Json::verbatim(detail)));
        let time = event.time.map_or(self.app.now(), |seconds| Timestamp::EPOCH.plus_seconds(seconds as i64));
        let head = json!({
            "version": "0", "id": id, "detail-type": event.detail_type, "source": event.source, "account": "000000000000",
            "time": time.utc().format("%Y-%m-%dT%H:%M:%SZ").to_string(), "region": LOCAL_REGION, "resources": event.resources,
        });
        let detail =
            detail.ok_or(("MalformedDetail", "Detail must be a JSON object whose integers fit 64 bits".into()))?;
        Ok(annal_shared::model::json::to_text(&Envelope { head, detail }))
    }

    fn send_message(&self, body: &[u8]) -> Result<Value> {
        let message: SendMessage = parse(body)?;
        // As SQS may do with the characters that XML does not allow.
        let body = message.message_body.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        let id = match Queue::ALL.into_iter().find(|queue| message.queue_url.ends_with(queue.name())) {
            Some(queue) => self.queues.send(queue, body.as_bytes(), Duration::from_secs(message.delay_seconds)),
            None if message.queue_url.ends_with(dead_letters::NAME) => self.queues.dead_letters.send(body.as_bytes()),
            None => return Err(Problem::not_found("queue")),
        };
        Ok(json!({"MessageId": id.map_err(unwritable)?}))
    }

    /// Only dead letters can be received, since the other queues hand their messages to a function.
    fn receive_message(&self, body: &[u8]) -> Result<Value> {
        let request: ReceiveMessage = parse(body)?;
        if !request.queue_url.ends_with(dead_letters::NAME) {
            return Err(Problem::not_found("queue"));
        }
        let messages = self.queues.dead_letters.receive(request.max_number_of_messages.unwrap_or(1));
        Ok(json!({"Messages": messages.map_err(unwritable)?}))
    }

    fn delete_message(&self, body: &[u8]) -> Result<Value> {
        let request: DeleteMessage = parse(body)?;
        self.queues.dead_letters.delete(request.receipt_handle).map_err(unwritable)?;
        Ok(json!({}))
    }
}

/// EventBridge's own limit, kept here so that a producer meets it before it deploys.
fn has_no_long_integer(value: &Json) -> bool {
    match value {
        Json::Number(number) => !number.is_integer() || number.text().parse::<i64>().is_ok(),
        Json::Array(items) => items.iter().all(has_no_long_integer),
        other => other.members().iter().all(|(_, member)| has_no_long_integer(member)),
    }
}
