//! Whatever is done to one attribute of the entries or ledger table, either every answer stays the same
//! or `annal verify` names a fault. `ANNAL_TAMPER_ROUNDS` and `ANNAL_TAMPER_SEED` make a longer or another run.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use annal_shared::model::DAY;
use annal_shared::store::dynamodb::item::{self, AttributeValue, Item, text_of};
use annal_tests::rows::legible;
use annal_tests::{Api, TestApp, ids, setting};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::annal;

#[derive(Clone, Copy, Debug)]
enum Tampering {
    Change,
    Retype,
    /// With the same attribute of another item, of either tenant.
    Swap,
    /// Gives the item another's value, which may add the attribute.
    Copy,
    /// For a key, that deletes the item.
    Delete,
}

/// A tenant's log, and what it takes to ask every kind of question about it.
struct Log {
    api: Api,
    key: String,
    paths: Vec<String>,
    keyed: Vec<Value>,
    /// An export that has not begun: its status's path, and its item.
    export: (String, Item),
}

/// Several blocks, with entries that are keyed, cut, kept for ever, kept for a while and expired.
async fn fill(app: &TestApp, tenant: &str) -> Vec<Value> {
    let api = app.acme.in_tenant(tenant);
    let entry =
        |n: u32| json!({"action": "a", "actor": {"id": n % 2, "label": tenant}, "target": {"id": n}, "project": "p"});
    let keyed = vec![
        json!({"key": "plain", "action": "a", "before": {"n": 1}, "after": {"n": 2.50}}),
        json!({"key": "dated", "action": "a", "occurred_at": "2020-01-01", "summary": "s", "actor": {"id": 1}}),
        json!({"key": "cut", "action": "a", "summary": "x".repeat(16_400)}),
    ];
    api.append_all(keyed.clone()).await;
    app.seal_and_sign(tenant).await;
    for (days, numbers) in [(Some(1), 0..2), (Some(30), 2..4), (None, 4..5)] {
        api.keep_for(days).await;
        api.append_all(numbers.map(entry)).await;
        app.seal_and_sign(tenant).await;
    }
    keyed
}

impl Log {
    async fn open(app: &TestApp, tenant: &str, keyed: Vec<Value>) -> Self {
        let api = app.acme.in_tenant(tenant);
        let export = api.start_export("evidence", json!({})).await;
        let job = app.scan(&app.tables.tables.state, &format!("export#{tenant}")).await.remove(0);
        app.seal_and_sign(tenant).await;
        let size = app.rows(tenant).await.len();

        let mut paths: Vec<String> = ["", "limit=3", "actor=0", "actor=1", "target_id=2", "target_id=4", "project=p"]
            .map(|filter| format!("/v1/entries?include=total&{filter}"))
            .into();
        paths.extend(["/v1/checkpoint", "/v1/feed?start=earliest", "/v1/feed"].map(String::from));
        for id in ids(&api.history("").await) {
            paths.extend([format!("/v1/entries/{id}"), format!("/v1/entries/{id}/proof")]);
        }
        for position in (1..size).step_by(2) {
            let page = api.get(&format!("/v1/feed?limit=1&rewind={position}")).await.json();
            paths.push(format!("/v1/feed?limit=1&cursor={}", page["cursor"].as_str().unwrap()));
            paths.push(format!("/v1/consistency?from={position}&to={size}"));
        }
        Self { key: api.get("/v1/verifier-key").await.text, api, paths, keyed, export: (export, job) }
    }

    async fn answers(&self, app: &TestApp) -> BTreeMap<String, String> {
        let (mut answers, tenant) = (BTreeMap::new(), self.api.tenant.as_deref().unwrap());
        for path in &self.paths {
            answers.insert(path.clone(), self.api.get(path).await.text);
        }
        for entry in &self.keyed {
            answers.insert(format!("a retry of {}", entry["key"]), self.api.post("/v1/entries", entry).await.text);
        }
        let (path, job) = &self.export;
        app.put_item(&app.tables.tables.state, job.clone()).await;
        let message = json!({"tenant": tenant, "id": path.rsplit('/').next()}).to_string();
        annal_shared::service::export::work(app.app(), &message, Duration::from_secs(100)).await.unwrap();
        answers.insert("the export".into(), self.api.get(path).await.json()["sha256"].to_string());
        let signing = annal_shared::service::signing::sign_new_entries(app.app(), &annal_tests::tenant(tenant)).await;
        answers.insert("the notary".into(), format!("{signing:?}"));
        answers
    }
}

fn changed(value: &AttributeValue, random: &mut StdRng) -> AttributeValue {
    match value {
        AttributeValue::N(number) => {
            item::number(number.parse::<i64>().unwrap() + [-1, 1, 1_000_000].choose(random).unwrap())
        }
        AttributeValue::S(text) => {
            let mut letters: Vec<_> = text.chars().collect();
            let letter = letters.choose_mut(random).unwrap();
            *letter = if *letter == '1' { '2' } else { '1' };
            item::text(String::from_iter(letters))
        }
        bytes => {
            let mut bytes = bytes.as_b().unwrap().clone().into_inner();
            match bytes.choose_mut(random) {
                Some(byte) => *byte ^= 1 << random.random_range(0..8),
                None => bytes.extend([0; 32]),
            }
            item::bytes(bytes)
        }
    }
}

fn retyped(value: &AttributeValue, random: &mut StdRng) -> AttributeValue {
    let same_content = match value {
        AttributeValue::N(number) => item::text(number),
        AttributeValue::S(text) => item::bytes(text.clone().into_bytes()),
        bytes => item::text(hex::encode(bytes.as_b().unwrap())),
    };
    let others = [AttributeValue::Null(true), AttributeValue::L(vec![value.clone()])];
    if random.random() { same_content } else { others.choose(random).unwrap().clone() }
}

