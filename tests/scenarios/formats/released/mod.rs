//! What each format version stored must open, whole, in every later release.
//!
//! `tests/data/format-N` holds the tables and files that a release with that format wrote. Once
//! released, they are never written again; a new format adds a folder.

mod format_2;
mod repeats;
mod unfinished;
mod write;

use std::path::Path;

use annal::dev::{Options, Stack};
use annal_shared::model::Timestamp;
use annal_shared::store::dynamodb::item::{AttributeValue, FORMAT_VERSION, bytes};
use annal_tests::{Api, repository};
use serde_json::{Value, json};

use crate::annal;

const STACK: &str = "release";
/// Where `annal dev` keeps the search index.
const SPLITS: &str = "s3/annal-search/splits";
/// The keys of the data sets, and of nothing else.
const SEED: &str = "0101010101010101010101010101010101010101010101010101010101010101";

pub fn keyed_entry() -> Value {
    json!({"key": "k1", "action": "user.role_changed", "actor": {"id": "u_42", "label": "Zoë"}, "target": {"type": "user", "id": "u_7"}, "project": "alpha",
        "before": {"role": "member", "password": "a"}, "after": {"role": "admin", "password": "b"}, "metadata": {"n": 1.50}, "context": {"ip": "203.0.113.9"}})
}

/// A system with the data sets' stack name and key. The name is fixed, so it is always the embedded DynamoDB.
async fn start(data: &Path, adjust: impl FnOnce(&mut Options)) -> Stack {
    for key in ["signing-key", "stream-key"] {
        std::fs::write(data.join(key), SEED).unwrap();
    }
    let mut options = Options::new(data);
    options.stack = STACK.into();
    options.split_entries = 8;
    adjust(&mut options);
    Stack::start(options).await.unwrap()
}

fn copy_folder(from: &Path, to: &Path) {
    for file in std::fs::read_dir(from).into_iter().flatten().map(Result::unwrap) {
        std::fs::create_dir_all(to).unwrap();
        if file.path().is_dir() {
            copy_folder(&file.path(), &to.join(file.file_name()));
        } else {
            std::fs::copy(file.path(), to.join(file.file_name())).unwrap();
        }
    }
}

/// One of a data set's credentials. After format 1 they are in hex, so that no scanner takes them for real ones.
fn credential(known: &Value, name: &str) -> String {
    let decoded = |text| String::from_utf8(hex::decode(text).unwrap()).unwrap();
    known["credentials"][name].as_str().map_or_else(|| known[name].as_str().unwrap().into(), decoded)
}

/// A system with the data set of `version` in its tables, and what is known of that.
pub async fn start_on_data_set(version: u32, data: &Path) -> (Stack, Value) {
    start_on(&format!("format-{version}"), data).await
}

async fn start_on(data_set: &str, data: &Path) -> (Stack, Value) {
    let folder = repository(&format!("tests/data/{data_set}"));
    let read = |name| std::fs::read_to_string(folder.join(name)).unwrap().parse::<Value>().unwrap();
    copy_folder(&folder.join("splits"), &data.join(SPLITS));
    // Tokens and finished jobs expire, so the clock goes on from where the data set's has stopped.
    let stopped_at = read("expected.json")["written_at"].as_str().and_then(Timestamp::parse);
    let seconds_back = stopped_at.map_or(0, |time| (Timestamp::now().seconds_since(time) - 2).max(0));
    let stack = start(data, |options| options.clock.advance(-seconds_back)).await;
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
        let api = Api::new(&stack.url, &credential(&known, "key")).in_tenant("acme");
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
