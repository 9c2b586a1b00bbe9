//! Scenarios that drive the whole system through its public API. They are one binary, because
//! linking takes longer than most of them.

mod access;
mod clients;
mod description;
mod documentation;
mod erasure;
mod export;
mod faults;
mod formats;
mod import;
mod ledger;
mod reading;
mod samples;
mod search;
mod stack;
mod streams;
mod writing;

use annal_shared::store::StreamRecord;
use annal_tests::{Api, Ran, TestApp, run_annal};
use serde_json::{Value, json};

const ANNAL: &str = env!("CARGO_BIN_EXE_annal-under-test");

async fn annal(api: &Api, args: &[&str]) -> Ran {
    run_annal(ANNAL, api, args, b"").await
}

/// Runs a command that takes `--stack`.
async fn annal_on_stack(app: &TestApp, args: &[&str]) -> Ran {
    annal(&app.acme, &[args, &["--stack", &app.options.stack, "--dynamodb-endpoint", &app.dynamodb_endpoint]].concat())
        .await
}

/// Makes a key that may erase in every tenant.
async fn eraser_key(stack: &str, dynamodb_endpoint: &str) -> String {
    let args = ["keys", "create", "--role", "eraser", "--all-tenants"];
    let on_stack = ["--stack", stack, "--dynamodb-endpoint", dynamodb_endpoint];
    annal(&Api::new("", ""), &[&args[..], &on_stack].concat()).await.exits(0).trim().into()
}

/// Downloads the finished evidence export at `path`, which must verify and hold this many entries.
async fn assert_evidence_verifies(app: &TestApp, api: &Api, path: &str, entries: usize) {
    let file = app.file("evidence.zip", api.download(&api.get(path).await.expect(200)).await);
    let key = api.get("/v1/verifier-key").await.text;
    let verified = annal(api, &["verify", "--bundle", &file, "--verifier-key", &key]).await;
    verified.says(&format!("all {entries} entries")).exits(0);
}

/// What the ledger's stream carries for the block at `start`, which is also its sequence number.
fn block_record(tenant: &str, start: usize) -> StreamRecord {
    let keys = json!({"pk": {"S": format!("block#{tenant}")}, "sk": {"S": format!("{start:020}")}});
    serde_json::from_value(json!({"dynamodb": {"Keys": keys, "SequenceNumber": start.to_string()}})).unwrap()
}

/// The text at `pointer` in each of `entries`; `""` where there is none.
fn column<'a>(entries: &'a [Value], pointer: &str) -> Vec<&'a str> {
    entries.iter().map(|entry| entry.pointer(pointer).and_then(Value::as_str).unwrap_or_default()).collect()
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

fn acme() -> annal_shared::model::Tenant {
    annal_shared::model::Tenant::parse("acme").unwrap()
}
