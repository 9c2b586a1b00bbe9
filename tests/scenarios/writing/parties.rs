//! The kind of actor, the impersonator, related targets and the salt; and text that is not Unicode.

use annal_client::{Client, NewEntry, Principal, Target};
use annal_tests::{Api, TestApp, run_annal};
use serde_json::{Value, json};

use crate::writing::events::deliver;
use crate::{ANNAL, annal, column};

pub fn parties() -> Value {
    json!({
        "actor": {"type": "user", "id": "u_1"},
        "impersonator": {"type": "support", "id": "s_9", "label": "Sam", "email": "sam@example.com"},
        "related": [{"type": "team", "id": "7", "label": "Design"}, {"id": "w_1"}],
    })
}

pub fn parties_of(entry: &Value) -> Value {
    json!({"actor": entry["actor"], "impersonator": entry["impersonator"], "related": entry["related"]})
}

#[tokio::test]
async fn the_parties_arrive_by_every_way_and_count_as_content() {
    let app = TestApp::start().await;
    let mut sent = parties();
    (sent["action"], sent["project"], sent["context"]) = ("a".into(), "p".into(), json!({"ip": "203.0.113.9"}));
    app.acme.append(sent.clone()).await;
    app.acme.post("/v1/entries/batch", json!({"entries": [sent]})).await.expect(200);
    let client = Client::new(&app.stack.url, &app.stack.service_key).unwrap().tenant("acme");
    let mut typed = NewEntry::new("a");
    typed.actor = Some(Principal::new("u_1").actor_type("user").into());
    typed.impersonator = Some(Principal::new("s_9").actor_type("support").label("Sam").email("sam@example.com").into());
    typed.related = serde_json::from_value::<Vec<Target>>(sent["related"].clone()).unwrap();
    typed.project = Some("p".into());
    assert_eq!(client.append(&typed).await.unwrap().actor_type(), Some("user"));
    let mut event = json!({"id": "e", "source": "app", "detail-type": "annal.entry", "detail": sent});
    event["detail"]["tenant"] = "acme".into();
    assert!(deliver(&app, &[event]).await.is_empty());

    let entries = app.acme.token("member", &["p"]).await.history("").await;
    assert_eq!(entries.iter().map(parties_of).collect::<Vec<_>>(), vec![parties(); 4]);
    let salts: std::collections::HashSet<_> = column(&entries, "/salt").into_iter().collect();
    assert!(salts.len() == 4 && salts.iter().all(|salt| salt.len() == 16), "{salts:?}");

    sent["key"] = "k".into();
    assert_eq!(app.acme.append(sent.clone()).await, app.acme.post("/v1/entries", &sent).await.expect(200));
    for path in ["/actor/type", "/impersonator/id", "/related/1/id"] {
        let mut other = sent.clone();
        *other.pointer_mut(path).unwrap() = "other".into();
        app.acme.post("/v1/entries", other).await.problem(409, "key_conflict");
    }
    app.acme.signed(5).await;
    annal(&app.acme, &["verify"]).await.says("OK: 5 entries").exits(0);
}

#[tokio::test]
async fn related_targets_have_limits_and_never_overfill_an_entry() {
    let app = TestApp::start().await;
    let with = |count: usize, id: String, label: String| json!({"action": "a", "related": vec![json!({"id": id, "label": label}); count]});
    assert_eq!(
        app.acme.post("/v1/entries", with(51, "i".into(), "l".into())).await.problem(400, "too_long"),
        "related"
    );
    assert_eq!(
        app.acme.post("/v1/entries", with(1, "i".repeat(1025), "l".into())).await.problem(400, "too_long"),
        "related.0.id"
    );
    for (id, kept) in [("i".to_owned(), 50), ("\0".repeat(1024), 7)] {
        let answer = app.acme.post("/v1/entries", with(50, id, "l".repeat(10_000))).await;
        let stored = answer.expect(201);
        assert!(answer.text.len() <= 64 << 10 && stored["truncated"][0].as_str().unwrap().starts_with("related"));
        assert_eq!(stored["related"].as_array().unwrap().len(), kept);
    }
}

#[tokio::test]
async fn half_an_emoji_and_a_stray_byte_are_stored_and_marked() {
    let app = TestApp::start().await;
    let half = r#"{"action": "a", "metadata": {"texts": ["whole", "half \ud83d"]}}"#;
    app.acme.post("/v1/entries", half).await.expect(201);
    let compat = r#"{"action": "a", "actor": "u", "resourceType": "t", "resourceId": "i", "summary": "\ud83d"}"#;
    app.acme.post("/api/activity-log", compat).await.expect(201);
    let lines = b"{\"action\": \"a\", \"actor\": {\"label\": \"Ren\xe9e\"}}\n{\"action\": \"a\", \"summary\": \"\xef\xbf\xbd\"}\n\xff";
    let results = Api::send(app.acme.request("POST", "/v1/entries/batch").body(&lines[..])).await.expect(200);
    assert_eq!([0, 1, 2].map(|n| results["results"][n]["status"].as_u64().unwrap()), [201, 201, 400]);
    let event = |tenant: &str| {
        format!(
            r#"{{"id": "e", "source": "app", "detail-type": "Sent", "detail": {{"tenant": "{tenant}", "text": "\ud83d"}}}}"#
        )
    };
    assert!(deliver(&app, &[event("acme"), event(r"acme\ud83d")]).await.is_empty());

    let piped = br#"{"action": "a", "actor": {"id": "u", "label": "\ud83d"}}"#;
    run_annal(ANNAL, &app.acme, &["append", "--actor-type", "user", "--impersonator", "s_9"], piped).await.exits(0);

    let mut entries = app.acme.history("order=asc").await;
    let piped = entries.pop().unwrap();
    assert_eq!(piped["actor"], json!({"type": "user", "id": "u", "label": "\u{fffd}"}));
    assert_eq!((&piped["impersonator"]["id"], &piped["truncated"][0]), (&json!("s_9"), &json!("actor.label")));
    assert_eq!(column(&entries, "/truncated/0"), ["metadata.texts.1", "summary", "actor.label", "", "metadata.text"]);
    assert_eq!(
        (&entries[0]["metadata"]["texts"][1], &entries[2]["actor"]["label"]),
        (&json!("half \u{fffd}"), &json!("Ren\u{fffd}e"))
    );
    assert!(app.acme.in_tenant("acme\u{fffd}").history("").await.is_empty());
}

#[tokio::test]
async fn naming_an_original_shows_a_writer_nothing_and_hides_no_other_entry() {
    let app = TestApp::start().await;
    let original = app.acme.append(json!({"action": "a"})).await;
    let copy = |action: &str| json!({"action": action, "occurred_at": original["occurred_at"], "former": {"id": original["id"]}});
    assert_eq!(app.acme.post("/v1/entries", copy("a")).await.problem(400, "unknown_field"), "former");
    for (tenant, statuses) in [("acme", [200, 201]), ("globex", [201, 201])] {
        let results =
            app.acme.in_tenant(tenant).post("/v1/entries/batch", json!([copy("a"), copy("b")])).await.expect(200);
        assert_eq!([0, 1].map(|n| results["results"][n]["status"].as_u64().unwrap()), statuses);
    }
}
