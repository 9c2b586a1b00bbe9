//! Scenarios that drive the whole system through its public API. They are one binary, because
//! linking takes longer than most of them.

mod access;
mod append;
mod client;
mod command_line;
mod compat;
mod documentation;
mod export;
mod export_worker;
mod facets;
mod feed;
mod fuzz;
mod history;
mod import;
mod limits;
mod oidc;
mod other_services;
mod proofs;
mod publisher;
mod recorder;
mod redaction;
mod release_data;
mod restore;
mod retention;
mod samples;
mod sealing;
mod soak;
mod template;
mod verify;

use annal_tests::{Api, Ran, TestApp, run_annal};
use serde_json::Value;

const ANNAL: &str = env!("CARGO_BIN_EXE_annal-under-test");

async fn annal(api: &Api, args: &[&str]) -> Ran {
    run_annal(ANNAL, api, args, b"").await
}

/// Runs a command that takes `--stack`.
async fn annal_on_stack(app: &TestApp, args: &[&str]) -> Ran {
    annal(&app.acme, &[args, &["--stack", &app.options.stack, "--dynamodb-endpoint", &app.dynamodb_endpoint]].concat())
        .await
}

/// The text at `pointer` in each of `entries`; `""` where there is none.
fn column<'a>(entries: &'a [Value], pointer: &str) -> Vec<&'a str> {
    entries.iter().map(|entry| entry.pointer(pointer).and_then(Value::as_str).unwrap_or_default()).collect()
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

fn acme() -> annal_shared::tenant::Tenant {
    "acme".parse().unwrap()
}
