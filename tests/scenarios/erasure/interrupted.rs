//! An erasure ends in the same state however often it dies, and whatever runs beside it.

use std::collections::BTreeSet;

use annal_shared::service::App;
use annal_shared::store::aws::{self, Services};
use annal_shared::store::dynamodb::item::text_of;
use annal_tests::relay::Relay;
use annal_tests::{Api, TestApp, eventually};
use serde_json::{Value, json};

use super::copies::{Copies, split_objects};
use super::{
    assert_verifies, by_dana, dana, ended, has_ended, request, start, start_by_hand, status, take_turn, work_off,
};
use crate::search::{deliver_messages, seal_and_index};
use crate::sorted;

/// Dana's entries, which come first, and others', with splits and a finished export.
async fn scene() -> (TestApp, Api, Value) {
    let (app, eraser) = start_by_hand().await;
    app.acme.append_all([by_dana("a"), json!({"action": "b", "project": "p", "summary": "For Dana Ito"})]).await;
    let export = app.acme.start_export("csv", json!({"q": "Dana Ito"})).await;
    let message = json!({"tenant": "acme", "id": export.rsplit('/').next()}).to_string();
    annal_shared::service::export::work(app.app(), &message, std::time::Duration::from_secs(60)).await.unwrap();
    let before_others = json!({"recorded_before": app.app().now()});
    app.acme.append_numbered(2).await;
    seal_and_index(&app, "acme").await;
    (app, eraser, before_others)
}

/// What the tables and buckets hold, without what differs from run to run.
async fn outcome(app: &TestApp, id: &str) -> Vec<String> {
    let erasure = status(&app.acme, id).await;
    let mut facts = vec![json!([erasure["status"], erasure["entries"], erasure["entries_erased"]]).to_string()];
    for entry in app.acme.history("").await {
        facts.push(json!(["action", "summary", "project", "erased", "context"].map(|name| &entry[name])).to_string());
    }
    for item in app.scan(&app.tables.tables.state, "").await {
        facts.push(text_of(&item, "pk").unwrap().split("acme").next().unwrap().into());
    }
    assert_eq!((Copies::stored(app).await.of("Dana Ito"), split_objects(app).await), (Vec::new(), Vec::new()));
    sorted(facts)
}

/// An eraser of its own, as on Lambda, all of whose calls pass through `relay`.
async fn eraser_behind(relay: &Relay, app: &TestApp) -> App {
    let services = Services {
        dynamodb: aws::local(&relay.before(&app.dynamodb_endpoint).await),
        s3: aws::local(&relay.before(&app.stack.s3_endpoint).await),
        others: aws::local(&relay.before(&app.stack.events_endpoint).await),
    };
    let mut config = app.app().config.clone();
    config.is_sole_instance = false;
    App::new(config, services, app.app().clock)
}

/// All that `annal verify` reads.
async fn verified_state(app: &TestApp) -> String {
    let mut texts: Vec<_> = app.rows("acme").await.into_iter().map(|row| row.text).collect();
    for list in app.scan(&app.tables.tables.state, "splits#").await {
        texts.push(text_of(&list, "document").unwrap().parse::<Value>().unwrap()["splits"].to_string());
    }
    format!("{texts:?} {:?}", split_objects(app).await)
}

async fn dies_before_every_call(subject: fn(Value) -> Value) {
    let (undisturbed, eraser, before_others) = scene().await;
    let id = request(&eraser, subject(before_others)).await;
    work_off(&undisturbed, &id).await;
    let expected = outcome(&undisturbed, &id).await;

    let (app, eraser, before_others) = scene().await;
    let (id, relay) = (request(&eraser, subject(before_others)).await, Relay::default());
    let dying = eraser_behind(&relay, &app).await;
    let (mut calls, mut deaths, mut verified) = (0, 0, BTreeSet::new());
    while !has_ended(&status(&app.acme, &id).await) {
        relay.cut_off_after(calls);
        let before = app.scan(&app.tables.tables.state, "erasure#").await;
        drop(take_turn(&dying, &id, 0).await);
        let step_of = |items: &[annal_shared::store::dynamodb::item::Item]| {
            text_of(&items[0], "document").unwrap().parse::<Value>().unwrap()["work"]["step"].clone()
        };
        // Each step dies at its first call, then at its second, and so on until it gets through.
        let has_advanced = step_of(&app.scan(&app.tables.tables.state, "erasure#").await) != step_of(&before);
        deaths += usize::from(relay.has_struck());
        calls = if has_advanced || !relay.has_struck() { 0 } else { calls + 1 };
        // Past the lease, and past the pause for other instances.
        app.advance(if has_advanced { 31 } else { 6 });
        if verified.insert(verified_state(&app).await) {
            app.seal_and_sign("acme").await;
            assert_verifies(&app.acme).await;
        }
    }
    assert!(deaths > 100 && verified.len() >= 6, "{deaths} deaths in {} states", verified.len());
    assert_eq!(outcome(&app, &id).await, expected);
    deliver_messages(&app).await;
    assert!(!assert_verifies(&app.acme).await.contains("the 0 entries that it covers"));
}

