//! The server's clock starts in the past, so that `annal verify`, on the real one, agrees on what has expired.

use std::collections::HashSet;
use std::time::Duration;

use annal_shared::model::{DAY, HOUR};
use annal_shared::service::erasure;
use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp, ids};
use serde_json::json;

use super::{assert_verifies, by_dana, dana, delete, request, start, start_hold, status, take_turn, work_off};
use crate::search::{deliver_messages, seal_and_index};
use crate::{annal, column};

async fn days_ago(days: i64) -> (TestApp, Api) {
    start(|options| {
        options.runs_workers = false;
        options.clock.advance(-days * DAY);
    })
    .await
}

async fn take_hold_turn(app: &TestApp, seconds: u64) {
    let message = json!({"task": "apply_hold", "tenant": "acme"}).to_string();
    erasure::work(app.app(), &message, Duration::from_secs(seconds)).await.unwrap();
}

async fn apply_hold(app: &TestApp) {
    app.advance(2);
    take_hold_turn(app, 600).await;
    assert_eq!(app.acme.get("/v1/hold").await.expect(200)["is_applied"], true);
}

/// Deletes what DynamoDB could have by now, and returns how many entries that were.
async fn delete_expired(app: &TestApp) -> usize {
    let (tables, mut entries) = (&app.tables.tables, 0);
    for table in [&tables.entries, &tables.state] {
        for item in app.scan(table, "").await {
            if item.get("ttl").is_some_and(|ttl| ttl.as_n().unwrap().parse::<i64>().unwrap() < app.app().now().ttl()) {
                app.delete_item(table, &item).await;
                entries += usize::from(table == &tables.entries);
            }
        }
    }
    entries
}

#[tokio::test]
async fn nothing_expires_during_a_hold_and_all_does_afterwards() {
    let (app, _) = days_ago(10).await;
    let acme = &app.acme;
    acme.keep_for(Some(1)).await;
    acme.append(json!({"action": "expired.before", "actor": {"id": "u_42"}})).await;
    seal_and_index(&app, "acme").await;
    app.advance(DAY + HOUR);
    let keyed = json!({"key": "k", "action": "held", "actor": {"id": "u_42"}});
    let mut held = acme.append_all([keyed.clone(), by_dana("held"), by_dana("held")]).await;
    seal_and_index(&app, "acme").await;
    assert_eq!(start_hold(acme).await["is_applied"], false);
    apply_hold(&app).await;
    held.extend(acme.append_all([by_dana("held.later")]).await);
    acme.keep_for(Some(30)).await;
    let young = acme.append(json!({"action": "young"})).await;
    app.seal_and_sign("acme").await;

    app.advance(9 * DAY - HOUR - 2);
    assert_eq!(delete_expired(&app).await, 1);
    seal_and_index(&app, "acme").await;
    deliver_messages(&app).await;
    for query in ["actor=u_42&order=asc", "search=action:held*&order=asc"] {
        assert_eq!(ids(&acme.history(query).await), held, "{query}");
    }
    assert_eq!(ids(&acme.feed("actor=u_42").await), held);
    assert_eq!(acme.get("/v1/stats?actor=u_42").await.json()["total"], 4);
    assert_eq!(ids(&acme.pages("/v1/facets/actions?q=held").await.concat()), ["held", "held.later"]);
    acme.get(&format!("/v1/entries/{}/proof", held[0])).await.expect(200);
    assert_eq!(acme.post("/v1/entries", keyed).await.expect(200)["id"], held[0]);
    assert!(assert_verifies(acme).await.contains("1 have expired"));

    let (table, row) = (&app.tables.tables.entries, app.row(&held[1]).await);
    app.delete_item(table, &row).await;
    annal(acme, &["verify"]).await.says(&format!("FAULT removed: entry {}", held[1])).exits(1);
    app.put_item(table, row).await;

    assert_eq!(delete(acme, "/v1/hold").await.expect(200), json!({"on_hold": false, "is_applied": false}));
    assert_eq!(acme.history("actor=u_42").await, [""; 0]);
    assert_verifies(acme).await;
    apply_hold(&app).await;
    app.advance(61);
    delete_expired(&app).await;
    app.seal_and_sign("acme").await;
    assert!(assert_verifies(acme).await.contains("5 have expired"));
    assert!(app.row(young["id"].as_str().unwrap()).await.contains_key("ttl"));
    let left = format!("{:?} {:?}", app.scan(table, "").await, app.scan(&app.tables.tables.state, "").await);
    assert!(!left.contains("u_42") && !left.contains("held"), "{left}");

    let own = acme.history("action_prefix=annal.hold&order=asc").await;
    assert_eq!(column(&own, "/summary"), ["Legal hold started: Case 7", "Legal hold ended: Case 7"]);
    assert!(own.iter().all(|entry| entry["actor"]["id"].is_string() && entry["expires_at"].is_null()));
}

