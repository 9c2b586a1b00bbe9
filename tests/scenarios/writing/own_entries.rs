//! The entries that Annal writes about itself: none is missing, and none can be imitated.

use annal_shared::model::json::to_raw;
use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp};
use serde_json::{Value, json};

use crate::{annal, annal_on_stack, column};

#[tokio::test]
async fn a_producer_cannot_use_annals_own_actions() {
    let app = TestApp::by_hand().await;
    for (sent, stored) in [
        ("annal.settings.changed", "external.annal.settings.changed"),
        ("Annal.key.revoked", "external.Annal.key.revoked"),
        (" \u{200b}annal.x", "external. \u{200b}annal.x"),
        ("annals.read", "annals.read"),
        ("my.annal.x", "my.annal.x"),
    ] {
        let entry = json!({"key": sent, "action": sent});
        let first = app.acme.append(entry.clone()).await;
        assert_eq!(first["action"], stored);
        assert_eq!(app.acme.post("/v1/entries", entry).await.expect(200), first);
    }
    app.acme.append_all([json!({"action": "annal.in.batch"})]).await;
    let compatible = json!({"action": "annal.compatible", "actor": "a", "resourceType": "t", "resourceId": "i"});
    app.acme.post("/api/activity-log", compatible).await.expect(201);
    let events = json!([
        {"id": "1", "source": "app", "detail-type": "annal.entry", "detail": {"tenant": "acme", "action": "annal.event"}},
        {"id": "2", "source": "annal", "detail-type": "key.created", "detail": {"tenant": "acme"}},
    ]);
    annal_recorder::handle(app.app(), to_raw(&events)).await.unwrap();
    assert_eq!(app.acme.history("action_prefix=annal.").await, [] as [Value; 0]);
    assert_eq!(app.acme.history("action_prefix=external.annal.").await.len(), 5);
    app.seal_and_sign("acme").await;
    annal(&app.acme, &["verify"]).await.exits(0);
}

#[tokio::test]
async fn an_events_source_cannot_pass_for_a_credential() {
    let app = TestApp::by_hand().await;
    let key_id = app.acme.append(json!({"action": "real"})).await["recorded_by"].as_str().unwrap().to_owned();
    let imitations = [&key_id, &format!("{key_id} "), "tok_0123456789ab", "oidc:dana", "annal:keys", "event:x"];
    let marked = imitations.map(|source| (source, format!("event:{source}")));
    for (source, recorded_by) in marked.into_iter().chain(["com.example", "key_service"].map(|s| (s, s.into()))) {
        let detail = json!({"tenant": "acme", "action": "a"});
        let event = json!({"id": source, "source": source, "detail-type": "annal.entry", "detail": detail});
        annal_recorder::handle(app.app(), to_raw(&event)).await.unwrap();
        assert_eq!(app.acme.history("").await[0]["recorded_by"], recorded_by);
    }
}

#[tokio::test]
async fn making_and_revoking_a_key_are_recorded_once_and_without_the_secret() {
    let app = TestApp::by_hand().await;
    app.acme.keep_for(Some(1)).await;
    for (reach, log) in [
        (&["--tenant", "acme"][..], "acme"),
        (&["--all-tenants"], "default"),
        (&["--all-tenants", "--default-tenant", "operators"], "operators"),
    ] {
        let create = [&["keys", "create", "--role", "writer", "--name", "billing", "--json"], reach].concat();
        let key: Value = annal_on_stack(&app, &create).await.says(&format!("tenant {log}")).exits(0).parse().unwrap();
        for _ in 0..2 {
            let revoke = ["keys", "revoke", key["id"].as_str().unwrap(), "--default-tenant", log];
            annal_on_stack(&app, &revoke).await.exits(0);
        }
        let entries = app.acme.in_tenant(log).history("action_prefix=annal.key.&order=asc").await;
        assert_eq!(column(&entries, "/action"), ["annal.key.created", "annal.key.revoked"]);
        for entry in &entries {
            assert_eq!(entry["target"], json!({"type": "annal.key", "id": key["id"], "label": "billing"}));
            assert_eq!(entry["metadata"], json!({"role": "writer", "all_tenants": log != "acme", "projects": []}));
            assert_eq!((&entry["recorded_by"], &entry["expires_at"]), (&json!("annal:keys"), &Value::Null));
        }
    }
}

#[tokio::test]
async fn a_key_is_revoked_even_if_the_log_takes_no_writes_and_none_is_given_out_unrecorded() {
    let app = TestApp::proxied(false).await;
    let keys = async |args: &[&str]| {
        let stack = ["--stack", &app.options.stack, "--dynamodb-endpoint", &app.proxy().url];
        annal(&app.acme, &[&["keys"], args, &stack].concat()).await
    };
    let create = ["create", "--role", "admin", "--tenant", "acme", "--json"];
    let key: Value = keys(&create).await.exits(0).parse().unwrap();
    app.proxy().inject(|call| (call.is_write() && call.mentions("-entries")).then_some(Fault::Refuse));
    assert_eq!(keys(&create).await.says("no usable key").exits(1), "");
    keys(&["revoke", key["id"].as_str().unwrap()]).await.says("run this again").exits(1);
    app.acme.with_key(key["key"].as_str().unwrap()).get("/v1/me").await.problem(401, "unauthenticated");

    app.proxy().heal();
    keys(&["revoke", key["id"].as_str().unwrap()]).await.exits(0);
    assert_eq!(app.acme.history("action=annal.key.revoked").await.len(), 1);
}

#[tokio::test]
async fn settings_take_effect_only_with_their_entry_whichever_write_fails() {
    let app = TestApp::proxied(false).await;
    for (number, fault) in (0..3).flat_map(|number| [(number, Fault::Refuse), (number, Fault::SucceedAndRefuse)]) {
        let api = app.acme.in_tenant(&format!("{fault:?}-{number}"));
        let mut writes = 0..;
        app.proxy().inject(move |call| (call.is_write() && writes.next() == Some(number)).then(|| fault.clone()));
        Api::send(api.request("PUT", "/v1/settings").json(&json!({"retention_days": 7}))).await;
        app.proxy().heal();
        app.advance(10);
        let is_in_effect = api.append(json!({"action": "a"})).await.get("expires_at").is_some();
        let changes = async || api.history("action=annal.settings.changed").await.len();
        assert_eq!(changes().await, usize::from(is_in_effect), "{:?}", api.tenant);
        api.keep_for(Some(7)).await;
        assert_eq!(changes().await, 1, "{:?}", api.tenant);
    }
}

/// IAM may hold each table's `dynamodb:LeadingKeys` condition against all keys of a transaction.
#[tokio::test]
async fn no_transaction_spans_two_tables() {
    let app = TestApp::proxied(false).await;
    let everything_that_writes = async {
        app.acme.keep_for(Some(7)).await;
        app.acme.token("admin", &[]).await.start_export("csv", json!({})).await;
        app.seal_and_sign("acme").await;
    };
    let (_, calls) = app.proxy().meter(everything_that_writes).await;
    let writes: Vec<_> = calls.iter().filter_map(|call| call.request["TransactItems"].as_array()).flatten().collect();
    assert!(!writes.is_empty() && writes.iter().all(|write| write["Put"]["TableName"] == app.tables.tables.ledger));
}
