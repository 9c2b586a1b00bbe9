//! What a release has recorded adds nothing when it comes again, although today's rules would store it differently.
//!
//! `tests/data/repeats/format-N.json.gz` has the rows that the release with that format made of [`send_all`], the
//! entries that were sent, and the files that it exported.

use std::io::{Read, Write};
use std::path::PathBuf;

use annal_shared::model::Timestamp;
use annal_shared::store::Store;
use annal_shared::store::aws;
use annal_shared::store::dynamodb::item::AttributeValue;
use annal_tests::{Api, DevProcess, TestApp, repository, run_annal, setting};
use serde_json::{Value, json};

use crate::ANNAL;

const RELEASED_FORMATS: [u64; 2] = [1, 2];
const EXPORTS: [&str; 3] = ["csv", "csv-changes", "ndjson"];
/// Each line has a file of `tests/data/import` and its flags. A release need not have taken all.
const IMPORTS: &str = "cloudtrail-no-target.json
    null.csv
    failure-as-success.csv
    old-new-scalars.csv
    laravel.csv
    paper-trail.csv
    changes-pairs.csv
    results.csv --map result=outcome
    id-dropped.csv --map action=history_type --map occurred_at=history_date
    map-typo.ndjson --map actor.id=who.id
    id-with-point.ndjson
    copy-text-escapes.tsv
    harmless-redacted.ndjson
    further-events.json
    okta.json
    github.ndjson
    gitlab.json
    slack.json
    workos.ndjson";

/// The data sets have this in place of the secret, so that they hold nothing that looks like a token.
const PLACEHOLDER: &str = "<made-up secret>";

fn secret() -> String {
    "a1B2".repeat(9)
}

fn data_set(format: u64) -> PathBuf {
    repository(&format!("tests/data/repeats/format-{format}.json.gz"))
}

fn entries() -> Vec<Value> {
    let corpus =
        std::fs::read_to_string(repository("tests/data/redaction.ndjson")).unwrap().replace("SECRET", &secret());
    let mut entries = Vec::from_iter(corpus.lines().map(|line| line.parse::<Value>().unwrap()["entry"].take()));
    let team = |role| json!({"team": [{"id": "u_1", "bio": "x".repeat(99)}, {"id": "u_3", "role": role}]});
    entries.extend([
        json!({"action": "a", "before": {"a.b": 1, "ids": Vec::from_iter(0..20_000)}, "after": {"ids": Vec::from_iter(1..20_001)}}),
        json!({"action": "a", "before": team("member"), "after": team("admin"), "metadata": {"session_id": secret()}}),
        json!({"action": "verification.created", "after": {"value": secret()}, "metadata": {"time_to_first_token": 412}}),
        json!({"action": "paid", "metadata": {"amount": 10, "plan": "team", "session_id": secret()}}),
    ]);
    entries.iter_mut().for_each(|entry| entry["occurred_at"] = "2026-05-12T10:00:00Z".into());
    entries
}

fn with_keys(entries: &[Value], prefix: &str) -> Value {
    let with_key = |(number, entry): (usize, &Value)| {
        let mut entry = entry.clone();
        entry["key"] = format!("{prefix}{number}").into();
        entry
    };
    entries.iter().enumerate().map(with_key).collect()
}

/// Keyed entries, events and files, by `program`. Returns the imports that it took whole.
async fn send_all(program: &str, api: &Api, events_endpoint: &str, known: &Value) -> Vec<&'static str> {
    let entries = known["entries"].as_array().unwrap();
    let results = api.post("/v1/entries/batch", with_keys(entries, "k")).await;
    assert!(results.status == 200 && !results.text.contains("error"), "{}", results.text);
    let event = |(number, entry): (usize, &Value)| {
        let mut detail = entry.clone();
        detail["tenant"] = "acme".into();
        json!({"source": "app", "detail-type": "Sent", "time": "2026-05-12T11:00:00Z", "id": number.to_string(), "detail": detail})
    };
    let events: Value = entries.iter().enumerate().map(event).collect();
    assert!(api.post(&format!("{events_endpoint}/events"), &events).await.status < 300);

    // The same row twice is two entries.
    let unkeyed = json!([&entries[..], &entries[entries.len() - 1..]].concat());
    for rows in [with_keys(entries, "row"), unkeyed, events] {
        run_annal(program, api, &["import"], rows.to_string().as_bytes()).await.exits(0);
    }
    for format in EXPORTS {
        let Some(export) = known["exports"][format].as_str() else { continue };
        run_annal(program, api, &["import", "--tenant", "copy"], export.as_bytes()).await.exits(0);
    }
    let mut taken = Vec::new();
    let is_wanted = |line: &&str| known["imports"].as_array().is_none_or(|taken| taken.contains(&json!(line)));
    for line in IMPORTS.lines().map(str::trim).filter(is_wanted) {
        let (file, flags) = line.split_once(' ').unwrap_or((line, ""));
        let file = repository("tests/data/import").join(file).display().to_string();
        let args = Vec::from_iter(["import", &file].into_iter().chain(flags.split_whitespace()));
        taken.extend((run_annal(program, api, &args, b"").await.code == 0).then_some(line));
    }
    taken
}

