//! Streams. `tests/deployment/test_receivers.py` has those that need other people's code.

mod command_line;
mod delivery;
mod faults;
mod kinds;
mod requests;
mod secrets;

use annal_shared::model::Timestamp;
use annal_shared::service::App;
use annal_shared::service::streams;
use annal_tests::receiver::Receiver;
use annal_tests::{Answer, Api, TestApp, eventually};
use serde_json::{Value, json};

const QUICK: &str = "streams";
const SLOW: &str = "streams-slow";

struct Stream {
    api: Api,
    path: String,
    created: Value,
}

impl Stream {
    async fn create(api: &Api, request: Value) -> Self {
        let answer = api.post("/v1/streams", request).await;
        Self { api: api.clone(), created: answer.expect(201), path: answer.header("location").into() }
    }

    async fn get(&self) -> Value {
        self.api.get(&self.path).await.expect(200)
    }

    async fn patch(&self, change: Value) -> Answer {
        Api::send(self.api.request("PATCH", &self.path).json(&change)).await
    }

    async fn change(&self, change: Value) -> Value {
        self.patch(change).await.expect(200)
    }

    async fn test(&self) -> Value {
        self.api.post(&format!("{}/test", self.path), "").await.expect(200)
    }

    async fn delete(&self) -> Answer {
        Api::send(self.api.request("DELETE", &self.path)).await
    }

    /// In a system without workers, does their work and lets the time between retries pass, until `is_done`.
    async fn run_until(&self, app: &TestApp, is_done: impl Fn(&Value) -> bool) -> Value {
        for _ in 0..500 {
            take_turns(app).await;
            seal(app, self.api.tenant.as_deref().unwrap()).await;
            let stream = self.get().await;
            if is_done(&stream) {
                return stream;
            }
            if let Some(time) = stream["next_attempt_at"].as_str().and_then(Timestamp::parse) {
                app.advance(time.seconds_since(app.app().now()).max(0) + 1);
            }
        }
        panic!("the stream does not get there: {}", self.get().await);
    }

    async fn catch_up(&self, app: &TestApp) -> Value {
        self.run_until(app, |stream| stream["behind"] == 0 && app.queued(QUICK).is_empty()).await
    }
}

/// A stream of all but Annal's own entries.
async fn webhook(api: &Api) -> (Stream, Receiver) {
    let receiver = Receiver::start().await;
    let request = json!({"kind": "webhook", "url": receiver.url, "filter": {"search": "-action:annal.*"}});
    (Stream::create(api, request).await, receiver)
}

/// Seals the tenant's rows if any is unsealed.
async fn seal(app: &TestApp, tenant: &str) {
    let rows = app.rows(tenant).await;
    let sealed = app.scan(&app.tables.tables.ledger, &format!("marker#{tenant}")).await;
    let is_sealed = |slot: &str| sealed.iter().any(|marker| marker["sk"].as_s().unwrap() == slot);
    let unsealed: Vec<_> = rows.into_iter().filter(|row| !is_sealed(&row.slot)).collect();
    if !unsealed.is_empty() {
        annal_shared::service::seal::seal_rows(app.app(), &annal_tests::tenant(tenant), &unsealed).await.unwrap();
    }
}

/// Gives `streamer` the messages that are in `queue` now, also the delayed ones. Those that fail stay.
async fn deliver(app: &TestApp, streamer: &App, queue: &str) {
    for file in app.queued(queue) {
        if Box::pin(streams::work(streamer, &std::fs::read_to_string(&file).unwrap())).await.is_ok() {
            std::fs::remove_file(file).unwrap();
        }
    }
}

async fn take_turns(app: &TestApp) {
    deliver(app, app.app(), QUICK).await;
    deliver(app, app.app(), SLOW).await;
}

async fn arrivals(receiver: &Receiver, count: usize) -> Vec<Value> {
    eventually("the entries", async || Some(receiver.first_arrivals()).filter(|arrived| arrived.len() >= count)).await
}

/// The feed without Annal's own entries.
async fn expected(api: &Api) -> Vec<Value> {
    api.feed("search=-action:annal.*").await
}

fn made_up_secret() -> String {
    format!("made-up-{:x}", rand::random::<u64>())
}
