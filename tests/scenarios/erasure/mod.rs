//! Erasures and legal hold.

mod command_line;
mod copies;
mod forgery;
mod hold;
mod interrupted;
mod kinds;
mod made_up;
mod odd_entries;
mod only_the_subject;
mod plans;
mod repeats;
mod requests;

use std::time::Duration;

use annal_shared::service::App;
use annal_shared::service::{self, erasure};
use annal_tests::{Api, TestApp, eventually};
use serde_json::{Value, json};

use crate::access::roles::key;
use crate::annal;

const ERASED: &str = "[erased]";

/// A system whose index has splits of four entries, and an eraser for the tenant `acme`.
async fn start(adjust: impl FnOnce(&mut annal::dev::Options)) -> (TestApp, Api) {
    let app = TestApp::with(|options| {
        options.split_entries = 4;
        adjust(options);
    })
    .await;
    let eraser = key(&app, &["--role", "eraser", "--all-tenants"]).await.in_tenant("acme");
    (app, eraser)
}

pub async fn start_by_hand() -> (TestApp, Api) {
    start(|options| options.runs_workers = false).await
}

/// Letters that no other test has, so that a search of the shared log finds only this test's.
fn unique(stem: &str) -> String {
    (0..8).fold(stem.to_owned(), |mut text, _| {
        text.push(rand::random_range('a'..='z'));
        text
    })
}

pub fn by_dana(action: &str) -> Value {
    json!({"action": action, "actor": {"id": "u_42", "label": "Dana Ito"}, "context": {"ip": "203.0.113.42"}})
}

pub fn dana() -> Value {
    json!({"person": {"id": "u_42"}})
}

/// Returns the erasure's id.
pub async fn request(eraser: &Api, mut subject: Value) -> String {
    if subject["reason"].is_null() {
        subject["reason"] = "They asked".into();
    }
    eraser.post("/v1/erasures", subject).await.expect(202)["id"].as_str().unwrap().into()
}

async fn status(api: &Api, id: &str) -> Value {
    api.get(&format!("/v1/erasures/{id}")).await.expect(200)
}

pub fn has_ended(erasure: &Value) -> bool {
    erasure["status"] != "waiting" && erasure["status"] != "running"
}

pub async fn ended(api: &Api, id: &str) -> Value {
    eventually("the erasure's end", async || Some(status(api, id).await).filter(has_ended)).await
}

/// With no time, a turn takes one step.
async fn take_turn(app: &App, id: &str, seconds: u64) -> service::Result<()> {
    let message = json!({"task": "erase", "tenant": "acme", "id": id}).to_string();
    erasure::work(app, &message, Duration::from_secs(seconds)).await
}

/// Does what the sealer, the notary and the eraser would, until the erasure has ended.
pub async fn work_off(app: &TestApp, id: &str) -> Value {
    for _ in 0..10 {
        take_turn(app.app(), id, 600).await.unwrap();
        app.seal_and_sign("acme").await;
        let erasure = status(&app.acme, id).await;
        if has_ended(&erasure) {
            return erasure;
        }
    }
    panic!("the erasure does not end: {}", status(&app.acme, id).await);
}

/// Returns how many entries it affected.
pub async fn erase_by_hand(app: &TestApp, eraser: &Api, subject: Value) -> u64 {
    let erasure = work_off(app, &request(eraser, subject).await).await;
    assert_eq!(erasure["status"], "done", "{erasure}");
    erasure["entries"].as_u64().unwrap()
}

/// Returns the verdict.
pub async fn assert_verifies(api: &Api) -> String {
    annal(api, &["verify", "--search-index"]).await.exits(0).into()
}

async fn delete(api: &Api, path: &str) -> annal_tests::Answer {
    Api::send(api.request("DELETE", path)).await
}

pub async fn start_hold(api: &Api) -> Value {
    Api::send(api.request("PUT", "/v1/hold").json(&json!({"reason": "Case 7"}))).await.expect(200)
}
