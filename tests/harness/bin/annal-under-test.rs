//! The `annal` program again: Cargo gives a test the path of its own package's binaries only.
//!
//! With `DEV_OPTIONS`, it is `annal dev --json --stream-out` with options that no flag sets.

use annal::dev::{Options, command};
use serde_json::Value;

fn main() -> std::process::ExitCode {
    let Ok(given) = std::env::var("DEV_OPTIONS") else { return annal::main() };
    let given: Value = given.parse().unwrap();
    let text = |name: &str| given[name].as_str().map(String::from);
    let mut options = Options::new(text("data").unwrap());
    options.stack = text("stack").unwrap();
    options.dynamodb_endpoint = text("dynamodb_endpoint");
    options.services_endpoint = text("services_endpoint");
    options.split_entries = given["split_entries"].as_u64().unwrap();
    options.is_sole_instance = given["is_sole_instance"] == true;
    options.streams_out = true;
    let serving = command::serve(options, command::Start { demo: false, json: true });
    tokio::runtime::Runtime::new().unwrap().block_on(serving).unwrap();
    std::process::ExitCode::SUCCESS
}