/// What takes the place of `item` and `other`. Only `other` is sure to have the attribute.
fn tamper(how: Tampering, name: &str, mut item: Item, mut other: Item, random: &mut StdRng) -> Vec<Item> {
    let value = other[name].clone();
    match how {
        Tampering::Change => drop(other.insert(name.into(), changed(&value, random))),
        Tampering::Retype => drop(other.insert(name.into(), retyped(&value, random))),
        Tampering::Delete if name == "pk" || name == "sk" => return vec![item],
        Tampering::Delete => drop(other.remove(name)),
        Tampering::Copy => drop(item.insert(name.into(), value)),
        Tampering::Swap => {
            other.remove(name);
            other.extend(item.insert(name.into(), value).map(|value| (name.into(), value)));
        }
    }
    vec![item, other]
}

/// The items of both tables, by table and kind.
async fn all_items(app: &TestApp) -> Vec<(String, Vec<Item>)> {
    let tables = &app.tables.tables;
    let mut kinds = vec![(tables.entries.clone(), app.scan_as_stored(&tables.entries, "").await)];
    for prefix in ["block#", "marker#", "checkpoint#"] {
        kinds.push((tables.ledger.clone(), app.scan(&tables.ledger, prefix).await));
    }
    // In an order that does not depend on the ids, so that a seed picks the same items again.
    for (_, items) in &mut kinds {
        items.sort_by_cached_key(|item| {
            let recorded_at = text_of(&legible(item.clone()), "entry")
                .map(|text| text.parse::<Value>().unwrap()["recorded_at"].to_string());
            let position = item::number_of::<u64>(item, "position");
            (text_of(item, "pk").map(String::from), recorded_at, position, text_of(item, "sk").map(String::from))
        });
    }
    kinds
}

/// False if DynamoDB refuses the item, as it does a key of another type.
async fn try_put(app: &TestApp, table: &str, item: &Item) -> bool {
    app.tables.client.put_item().table_name(table).set_item(Some(item.clone())).send().await.is_ok()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_answer_stays_the_same_or_verify_names_a_fault() {
    // The server's clock starts in the past, so that `annal verify`, on the real one, agrees on what has expired.
    let app = TestApp::with(|options| {
        options.runs_workers = false;
        options.clock.advance(-2 * DAY);
    })
    .await;
    let keyed = [fill(&app, "acme").await, fill(&app, "globex").await];
    app.advance(2 * DAY);
    let mut logs = Vec::new();
    for (tenant, keyed) in ["acme", "globex"].into_iter().zip(keyed) {
        let log = Log::open(&app, tenant, keyed).await;
        annal(&log.api, &["verify", "--verifier-key", &log.key]).await.says("2 have expired; 0 await").exits(0);
        let answers = log.answers(&app).await;
        assert!(answers.values().all(|answer| !answer.contains(r#""status":"#) && answer != "null"), "{answers:#?}");
        logs.push((log, answers));
    }

    let kinds = all_items(&app).await;
    let mut random = StdRng::seed_from_u64(setting("ANNAL_TAMPER_SEED", 1));
    let (mut tried, mut named) = (0, 0);
    for (table, items) in (0..setting("ANNAL_TAMPER_ROUNDS", 1)).flat_map(|_| &kinds) {
        for name in items.iter().flat_map(Item::keys).collect::<BTreeSet<_>>() {
            for how in [Tampering::Change, Tampering::Retype, Tampering::Swap, Tampering::Copy, Tampering::Delete] {
                let other = items.iter().filter(|item| item.contains_key(name)).choose(&mut random).unwrap();
                let item = items.iter().filter(|item| *item != other).choose(&mut random).unwrap();
                let (originals, mut written) = ([item, other], Vec::new());
                for original in originals {
                    app.delete_item(table, original).await;
                }
                let replacements = tamper(how, name, item.clone(), other.clone(), &mut random);
                for replacement in &replacements {
                    if try_put(&app, table, replacement).await {
                        written.push(replacement);
                    }
                }
                if written.len() == replacements.len() {
                    tried += 1;
                    let case = format!("{how:?} of {name}, from {originals:?} to {replacements:?}");
                    named += usize::from(is_named_or_harmless(&app, &logs, &case).await);
                }
                for replacement in written {
                    app.delete_item(table, replacement).await;
                }
                // A changed key can have taken a third item's place.
                for original in if name == "pk" || name == "sk" { items.iter().collect() } else { originals.to_vec() } {
                    app.put_item(table, original.clone()).await;
                }
            }
        }
    }
    println!("{tried} tamperings, of which verify named {named}; the others changed no answer");
    assert!(tried > 100 && named > tried / 2, "only {tried} were tried and {named} named");
    assert!(!is_named_or_harmless(&app, &logs, "none").await, "the tables were not put back");
}

/// Checks the property for each tenant, and returns whether a fault was named.
async fn is_named_or_harmless(app: &TestApp, logs: &[(Log, BTreeMap<String, String>)], case: &str) -> bool {
    let mut is_named = false;
    for (log, before) in logs {
        let ran = annal(&log.api, &["verify", "--verifier-key", &log.key]).await;
        if ran.code == 0 {
            for (question, answer) in log.answers(app).await {
                assert_eq!(answer, before[&question], "verify passes, but {question} differs after {case}");
            }
        } else {
            assert!(ran.code == 1 && ran.out.starts_with("FAULT "), "{ran:#?} after {case}");
            is_named = true;
        }
    }
    is_named
}
