//! The server's clock starts in the past, so that `annal verify`, on the real one, agrees on what has expired.

use annal_shared::model::{DAY, Timestamp};
use annal_tests::{Api, TestApp, ids};
use serde_json::json;

use crate::{annal, column};

async fn days_ago(days: i64) -> TestApp {
    TestApp::with(|options| options.clock.advance(-days * DAY)).await
}

#[tokio::test]
async fn only_expired_entries_go_counted_from_when_they_were_recorded() {
    let app = days_ago(10).await;
    assert_eq!(app.acme.get("/v1/settings").await.json(), json!({"retention_days": null}));
    let entry =
        |name: &str, time: &str| json!({"action": name, "actor": {"id": name}, "project": "p", "occurred_at": time});
    let forever = app.acme.append(entry("forever", "2016-01-01")).await;
    app.acme.keep_for(Some(7)).await;
    let gone = app.acme.append(entry("gone", "")).await;
    app.acme.signed(3).await;
    app.advance(5 * DAY);
    let kept = app.acme.append(entry("kept", "2016-01-02")).await;
    app.acme.keep_for(Some(1)).await;
    app.acme.signed(5).await;
    app.advance(5 * DAY);

    let time = |name: &str| Timestamp::parse(kept[name].as_str().unwrap()).unwrap();
    assert_eq!(time("expires_at"), time("recorded_at").plus_seconds(7 * DAY));
    let expected = [forever, kept];
    assert_eq!(app.acme.history("project=p&order=asc").await, expected);
    assert_eq!(app.acme.feed("project=p").await, expected);
    assert_eq!(app.acme.exported(json!({"project": "p"})).await, expected);
    assert_eq!(app.acme.get("/v1/entries?project=p&include=total").await.json()["total"], 2);
    assert_eq!(
        ids(&app.acme.pages("/v1/facets/actors?q=e").await.concat())
            .iter()
            .filter(|id| !id.starts_with("key_"))
            .collect::<Vec<_>>(),
        ["forever", "kept"]
    );
    let gone = gone["id"].as_str().unwrap();
    for path in
        [format!("/v1/entries/{gone}"), format!("/v1/entries/{gone}/proof"), format!("/api/activity-log/{gone}")]
    {
        app.acme.get(&path).await.expect(404);
    }
    assert!(!app.acme.get("/v1/ledger/rows").await.text.contains(gone));
    let changes = app.acme.history("action=annal.settings.changed&order=asc").await;
    assert_eq!(column(&changes, "/summary"), ["retention_days: null → 7", "retention_days: 7 → 1"]);

    // Before and after DynamoDB gets round to deleting the row.
    annal(&app.acme, &["verify"]).await.says("1 have expired").exits(0);
    app.delete_item(&app.tables.tables.entries, &app.row(gone).await).await;
    annal(&app.acme, &["verify"]).await.says("1 have expired").exits(0);
}

#[tokio::test]
async fn removing_an_entry_early_or_forging_its_expiry_is_caught() {
    let app = TestApp::start().await;
    app.acme.keep_for(Some(30)).await;
    let entries = [app.acme.append(json!({"action": "a"})).await, app.acme.append(json!({"action": "b"})).await];
    app.acme.signed(3).await;
    let ids = ids(&entries);
    app.delete_item(&app.tables.tables.entries, &app.row(&ids[0]).await).await;
    app.alter_entry(&ids[1], entries[1]["expires_at"].as_str().unwrap(), "2020-01-01T00:00:00.000000Z").await;
    let ran = annal(&app.acme, &["verify"]).await;
    ran.says(&format!("FAULT removed: entry {}", ids[0])).says(&format!("FAULT removed: entry {}", ids[1])).exits(1);
}

#[tokio::test]
async fn a_key_is_free_again_once_its_entry_has_expired() {
    let app = days_ago(2).await;
    app.acme.keep_for(Some(1)).await;
    let first = app.acme.append(json!({"key": "k", "action": "a"})).await;
    app.acme.signed(2).await;
    let (mut cursor, old_rows) = (String::new(), app.rows("acme").await);
    assert_eq!(app.acme.poll("action=a", &mut cursor).await, std::slice::from_ref(&first));

    app.advance(2 * DAY);
    let second = app.acme.append(json!({"key": "k", "action": "a"})).await;
    assert_ne!(second["recorded_at"], first["recorded_at"]);
    assert_eq!(app.acme.post("/v1/entries", json!({"key": "k", "action": "a"})).await.expect(200), second);
    app.acme.signed(3).await;
    let redelivered = [old_rows, app.rows("acme").await].concat();
    assert_eq!(annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &redelivered).await.unwrap(), 0);

    for seen in [
        app.acme.poll("action=a", &mut cursor).await,
        app.acme.feed("action=a").await,
        app.acme.history("action=a").await,
    ] {
        assert_eq!(seen, std::slice::from_ref(&second));
    }
    assert_eq!(
        app.acme.get(&format!("/v1/entries/{}/proof", second["id"].as_str().unwrap())).await.json()["position"],
        2
    );
    annal(&app.acme, &["verify"]).await.exits(0);
}

#[tokio::test]
async fn bad_settings_change_nothing() {
    let app = TestApp::start().await;
    app.acme.keep_for(Some(5)).await;
    for body in [
        json!({}),
        json!({"retention_days": 0}),
        json!({"retention_days": -1}),
        json!({"retention_days": "5"}),
        json!({"retention_days": 1.5}),
    ] {
        assert_eq!(
            Api::send(app.acme.request("PUT", "/v1/settings").json(&body)).await.expect(400)["field"],
            "retention_days"
        );
    }
    assert_eq!(app.acme.get("/v1/settings").await.json(), json!({"retention_days": 5}));
    assert_eq!(app.acme.history("").await.len(), 1);
}