#[tokio::test]
async fn entries_events_and_files_of_every_release_add_nothing_when_they_come_again() {
    for format in RELEASED_FORMATS {
        let mut text = String::new();
        flate2::read::GzDecoder::new(std::fs::File::open(data_set(format)).unwrap()).read_to_string(&mut text).unwrap();
        let known: Value = text.replace(PLACEHOLDER, &secret()).parse().unwrap();
        let written_at = Timestamp::parse(known["written_at"].as_str().unwrap()).unwrap();
        let app = TestApp::with(|options| {
            options.runs_workers = false;
            options.clock.advance(written_at.seconds_since(Timestamp::now()).max(0));
        })
        .await;
        let rows = known["rows"].as_array().unwrap();
        for row in rows {
            let attribute = |(name, value): (&String, &Value)| match value.as_str() {
                Some(text) => (name.clone(), AttributeValue::S(text.into())),
                None => (name.clone(), AttributeValue::N(value.to_string())),
            };
            app.put_item(&app.tables.tables.entries, row.as_object().unwrap().iter().map(attribute).collect()).await;
        }
        assert!(rows.len() > 200);

        assert_eq!(json!(send_all(ANNAL, &app.acme, &app.stack.events_endpoint, &known).await), known["imports"]);
        let mut added = [app.acme.history("").await, app.acme.in_tenant("copy").history("").await].concat();
        added.retain(|entry| Timestamp::parse(entry["recorded_at"].as_str().unwrap()).unwrap() > written_at);
        // Format 2 lost the second event of a record.
        added.retain(|entry| entry["action"] != "change_document_visibility");
        assert_eq!(added, [] as [Value; 0], "format {format}");

        let entries = known["entries"].as_array().unwrap();
        let mut payment = with_keys(entries, "k").as_array().unwrap().last().unwrap().clone();
        payment["metadata"]["amount"] = 20.into();
        app.acme.post("/v1/entries", &payment).await.problem(409, "key_conflict");
        payment["key"].take();
        run_annal(ANNAL, &app.acme, &["import"], payment.to_string().as_bytes()).await.says("1 imported").exits(0);
        let thrice = json!(vec![entries.last(); 3]).to_string();
        run_annal(ANNAL, &app.acme, &["import"], thrice.as_bytes()).await.says("1 imported, 2 already there").exits(0);
    }
}

#[tokio::test]
#[ignore = "writes the data set of ANNAL_FORMAT, with the release's program in ANNAL_PROGRAM"]
async fn write_the_repeats_of_a_release() {
    let (program, data) = (std::env::var("ANNAL_PROGRAM").unwrap(), tempfile::tempdir().unwrap());
    let variables = [("ANNAL_REDACT_NAMES", "plan"), ("ANNAL_COMPRESS_ENTRIES", "false")];
    let dev = DevProcess::with_variables(&program, data.path(), &[], &variables).await;
    let (api, ready) = (dev.api.in_tenant("acme"), |name: &str| dev.ready[name].as_str().unwrap());
    let mut known = json!({"exports": {}, "entries": entries()});
    known["imports"] = json!(send_all(&program, &api, ready("events_endpoint"), &known).await);
    for format in EXPORTS {
        let export = api.export(format, json!({"action_prefix": "p"})).await;
        known["exports"][format] = String::from_utf8(export).unwrap().into();
    }
    send_all(&program, &api, ready("events_endpoint"), &known).await;

    let tables = Store::new(&aws::local(ready("dynamodb_endpoint")), ready("stack"), 1);
    let rows = tables.client.scan().table_name(&tables.tables.entries).into_paginator().items().send();
    let attribute = |(name, value): (String, AttributeValue)| match value {
        AttributeValue::S(text) => (name, json!(text)),
        number => (name, number.as_n().unwrap().parse().unwrap()),
    };
    let rows =
        rows.try_collect().await.unwrap().into_iter().map(|row| row.into_iter().map(attribute).collect::<Value>());
    (known["rows"], known["written_at"]) = (rows.collect(), json!(Timestamp::now()));
    let file = std::fs::File::create_new(data_set(setting("ANNAL_FORMAT", 0))).unwrap();
    let mut file = flate2::write::GzEncoder::new(file, flate2::Compression::best());
    file.write_all(known.to_string().replace(&secret(), PLACEHOLDER).as_bytes()).unwrap();
    file.finish().unwrap();
}
