//! The export of one person's entries.

use std::time::Duration;

use annal_shared::service::export;
use annal_tests::{TestApp, ids};
use serde_json::{Value, json};

use crate::{annal, column};

const HIDDEN: &str = "[hidden]";

/// Returns the ids of Zoë's entries. Two more mention her, and two have nothing to do with her.
async fn fill(app: &TestApp) -> Vec<String> {
    let zoe = json!({"type": "user", "id": 7, "label": "Zoë O'Neil", "email": "zoe@x.io"});
    let bob = json!({"type": "user", "id": 8, "label": "Bob Boss", "email": "bob@x.io"});
    let (hers, his) = (
        json!({"ip": "203.0.113.7", "user_agent": "Firefox/9"}),
        json!({"ip": "198.51.100.8", "user_agent": "Edge/1.2"}),
    );
    let own = [
        json!({"action": "users.created", "actor": bob, "context": his, "target": {"type": "users"},
               "after": {"email": "zoe@x.io", "phone": "+49 151 0000"}, "metadata": {"from": "198.51.100.8", "email": "bob@x.io", "manager_phone": "555 0100", "userAgent": "Edge/9"}}),
        json!({"action": "auth.sign_in", "actor": {"label": "zoe@x.io"}, "result": "denied", "context": hers}),
        json!({"action": "users.updated", "actor": zoe, "context": hers, "target": {"type": "user", "id": 8, "label": "bob@x.io"},
               "after": {"role": "admin", "phone": "+1 555 0100", "last_ip": "198.51.100.8"},
               "metadata": {"from": "203.0.113.7", "anschrift": "Hauptweg"}}),
        json!({"action": "looked", "actor": zoe, "impersonator": bob, "context": his, "metadata": {"link": "/?cc=bob%40x.io,zoe%40x.io"}}),
        json!({"action": "moved", "related": [{"type": "Users", "id": 7}], "metadata": {"members": [{"phone": "555 0100"}]}}),
    ];
    let ids = app.acme.append_all(own).await;
    let others = [
        json!({"action": "noted", "actor": bob, "summary": "Ask ZOË O'NEIL"}),
        json!({"action": "mailed", "metadata": {"to": "zoe@x.io"}}),
        json!({"action": "paid", "target": {"type": "invoice", "id": 7}}),
        json!({"action": "called", "actor": {"type": "api_key", "id": 7}}),
    ];
    app.acme.append_all(others).await;
    app.acme.in_tenant("globex").append(json!({"action": "theirs", "actor": zoe})).await;
    ids
}

#[tokio::test]
async fn it_has_the_persons_entries_without_other_peoples_emails_and_addresses() {
    let app = TestApp::start().await;
    let own = fill(&app).await;
    let export = |format| ["export", "--person", "7", "--format", format, "--output", "-"];
    let ran = annal(&app.acme, &export("ndjson")).await;
    let lines = ran.says("5 rows").says("are not in the file: 2").exits(0).lines();
    let entries: Vec<Value> = lines.map(|line| line.parse().unwrap()).collect();
    assert_eq!(ids(&entries), own);
    assert_eq!(column(&entries, "/context/ip"), [HIDDEN, "203.0.113.7", "203.0.113.7", HIDDEN, ""]);
    assert_eq!(column(&entries, "/actor/email"), [HIDDEN, "", "zoe@x.io", "zoe@x.io", ""]);
    assert_eq!(entries[0]["summary"], r#"email: (none) → "zoe@x.io"; phone: (none) → "+49 151 0000""#);
    assert_eq!(entries[2]["metadata"], json!({"anschrift": HIDDEN, "from": "203.0.113.7"}));
    assert_eq!(entries[2]["changes"][2], json!({"field": "role", "after": "admin"}));
    assert_eq!(entries[3]["metadata"]["link"], "/?cc=[hidden],zoe%40x.io");
    assert_eq!(entries[1], app.acme.get(&format!("/v1/entries/{}", own[1])).await.json());
    assert!(entries[0]["salt"].is_null() && entries[0]["actor"]["label"] == "Bob Boss");
    for format in ["ndjson", "csv", "csv-changes", "csv-activity", "ocsf"] {
        let ran = annal(&app.acme, &export(format)).await;
        for his in ["bob@", "bob%40", "198.51.100.8", "Edge/", "555 0100", "theirs"] {
            assert!(ran.exits(0).contains("151 0000") && !ran.out.contains(his), "{his} in {}", ran.out);
        }
    }

    let request = app.acme.history("action=annal.export.requested").await.remove(0);
    assert_eq!(
        (&request["metadata"]["person"], &request["summary"]),
        (&json!("7"), &json!("Access report as ocsf requested"))
    );
    assert!(!format!("{:?}", app.scan(&app.tables.tables.state, "export#").await).contains("zoe@"));
    annal(&app.acme, &["export", "--person", "7", "--action", "looked", "--output", "-"]).await.says("1 rows").exits(0);
}

#[tokio::test]
async fn it_goes_on_from_turn_to_turn() {
    let app = TestApp::by_hand().await;
    let own = fill(&app).await;
    app.acme.append_all(vec![json!({"action": "a", "summary": "Zoë O'Neil"}); 1100]).await;
    let id =
        app.acme.post("/v1/exports", json!({"format": "ndjson", "person": {"id": 7}})).await.expect(202)["id"].take();
    app.seal_and_sign("acme").await;
    let (path, mut turns) = (format!("/v1/exports/{}", id.as_str().unwrap()), 0);
    while ["queued", "running"].contains(&app.acme.get(&path).await.json()["status"].as_str().unwrap()) {
        export::work(app.app(), &json!({"tenant": "acme", "id": id}).to_string(), Duration::ZERO).await.unwrap();
        turns += 1;
    }
    let report = app.acme.get(&path).await.json();
    assert_eq!((&report["rows"], &report["mentions"]), (&json!(own.len()), &json!(1102)), "{report}");
    assert!(turns > 5, "{turns}");
}

#[tokio::test]
async fn bad_requests_are_refused_and_an_id_of_two_people_fails() {
    let app = TestApp::start().await;
    for (body, code, field) in [
        (json!({"format": "evidence", "person": {"id": 7}}), "invalid_field", "format"),
        (json!({"format": "csv", "person": ""}), "invalid_field", "person"),
        (json!({"format": "csv", "person": {"id": ""}}), "missing_field", "person.id"),
        (json!({"format": "csv", "person": {"id": 7, "keep": ["a"]}}), "unknown_field", "person.keep"),
    ] {
        assert_eq!(app.acme.post("/v1/exports", &body).await.problem(400, code), field, "{body}");
    }
    annal(&app.acme, &["export", "--type", "user", "--output", "-"]).await.says("need --person").exits(2);
    assert_eq!(app.acme.history("").await.len(), 0);

    app.acme
        .append_all(["user", "customer"].map(|kind| json!({"action": "a", "actor": {"type": kind, "id": 7}})))
        .await;
    let export = ["export", "--person", "7", "--output", "-"];
    annal(&app.acme, &export).await.says("(customer, user)").exits(1);
    annal(&app.acme, &[&export[..], &["--type", "user"]].concat()).await.says("1 rows").exits(0);
}
