//! What each format version stored must open, whole, in every later release.
//!
//! `tests/data/format-N` holds the tables and files that a release with that format wrote. They are
//! never written again; a new format adds a folder.

use std::path::Path;

use annal::dev::{Options, Stack};
use annal_shared::store::item::{AttributeValue, FORMAT_VERSION, bytes};
use annal_tests::{Api, repository};
use serde_json::{Value, json};

use crate::annal;

const STACK: &str = "release";
/// The signing key of the data sets, and of nothing else.
const SEED: &str = "0101010101010101010101010101010101010101010101010101010101010101";

pub fn keyed_entry() -> Value {
    json!({"key": "k1", "action": "user.role_changed", "actor": {"id": "u_42", "label": "Zoë"}, "target": {"type": "user", "id": "u_7"}, "project": "alpha",
        "before": {"role": "member", "password": "a"}, "after": {"role": "admin", "password": "b"}, "metadata": {"n": 1.50}, "context": {"ip": "203.0.113.9"}})
}

/// A system with the data sets' stack name and key. The name is fixed, so it is always the embedded DynamoDB.
async fn start(data: &Path) -> Stack {
    std::fs::write(data.join("signing-key"), SEED).unwrap();
    let mut options = Options::new(data);
    options.stack = STACK.into();
    Stack::start(options).await.unwrap()
}

/// A system with the data set of `version` in its tables, and what is known of that.
pub async fn start_on_data_set(version: u32, data: &Path) -> (Stack, Value) {
    let folder = repository(&format!("tests/data/format-{version}"));
    let read = |name| std::fs::read_to_string(folder.join(name)).unwrap().parse::<Value>().unwrap();
    let stack = start(data).await;
    // Sealed rows pass through the stream again, so the ledger has to be there first.
    for table in ["ledger", "state", "entries"] {
        for item in read("tables.json")[table].as_array().unwrap() {
            let attribute = |(name, typed): (&String, &Value)| {
                let value = match (typed["S"].as_str(), typed["N"].as_str()) {
                    (Some(text), _) => AttributeValue::S(text.into()),
                    (_, Some(number)) => AttributeValue::N(number.into()),
                    _ => bytes(hex::decode(typed["B"].as_str().unwrap()).unwrap()),
                };
                (name.clone(), value)
            };
            let item = item.as_object().unwrap().iter().map(attribute).collect();
            stack
                .app
                .store
                .client
                .put_item()
                .table_name(format!("{STACK}-{table}"))
                .set_item(Some(item))
                .send()
                .await
                .unwrap();
        }
    }
    (stack, read("expected.json"))
}

#[tokio::test]
async fn the_data_of_every_format_reads_verifies_and_grows() {
    for version in 1..=FORMAT_VERSION {
        let folder = repository(&format!("tests/data/format-{version}"));
        let data = tempfile::tempdir().unwrap();
        let (stack, known) = start_on_data_set(version, data.path()).await;
        let text = |name: &str| known[name].as_str().unwrap();
        let api = Api::new(&stack.url, text("key")).in_tenant("acme");
        for (path, expected) in known["answers"].as_object().unwrap() {
            assert_eq!(&api.get(path).await.text, expected, "{path}");
        }
        api.post("/v1/entries", keyed_entry()).await.expect(200);
        let added = api.append(json!({"action": "later"})).await;
        api.signed(known["size"].as_u64().unwrap() as usize + 1).await;
        assert_eq!(api.poll("", &mut text("feed_cursor").into()).await, [added]);
        let [checkpoint, bundle] =
            ["checkpoint.txt", "evidence.zip"].map(|name| folder.join(name).display().to_string());
        annal(&api, &["verify", "--verifier-key", text("verifier_key"), "--checkpoint", &checkpoint]).await.exits(0);
        annal(&api, &["verify", "--verifier-key", text("verifier_key"), "--bundle", &bundle]).await.exits(0);
        let export = api.get(text("export")).await.expect(200);
        assert!(export["status"] == "done" || export["expired"] == true, "{export}");
    }
}

#[tokio::test]
#[ignore = "writes the data set of a new format version"]
async fn write_the_data_set_of_this_format() {
    let folder = repository(&format!("tests/data/format-{FORMAT_VERSION}"));
    std::fs::create_dir(&folder).expect("this format has no data set yet");
    let data = tempfile::tempdir().unwrap();
    let stack = start(data.path()).await;
    let api = Api::new(&stack.url, &stack.service_key).in_tenant("acme");
    let id = api.append(keyed_entry()).await["id"].as_str().unwrap().to_owned();
    api.keep_for(Some(36_500)).await;
    api.signed(2).await;
    let mut tie = crate::new_fields::parties();
    (tie["action"], tie["occurred_at"]) = ("tie".into(), "2026-05-12T12:00:00Z".into());
    let cut = json!({"key": "k2", "action": "cut", "metadata": {"a.b": "x"}, "truncated": ["metadata.a\\.b"]});
    api.append_all([tie.clone(), tie.clone(), tie, cut]).await;
    let export = api.start_export("evidence", json!({})).await;
    std::fs::write(folder.join("evidence.zip"), api.download(&api.ended_export(&export).await).await).unwrap();
    std::fs::write(folder.join("checkpoint.txt"), api.signed(7).await).unwrap();

    let cursor = api.get("/v1/entries?limit=2").await.json()["next_cursor"].as_str().unwrap().to_owned();
    let paths = [
        "/v1/entries",
        "/v1/entries?actor=u_42",
        "/v1/entries?target_id=u_7",
        "/v1/entries?project=alpha",
        "/v1/feed?start=earliest",
        "/v1/facets/actors",
        "/v1/settings",
    ];
    let mut answers = json!({});
    for path in paths
        .map(String::from)
        .into_iter()
        .chain([format!("/v1/entries?cursor={cursor}"), format!("/v1/entries/{id}/proof")])
    {
        answers[&path] = api.get(&path).await.text.into();
    }
    let known = json!({"key": api.key, "verifier_key": api.get("/v1/verifier-key").await.text, "size": 7, "export": export, "feed_cursor": api.get("/v1/feed").await.json()["cursor"], "answers": answers});
    let mut tables = json!({});
    for table in ["entries", "ledger", "state"] {
        let attribute = |(name, value): (String, AttributeValue)| match value {
            AttributeValue::S(text) => (name, json!({"S": text})),
            AttributeValue::N(number) => (name, json!({"N": number})),
            other => (name, json!({"B": hex::encode(other.as_b().unwrap())})),
        };
        let items =
            stack.app.store.client.scan().table_name(format!("{STACK}-{table}")).send().await.unwrap().items.unwrap();
        tables[table] = items.into_iter().map(|item| item.into_iter().map(attribute).collect::<Value>()).collect();
    }
    for (name, content) in [("expected.json", known), ("tables.json", tables)] {
        std::fs::write(folder.join(name), format!("{content:#}\n")).unwrap();
    }
}
