//! The sealer's and the streamer's own binaries, fed from queues as the template's defaults have Lambda do it.

use std::sync::Arc;
use std::time::Duration;

use annal_tests::{TestApp, eventually};
use base64::prelude::*;
use serde_json::{Value, json};
use tokio::sync::{Mutex, mpsc, watch};
use tokio::task::JoinSet;

use super::receiver::Receiver;
use crate::runtime::Function;
use annal_tests::serve;

/// These three are as in the template.
const STREAMERS_PER_QUEUE: usize = 2;
const MESSAGES_PER_INVOCATION: usize = 10;
const FUNCTION_SECONDS: i64 = 60;
/// The writers' batches have 100 entries, and the sealer's up to 1,000.
const BATCHES_PER_SEALING: usize = 10;

pub struct System {
    /// First, so that they end before the tables do.
    _pollers: JoinSet<()>,
    app: TestApp,
    pub receiver: Receiver,
    to_seal: mpsc::UnboundedSender<String>,
    /// How many messages are waiting for the sealer, or with it.
    unsealed: watch::Sender<usize>,
    /// Of the streamer that has taken most.
    peak_mebibytes: watch::Sender<f64>,
}

impl System {
    /// `app` must run no workers of its own.
    pub async fn start(app: TestApp) -> Self {
        let certificate = app.path("certificate.pem");
        let receiver = Receiver::start(&certificate).await;
        let [(quick, quick_messages), (slow, slow_messages), (to_seal, sealer_messages)] =
            [(); 3].map(|()| mpsc::unbounded_channel());
        let (sqs, kms) = (sqs(quick, slow).await, kms().await);
        let variables = [
            ("AWS_ENDPOINT_URL_SQS", &*sqs),
            ("AWS_ENDPOINT_URL_KMS", &kms),
            ("SSL_CERT_FILE", certificate.to_str().unwrap()),
            ("ANNAL_STREAM_QUEUE_URL", "quick"),
            ("ANNAL_SLOW_STREAM_QUEUE_URL", "slow"),
            ("ANNAL_STREAM_KEY_ID", "key"),
            ("ANNAL_ALLOW_PRIVATE_STREAMS", "true"),
        ];
        let (dynamodb, s3) = (&app.dynamodb_endpoint, &app.stack.s3_endpoint);
        let start = async |binary| Function::with_variables(binary, &app.stack, dynamodb, s3, &variables).await;

        let (mut pollers, unsealed, peak_mebibytes) = (JoinSet::new(), watch::Sender::new(0), watch::Sender::new(0.0));
        pollers.spawn(feed_sealer(start("annal-sealer").await, sealer_messages, unsealed.clone()));
        for messages in [quick_messages, slow_messages].map(|messages| Arc::new(Mutex::new(messages))) {
            for _ in 0..STREAMERS_PER_QUEUE {
                pollers.spawn(feed_streamer(start("annal-streamer").await, messages.clone(), peak_mebibytes.clone()));
            }
        }
        Self { app, receiver, to_seal, unsealed, peak_mebibytes, _pollers: pollers }
    }

    pub async fn create_stream(&self, url: &str, settings: Value) {
        self.create_stream_in("acme", url, settings).await;
    }

    /// It starts with the next entry that is sealed.
    pub async fn create_stream_in(&self, tenant: &str, url: &str, mut settings: Value) {
        settings["kind"] = "webhook".into();
        settings["url"] = url.into();
        self.app.acme.in_tenant(tenant).post("/v1/streams", settings).await.expect(201);
    }

    pub async fn append(&self, entries: impl IntoIterator<Item = Value>) {
        self.append_in("acme", entries).await;
    }

    /// Only these entries are sealed, and so none of Annal's own is delivered.
    pub async fn append_in(&self, tenant: &str, entries: impl IntoIterator<Item = Value>) {
        let ids = self.app.acme.in_tenant(tenant).append_all(entries).await;
        self.unsealed.send_modify(|count| *count += 1);
        self.to_seal.send(json!({"tenant": tenant, "rows": [], "unread": ids}).to_string()).unwrap();
    }

    pub async fn sealed(&self) {
        self.unsealed.subscribe().wait_for(|count| *count == 0).await.unwrap();
    }

    pub async fn await_retrying(&self, tenant: &str, count: usize) {
        eventually("the dead streams' failures", async || {
            let streams = self.app.acme.in_tenant(tenant).get("/v1/streams").await.expect(200);
            let retrying = streams["items"].as_array()?.iter().filter(|stream| stream["status"] == "retrying");
            (retrying.count() == count).then_some(())
        })
        .await;
    }

    pub fn peak_mebibytes(&self) -> f64 {
        *self.peak_mebibytes.borrow()
    }
}

async fn invoke(function: &mut Function, messages: &[String]) {
    let records: Vec<_> = messages.iter().map(|body| json!({"messageId": "1", "body": body})).collect();
    let (answer, _) = function.invoke(&json!({"Records": records}), FUNCTION_SECONDS).await;
    assert_eq!(answer, json!({"batchItemFailures": []}));
}

async fn feed_sealer(mut sealer: Function, mut queue: mpsc::UnboundedReceiver<String>, unsealed: watch::Sender<usize>) {
    let mut messages = Vec::new();
    while queue.recv_many(&mut messages, BATCHES_PER_SEALING).await > 0 {
        invoke(&mut sealer, &messages).await;
        unsealed.send_modify(|count| *count -= messages.len());
        messages.clear();
    }
}

async fn feed_streamer(
    mut streamer: Function,
    queue: Arc<Mutex<mpsc::UnboundedReceiver<String>>>,
    peak_mebibytes: watch::Sender<f64>,
) {
    let mut messages = Vec::new();
    while queue.lock().await.recv_many(&mut messages, MESSAGES_PER_INVOCATION).await > 0 {
        invoke(&mut streamer, &messages).await;
        peak_mebibytes.send_modify(|peak| *peak = peak.max(streamer.peak_mebibytes()));
        messages.clear();
    }
}

/// Takes `SendMessage`, and drops what is not for the streamer.
async fn sqs(quick: mpsc::UnboundedSender<String>, slow: mpsc::UnboundedSender<String>) -> String {
    let send = move |request: String| async move {
        let request: Value = request.parse().unwrap();
        tokio::spawn(async move {
            tokio::time::sleep(Duration::from_secs(request["DelaySeconds"].as_u64().unwrap_or(0))).await;
            let body = request["MessageBody"].as_str().unwrap().to_owned();
            match request["QueueUrl"].as_str().unwrap() {
                "quick" => drop(quick.send(body)),
                "slow" => drop(slow.send(body)),
                _ => {}
            }
        });
        "{}"
    };
    serve(axum::Router::new().fallback(send)).await
}

/// Decrypts everything to one webhook secret.
async fn kms() -> String {
    let secret = format!("whsec_{}", BASE64_STANDARD.encode(rand::random::<[u8; 32]>()));
    let answer = json!({"Plaintext": BASE64_STANDARD.encode(secret)}).to_string();
    serve(axum::Router::new().fallback(move || async move { answer })).await
}