#[tokio::test]
async fn a_hold_loses_no_row_while_the_eraser_is_down_for_three_days() {
    let (app, _) = days_ago(14).await;
    app.acme.keep_for(Some(1)).await;
    let held = app.acme.append_all([by_dana("held"), json!({"key": "k", "action": "held"})]).await;
    app.seal_and_sign("acme").await;
    app.advance(DAY - 60);
    start_hold(&app.acme).await;

    app.advance(3 * DAY + HOUR);
    assert_eq!(delete_expired(&app).await, 0);
    assert_eq!(ids(&app.acme.history("action=held&order=asc").await), held);
    apply_hold(&app).await;
    app.advance(9 * DAY);
    assert_eq!(delete_expired(&app).await, 0);
    assert_eq!(ids(&app.acme.history("action=held&order=asc").await), held);
    assert_eq!(ids(&app.acme.pages("/v1/facets/actors?q=Dana").await.concat()), ["u_42"]);
    app.seal_and_sign("acme").await;
    assert!(assert_verifies(&app.acme).await.contains("0 have expired"));
}

#[tokio::test]
async fn a_held_entry_that_is_replaced_as_if_it_had_expired_is_named() {
    let (app, _) = days_ago(2).await;
    app.acme.keep_for(Some(1)).await;
    let held = app.acme.append_all([json!({"key": "k", "action": "held"})]).await.remove(0);
    start_hold(&app.acme).await;
    apply_hold(&app).await;
    app.seal_and_sign("acme").await;
    app.advance(2 * DAY - 2);

    app.delete_item(&app.tables.tables.entries, &app.row(&held).await).await;
    app.acme.append(json!({"key": "k", "action": "other"})).await;
    annal(&app.acme, &["verify"]).await.says(&format!("FAULT changed: entry {held}")).exits(1);
    app.seal_and_sign("acme").await;
    annal(&app.acme, &["verify"]).await.says(&format!("FAULT replaced: entry {held}")).exits(1);
}

#[tokio::test]
async fn the_rows_that_expire_soonest_are_kept_first() {
    let (app, _) = days_ago(1).await;
    app.acme.keep_for(Some(1)).await;
    let soon = app.acme.append_numbered(1).await;
    app.advance(DAY - HOUR);
    let later = app.acme.append_numbered(1).await;
    start_hold(&app.acme).await;
    take_hold_turn(&app, 0).await;
    assert_eq!([app.row(&soon[0]).await, app.row(&later[0]).await].map(|row| row.contains_key("ttl")), [false, true]);
}

