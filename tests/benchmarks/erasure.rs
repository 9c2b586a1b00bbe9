//! The eraser beside a bare paginated query over the same rows.

use std::time::{Duration, Instant};

use annal_shared::model::Entry;
use annal_shared::model::erasure::{Request, Rules, Study, Subject};
use annal_shared::model::json::{Json, ObjectReader};
use annal_shared::service::access::keys::{self, Operator};
use annal_shared::service::credential::Grant;
use annal_shared::store::SigningKey;
use annal_shared::store::dynamodb::item::text_of;
use annal_tests::lifelike::Lifelike;
use annal_tests::{Api, TestApp, kms};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::dataset::{largest, load_entries};
use crate::runtime::{Function, http_event};
use crate::{median, table};

/// As in the template.
const ERASER_SECONDS: i64 = 120;

/// A KMS that has the system's own key.
async fn kms(app: &TestApp) -> String {
    let SigningKey::Local(key) = app.app().config.signing_key.clone() else { panic!("the key is not local") };
    kms::start(*key).await
}

async fn eraser_key(app: &TestApp) -> Api {
    let operator = Operator { id: None, default_tenant: annal_tests::tenant("default") };
    let grant =
        Grant { role: annal_shared::model::api::Role::Eraser, tenant: None, subject: None, projects: [].into() };
    let key = keys::create_key(&app.app().store, &operator, grant, None, app.app().now()).await.unwrap();
    app.acme.with_key(&key.secret).in_tenant("acme")
}

/// Seals and signs the erasure's own entries, without reading the others.
async fn sign_own_entries(app: &TestApp, erasure: &str) {
    let mut rows = Vec::new();
    for id in annal_tests::ids(&app.acme.history(&format!("target_id={erasure}")).await) {
        let row = app.row(&id).await;
        let [slot, text] = ["sk", "entry"].map(|name| text_of(&row, name).unwrap().to_owned());
        rows.push(annal_shared::store::RawRow { slot, text });
    }
    let tenant = annal_tests::tenant("acme");
    annal_shared::service::seal::seal_rows(app.app(), &tenant, &rows).await.unwrap();
    annal_shared::service::signing::sign_new_entries(app.app(), &tenant).await.unwrap();
}

/// Runs an erasure in a new eraser, and prints its row. The time leaves out the pauses between turns.
async fn measure(app: &TestApp, size: usize, log: &str, mut request: Value) {
    let mut bare = Function::start("bare-function", app).await;
    let all_rows = http_event(&app.acme, "/all", None);
    // Brings the table into the page cache.
    bare.request(&all_rows).await;
    let bare_seconds = bare.request(&all_rows).await.1.as_secs_f64();

    request["reason"] = "Benchmark".into();
    let started = eraser_key(app).await.post("/v1/erasures", request).await.expect(202);
    let id = started["id"].as_str().unwrap();
    let (kms, queue) = (kms(app).await, format!("{}/eraser", app.stack.events_endpoint));
    let variables =
        [("AWS_ENDPOINT_URL_KMS", &*kms), ("ANNAL_SIGNING_KEY_ID", "key"), ("ANNAL_ERASER_QUEUE_URL", &queue)];
    let (dynamodb, s3) = (&app.dynamodb_endpoint, &app.stack.s3_endpoint);
    let mut eraser = Function::with_variables("annal-eraser", &app.stack, dynamodb, s3, &variables).await;
    let message = json!({"task": "erase", "tenant": "acme", "id": id}).to_string();
    let mut seconds = 0.0;
    let erasure = loop {
        let event = json!({"Records": [{"messageId": "1", "body": message}]});
        seconds += eraser.invoke(&event, ERASER_SECONDS).await.1.as_secs_f64();
        let erasure = app.acme.get(&format!("/v1/erasures/{id}")).await.expect(200);
        if erasure["status"] != "running" {
            break erasure;
        }
        if erasure["step"] == "waiting for a checkpoint" {
            sign_own_entries(app, id).await;
        }
        tokio::time::sleep(Duration::from_secs(2)).await;
    };
    assert!(erasure["status"] == "done" && erasure["entries_erased"] == erasure["entries"], "{erasure}");
    sign_own_entries(app, id).await;
    let (kind, erased, peak) = (erasure["kind"].as_str().unwrap(), &erasure["entries"], eraser.peak_mebibytes());
    let (each, ratio) = (seconds * 1e6 / size as f64, seconds / bare_seconds);
    println!("| {size} {log} | `{kind}` | {erased} | {seconds:.1} | {each:.0} | {ratio:.1} | {peak:.1} |");
}

/// An entry whose members' names are all one email, each in a letter case of its own.
fn with_colliding_names(count: usize) -> Entry {
    const EMAIL: &str = "abcdefghijklmn@x";
    let spelled = |n: usize| -> String {
        EMAIL.chars().enumerate().map(|(at, c)| if n >> at & 1 == 1 { c.to_ascii_uppercase() } else { c }).collect()
    };
    let time = "2026-01-01T00:00:00Z";
    let entry = json!({
        "id": Uuid::nil(), "tenant": "acme", "action": "a", "occurred_at": time, "recorded_at": time, "recorded_by": "",
        "result": "success", "actor": {"id": "7", "email": EMAIL}, "metadata": Value::from_iter((0..count).map(|n| (spelled(n), 1))),
    });
    serde_json::from_str(&entry.to_string()).unwrap()
}

fn measure_collisions() {
    table("Colliding names", &["Members of one object", "To amend it, ms", "Over a tenth as many"]);
    let milliseconds = |count| {
        let entry = with_colliding_names(count);
        let body = ObjectReader::open(
            "",
            Json::from_value(&json!({"reason": "r", "person": {"id": 7}})).unwrap(),
            &Request::FIELDS,
        );
        let mut subject =
            Request::read(body.unwrap(), &annal_tests::tenant("acme"), entry.recorded_at).unwrap().subject;
        while let Subject::Person(person) = &mut subject
            && !person.is_known()
        {
            Study::of(person).read(&entry);
            person.end_pass().unwrap();
        }
        let rules = Rules::of(&subject).unwrap();
        let time_once = |_| {
            let started = Instant::now();
            assert!(rules.amend(&entry, Uuid::nil()).is_some());
            started.elapsed()
        };
        median((0..21).map(time_once).collect())
    };
    for count in [300, 3000] {
        let (time, tenth) = (milliseconds(count), milliseconds(count / 10));
        println!("| {count} | {time:.2} | {:.1} |", time / tenth);
    }
}

pub async fn run(most: usize) {
    measure_collisions();
    table("Erasure", &["Entries", "Kind", "Affected", "Eraser, s", "µs an entry", "Over a bare query", "Peak, MiB"]);
    for size in [most / 10, most] {
        let lifelike = Lifelike::new(size);
        let app = load_entries(size, |n| lifelike.entry(n)).await.app;
        // The tenth most active of 5,000 people, who made one entry in 90.
        let is_tenth = |entry: &Value| entry["actor"]["email"] == "person9@example.com";
        let person = (0..size).map(|n| lifelike.entry(n)).find(is_tenth).unwrap()["actor"]["id"].clone();
        measure(&app, size, "lifelike", json!({"person": {"id": person}})).await;
        if size < most {
            measure(&app, size, "lifelike", json!({"tenant": "acme"})).await;
        }
    }
    let app = load_entries(3000, |_| largest()).await.app;
    measure(&app, 3000, "of 60 KB", json!({"person": {"id": "u_42"}})).await;
}