#[tokio::test]
async fn amending_dies_before_every_call() {
    dies_before_every_call(|_| dana()).await;
}

#[tokio::test]
async fn removing_dies_before_every_call() {
    dies_before_every_call(|before_others| before_others).await;
}

#[tokio::test]
async fn an_erasure_outwaits_an_indexer_and_an_export_worker_that_have_read_the_old_text() {
    let (app, eraser) = start_by_hand().await;
    app.acme.append_all(vec![by_dana("a"); 4]).await;
    let export = app.acme.start_export("csv", json!({})).await;
    app.seal_and_sign("acme").await;
    // Both die with their leases, after their first calls to S3.
    let turn = std::time::Duration::from_secs(100);
    let relay = Relay::default();
    let hanging = eraser_behind(&relay, &app).await;
    let message = json!({"tenant": "acme", "id": export.rsplit('/').next()}).to_string();
    let update = json!({"task": "update", "tenant": "acme"}).to_string();
    relay.hang_on("/annal-");
    let workers = async {
        tokio::join!(
            annal_shared::service::export::work(&hanging, &message, turn),
            annal_shared::service::index::work(&hanging, &update, 2 * turn),
        )
    };
    let erase = async {
        let has_begun = async || {
            let has_claim = !app.scan(&app.tables.tables.state, "splits#").await.is_empty();
            (has_claim && app.acme.get(&export).await.json()["status"] == "running").then_some(())
        };
        eventually("both workers", has_begun).await;
        let id = request(&eraser, dana()).await;
        for step in ["waiting for a checkpoint", "deleting exports", "erasing entries"] {
            take_turn(app.app(), &id, 600).await.unwrap();
            let erasure = status(&eraser, &id).await;
            assert_eq!((&erasure["step"], &erasure["entries_erased"]), (&json!(step), &json!(0)));
            app.seal_and_sign("acme").await;
            app.advance(if step.starts_with("waiting") { 0 } else { 110 });
        }
        work_off(&app, &id).await
    };
    tokio::select! {
        _ = Box::pin(workers) => panic!("a worker has ended"),
        erasure = Box::pin(erase) => assert_eq!(erasure["entries_erased"], 4),
    }
}

#[tokio::test]
async fn two_erasures_run_beside_appends_merges_and_an_export() {
    let (app, eraser) = start(|options| options.split_entries = 20).await;
    let (acme, name, secret) = (&app.acme, super::unique("Dana"), super::unique("s3cret"));
    // More than one listing holds.
    let entries = (0..300).map(|n| {
        let actor = if n % 10 == 0 { json!({"id": "u_7"}) } else { json!({"id": "u_42", "label": name}) };
        json!({"action": "a", "actor": actor, "summary": if n % 2 == 0 { &secret } else { "" }})
    });
    acme.append_all(entries).await;
    let export = acme.start_export("evidence", json!({})).await;
    let ids = [request(&eraser, dana()).await, request(&eraser, json!({"text": secret})).await];

    let mut appended = 0;
    while !(has_ended(&status(acme, &ids[0]).await) && has_ended(&status(acme, &ids[1]).await)) {
        let (_, verdict) = tokio::join!(acme.append_all(vec![json!({"action": "beside"}); 10]), assert_verifies(acme));
        assert!(verdict.starts_with("OK"), "{verdict}");
        appended += 10;
        tokio::time::sleep(
            std::time::Duration::from_millis(20 * appended as u64).min(std::time::Duration::from_secs(3)),
        )
        .await;
    }
    for (id, entries) in ids.iter().zip([270, 150]) {
        let erasure = ended(acme, id).await;
        assert_eq!((&erasure["status"], &erasure["entries_erased"]), (&json!("done"), &json!(entries)));
    }
    let copies = Copies::stored(&app).await;
    assert_eq!([copies.of(&name), copies.of(&secret)], [[""; 0]; 2]);
    assert_eq!(acme.get(&export).await.json()["expired"], true);
    assert!(assert_verifies(acme).await.contains("amended 300 more"));
    eventually("the feed", async || (acme.feed("action=beside").await.len() == appended).then_some(())).await;
    assert_eq!(acme.feed("action=a").await.len(), 300);
}

#[tokio::test]
async fn an_erasure_that_has_changed_rows_outlasts_any_damage() {
    let (app, eraser, _) = scene().await;
    let table = &app.tables.tables.state;
    let facet = app.scan(table, "facet#projects").await.remove(0);
    let mut damaged = facet.clone();
    damaged.remove("document");
    let id = request(&eraser, dana()).await;
    take_turn(app.app(), &id, 600).await.unwrap();
    app.seal_and_sign("acme").await;
    app.put_item(table, damaged).await;
    for _ in 0..2 {
        take_turn(app.app(), &id, 600).await.unwrap();
        assert_eq!(status(&eraser, &id).await["step"], "revising facets");
        app.advance(2 * annal_shared::model::DAY);
    }
    app.put_item(table, facet).await;
    assert_eq!(work_off(&app, &id).await["status"], "done");
    assert_eq!(Copies::stored(&app).await.of("Dana Ito"), [""; 0]);
}