#[tokio::test]
async fn a_write_that_fails_now_and_then_does_not_end_a_turn() {
    let app = TestApp::proxied(false).await;
    app.acme.keep_for(Some(1)).await;
    app.acme.append_numbered(20).await;
    let refuse_each_rows_first_write = || {
        let mut refused = HashSet::new();
        app.proxy().inject(move |call| {
            let slot = [&call.request["Key"], &call.request["Item"]].map(|item| item["sk"].to_string());
            (call.is_write() && call.mentions("-entries") && refused.insert(slot)).then_some(Fault::Refuse)
        });
    };
    // The first hold ends before the entries expire, so the eraser puts their rows. After the second it deletes them.
    for (days, rows_left) in [(0, 20), (2, 0)] {
        start_hold(&app.acme).await;
        refuse_each_rows_first_write();
        apply_hold(&app).await;
        app.proxy().heal();

        app.advance(days * DAY);
        delete(&app.acme, "/v1/hold").await.expect(200);
        refuse_each_rows_first_write();
        apply_hold(&app).await;
        app.proxy().heal();
        let rows = app.rows("acme").await;
        assert_eq!(rows.iter().filter(|row| !row.text.contains(r#""action":"annal."#)).count(), rows_left);
    }
    assert!(app.proxy().injected()["Refuse"] >= 80);
}

#[tokio::test]
async fn a_hold_refuses_erasures_and_pauses_those_under_way() {
    let (app, eraser) = days_ago(0).await;
    let entry = app.acme.append(by_dana("a")).await;
    app.seal_and_sign("acme").await;
    let (running, waiting) = (request(&eraser, dana()).await, request(&eraser, json!({"tenant": "acme"})).await);
    take_turn(app.app(), &running, 600).await.unwrap();
    app.seal_and_sign("acme").await;

    start_hold(&app.acme).await;
    start_hold(&app.acme).await;
    apply_hold(&app).await;
    for dry_run in [true, false] {
        let body = json!({"reason": "r", "text": "long enough", "dry_run": dry_run});
        eraser.post("/v1/erasures", &body).await.problem(409, "on_hold");
        eraser.in_tenant("globex").post("/v1/erasures", &body).await.expect(202);
    }
    for (id, expected) in [(&running, "running"), (&waiting, "waiting")] {
        take_turn(app.app(), id, 600).await.unwrap();
        assert_eq!(status(&eraser, id).await["status"], expected);
    }
    assert_eq!(app.acme.history("action=a").await, [entry]);
    assert_eq!(app.acme.history("action=annal.hold.started").await.len(), 1);

    app.advance(30 * DAY);
    delete(&app.acme, "/v1/hold").await.expect(200);
    apply_hold(&app).await;
    take_turn(app.app(), &waiting, 600).await.unwrap();
    assert_eq!(status(&eraser, &waiting).await["status"], "waiting", "one runs at a time");
    assert_eq!(work_off(&app, &running).await["entries_erased"], 1);
}

#[tokio::test]
async fn an_erasure_stops_within_its_step_when_a_hold_begins() {
    let app = TestApp::proxied(false).await;
    let eraser = crate::access::roles::key(&app, &["--role", "eraser", "--all-tenants"]).await.in_tenant("acme");
    app.acme.append_all(vec![by_dana("a"); 200]).await;
    app.seal_and_sign("acme").await;
    let id = request(&eraser, dana()).await;
    take_turn(app.app(), &id, 600).await.unwrap();
    app.seal_and_sign("acme").await;
    while status(&eraser, &id).await["step"] != "erasing entries" {
        take_turn(app.app(), &id, 0).await.unwrap();
    }

    // The first writes, as many as go side by side, hang until they are tried again.
    let (hanging, mut have_hung) = tokio::sync::watch::channel(0);
    app.proxy().inject(move |call| {
        let hangs = call.is_write() && call.mentions("#entry = :old") && *hanging.borrow() < 16;
        hanging.send_modify(|count| *count += usize::from(hangs));
        hangs.then_some(Fault::Timeout)
    });
    let hold = async {
        have_hung.wait_for(|count| *count > 0).await.unwrap();
        start_hold(&app.acme).await
    };
    tokio::join!(take_turn(app.app(), &id, 0), hold).0.unwrap();
    let amended = app.acme.history("action=a").await.iter().filter(|entry| entry["erased_by"].is_string()).count();
    assert!((1..100).contains(&amended), "{amended}: only the writes that were under way may land");
}
