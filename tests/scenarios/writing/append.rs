use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp, ids};
use futures_util::future::join_all;
use serde_json::{Value, json};

#[tokio::test]
async fn a_full_entry_is_stored_with_what_the_server_adds() {
    let app = TestApp::start().await;
    let mut sent = json!({
        "key": "k1", "action": "user.role_changed", "occurred_at": "2026-05-12T14:00:00+02:00", "project": "alpha",
        "actor": {"id": "u_42", "label": "Dana", "email": "dana@example.com"}, "target": {"type": "user", "id": "u_7", "label": "Sam"},
        "result": "denied", "summary": "Tried", "before": {"role": "member"}, "after": {"role": "admin"}, "metadata": {"reason": "on-call"},
        "context": {"ip": "203.0.113.9", "user_agent": "curl", "endpoint": "PATCH /users/u_7", "correlation_id": "req_1"},
    });
    let answer = app.acme.post("/v1/entries", &sent).await;
    let mut stored = answer.expect(201);
    assert_eq!(app.acme.get(answer.header("location")).await.text, answer.text);

    let [id, recorded_at, recorded_by, salt] =
        ["id", "recorded_at", "recorded_by", "salt"].map(|name| stored.as_object_mut().unwrap().remove(name).unwrap());
    assert_eq!(id.as_str().unwrap().parse::<uuid::Uuid>().unwrap().get_version_num(), 8);
    assert_eq!(recorded_at.as_str().unwrap().len(), "2026-05-12T12:00:00.000000Z".len());
    assert!(recorded_by.as_str().unwrap().starts_with("key_") && salt.is_string());
    sent.as_object_mut().unwrap().retain(|name, _| name != "before" && name != "after");
    (sent["tenant"], sent["occurred_at"]) = (json!("acme"), json!("2026-05-12T12:00:00.000000Z"));
    sent["changes"] = json!([{"field": "role", "before": "member", "after": "admin"}]);
    assert_eq!(stored, sent);
}

#[tokio::test]
async fn absent_fields_are_left_out_and_integer_ids_become_text() {
    let app = TestApp::start().await;
    let bare = app.acme.append(json!({"action": "a", "actor": {"id": null, "label": ""}, "project": "", "summary": null, "metadata": null})).await;
    let names: Vec<_> = bare.as_object().unwrap().keys().collect();
    assert_eq!(names, ["action", "id", "occurred_at", "recorded_at", "recorded_by", "result", "salt", "tenant"]);
    assert_eq!((&bare["occurred_at"], &bare["result"]), (&bare["recorded_at"], &json!("success")));
    assert_eq!(bare["id"].as_str().unwrap().parse::<uuid::Uuid>().unwrap().get_version_num(), 7);

    let numbered = app
        .acme
        .post("/v1/entries", r#"{"action":"a","actor":{"id":123456789012345678901234567890},"target":{"id":-7}}"#)
        .await
        .expect(201);
    assert_eq!(
        (&numbered["actor"]["id"], &numbered["target"]["id"]),
        (&json!("123456789012345678901234567890"), &json!("-7"))
    );
}

#[tokio::test]
async fn bad_entries_are_refused_by_field_and_nothing_is_stored() {
    let app = TestApp::start().await;
    for (body, code, field) in [
        (r#"{}"#, "missing_field", "action"),
        (r#"{"action":"  "}"#, "missing_field", "action"),
        (r#"{"action":"a","acter":null}"#, "unknown_field", "acter"),
        (r#"{"action":"a","tenant":"other"}"#, "unknown_field", "tenant"),
        (r#"{"action":"a","actor":{"name":"x"}}"#, "unknown_field", "actor.name"),
        (r#"{"action":"a","action":"b"}"#, "invalid_field", "action"),
        (r#"{"action":"a","actor":"u_1"}"#, "invalid_field", "actor"),
        (r#"{"action":"a","actor":{"id":1.5}}"#, "invalid_field", "actor.id"),
        (r#"{"action":"a","result":"ok"}"#, "invalid_field", "result"),
        (r#"{"action":"a","metadata":[1]}"#, "invalid_field", "metadata"),
        (r#"{"action":"a","occurred_at":"12-05-26"}"#, "invalid_field", "occurred_at"),
        (r#"{"action":"a","occurred_at":"1969-12-31T23:59:59Z"}"#, "invalid_field", "occurred_at"),
        (r#"{"action":"a","occurred_at":"2999-01-01T00:00:00Z"}"#, "invalid_field", "occurred_at"),
        (r#"{"action":"a","after":{},"changes":[]}"#, "invalid_field", "changes"),
        (r#"{"action":"\ud8"}"#, "invalid_json", ""),
        (r#"{"action":"#, "invalid_json", ""),
        (r#"[{"action":"a"}]"#, "invalid_body", ""),
    ] {
        assert_eq!(app.acme.post("/v1/entries", body).await.problem(400, code), field, "{body}");
    }
    Api::send(app.acme.request("POST", "/v1/entries").body(b"{\"action\":\xff}".to_vec()))
        .await
        .problem(400, "invalid_json");
    assert_eq!(app.acme.history("").await, [] as [Value; 0]);
}

#[tokio::test]
async fn every_character_and_digit_survives() {
    let app = TestApp::start().await;
    let values = r#"{"z":"a\u0000b🙂\"\\","big":123456789012345678901234567890123456789012345,"fine":0.10000000000000000000001,"e":1E400,"zero":-0.0,"$serde_json::private::RawValue":"1","a":1,"a":2}"#;
    let answer = app
        .acme
        .post("/v1/entries", format!(r#"{{"action":"a\u0000","actor":{{"id":"\u0000"}},"metadata":{values}}}"#))
        .await;
    assert!(answer.text.contains(values), "{}", answer.text);
    assert!(app.acme.get("/v1/entries?actor=%00").await.text.contains(&answer.text));
}

#[tokio::test]
async fn the_diff_and_its_summary() {
    let app = TestApp::start().await;
    let long = "x".repeat(100);
    for (before, after, changes, summary) in [
        (
            json!({"status": "ACTIVE"}),
            json!({"status": "DEACTIVATED"}),
            json!([{"field": "status", "before": "ACTIVE", "after": "DEACTIVATED"}]),
            json!(r#"status: "ACTIVE" → "DEACTIVATED""#),
        ),
        (
            json!({"a": {"b": 1, "c": [1, 2]}}),
            json!({"a": {"b": 1, "c": [2, 1]}}),
            json!([{"field": "a.c", "before": [1, 2], "after": [2, 1]}]),
            json!("a.c: [1,2] → [2,1]"),
        ),
        (json!(null), json!({"a": {"b": null}}), json!([{"field": "a.b", "after": null}]), json!("a.b: (none) → null")),
        (json!({"a": {}}), json!(null), json!([{"field": "a", "before": {}}]), json!("a: {} → (none)")),
        (
            json!({"a": {"b": 1}}),
            json!({"a": 1}),
            json!([{"field": "a", "before": {"b": 1}, "after": 1}]),
            json!(r#"a: {"b":1} → 1"#),
        ),
        (json!({"n": 1.0}), json!({"n": 1}), json!([]), json!(null)),
        (
            json!({"severity": 2, "text": long}),
            json!({"severity": 4, "text": "x".repeat(220)}),
            json!([{"field": "severity", "before": 2, "after": 4}, {"field": "text", "before": long, "after": "x".repeat(220)}]),
            json!("severity: 2 → 4; text (text changed, +120 chars)"),
        ),
    ] {
        let stored = app.acme.append(json!({"action": "a", "before": before, "after": after})).await;
        assert_eq!((&stored["changes"], &stored["summary"]), (&changes, &summary));
    }
    let reordered = r#"{"action":"a","before":{"a":1,"b":[{"x":1,"y":2}]},"after":{"b":[{"y":2,"x":1}],"a":1}}"#;
    assert_eq!(app.acme.post("/v1/entries", reordered).await.expect(201)["changes"], json!([]));
    let last_digit =
        r#"{"action":"a","before":{"n":100000000000000000000000001},"after":{"n":100000000000000000000000002}}"#;
    assert_eq!(app.acme.post("/v1/entries", last_digit).await.expect(201)["changes"][0]["field"], "n");
}

#[tokio::test]
async fn a_key_makes_an_append_repeatable() {
    let app = TestApp::start().await;
    let first = app.acme.post("/v1/entries", r#"{"key":"k","action":"a","metadata":{"x":1,"y":2}}"#).await;
    let by_header = app.acme.request("POST", "/v1/entries").header("idempotency-key", "k");
    let again = Api::send(by_header.try_clone().unwrap().body(r#"{"metadata":{"y":2,"x":1},"action":"a"}"#)).await;
    assert_eq!((first.status, again.status, &again.text), (201, 200, &first.text));

    assert_eq!(
        app.acme.post("/v1/entries", json!({"key": "k", "action": "b"})).await.problem(409, "key_conflict"),
        "key"
    );
    Api::send(by_header.body(r#"{"key":"other","action":"a"}"#)).await.problem(400, "invalid_field");
    let elsewhere = app.acme.in_tenant("globex").append(json!({"key": "k", "action": "b"})).await;
    assert_ne!(elsewhere["id"], first.json()["id"]);

    let racing = join_all((0..10).map(|_| app.acme.post("/v1/entries", json!({"key": "race", "action": "a"})))).await;
    assert!(racing.iter().all(|answer| answer.text == racing[0].text));
    assert_eq!(app.acme.history("").await.len(), 2);
}

#[tokio::test]
async fn a_batch_answers_for_each_entry_in_order() {
    let app = TestApp::start().await;
    let statuses = |answer: Value| {
        answer["results"]
            .as_array()
            .unwrap()
            .iter()
            .map(|result| result["status"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    let array = json!([{"action": "a", "key": "k"}, {}, {"action": "a", "key": "k"}, {"action": "b", "key": "k"}, 7, {"action": "c"}]);
    let answer = app.acme.post("/v1/entries/batch", array).await.expect(200);
    assert_eq!(answer["results"][1]["error"]["field"], "action");
    assert_eq!(answer["results"][0]["id"], answer["results"][2]["id"]);
    assert_eq!(statuses(answer), [201, 400, 200, 409, 400, 201]);

    let lines = "\u{feff}{\"action\":\"d\"}\r\n\r\n{broken\n{\"action\":\"d\"}";
    let request =
        || Api::send(app.acme.request("POST", "/v1/entries/batch").header("idempotency-key", "b1").body(lines));
    assert_eq!(statuses(request().await.expect(200)), [201, 400, 201]);
    assert_eq!(statuses(request().await.expect(200)), [200, 400, 200]);
    assert_eq!(app.acme.history("").await.len(), 4);
    app.acme.post("/v1/entries/batch", "").await.problem(400, "invalid_body");
}

#[tokio::test]
async fn entries_cannot_be_changed_or_deleted() {
    let app = TestApp::start().await;
    let path = format!("/v1/entries/{}", app.acme.append_numbered(1).await[0]);
    for method in ["PUT", "PATCH", "DELETE"] {
        let answer = Api::send(app.acme.request(method, &path)).await;
        answer.problem(405, "method_not_allowed");
        assert_eq!(answer.header("allow"), "GET");
    }
    app.acme.get(&path).await.expect(200);
    for unknown in ["/v1/entries/not-an-id", "/v1/entries/..%2F..%3F", "/v2/entries"] {
        app.acme.get(unknown).await.problem(404, "not_found");
    }
}

#[tokio::test]
async fn whichever_storage_call_fails_an_append_is_refused_or_present_everywhere() {
    let app = TestApp::proxied(true).await;
    let (mut acknowledged, mut refused) = (Vec::new(), 0);
    for fault in [Fault::Refuse, Fault::Throttle, Fault::LoseReply, Fault::SucceedAndRefuse] {
        // The calls are the credential, the settings and the put, once the caches are stale.
        for failing_call in 0..3 {
            app.advance(60);
            let (fault, mut calls) = (fault.clone(), 0..);
            app.proxy().inject(move |call| {
                let is_of_append = call.name == "GetItem" && call.mentions("-state")
                    || call.name == "PutItem" && call.mentions("-entries");
                (is_of_append && calls.next() == Some(failing_call)).then(|| fault.clone())
            });
            let answer = app.acme.post("/v1/entries", json!({"action": "a"})).await;
            if answer.status == 503 {
                assert_eq!(answer.header("retry-after"), "1");
                refused += 1;
            } else {
                acknowledged.push(answer.expect(201));
            }
        }
    }
    app.proxy().heal();
    assert_eq!((acknowledged.len(), refused), (6, 6));
    let history = ids(&app.acme.history("order=asc").await);
    // One put took effect although it was reported as failed. None was stored twice.
    assert_eq!(history.len(), 7);
    app.acme.signed(7).await;
    assert_eq!(ids(&app.acme.feed("").await), history);
    assert_eq!(ids(&app.acme.exported(json!({"action": "a"})).await), history);
    for id in ids(&acknowledged) {
        assert!(history.contains(&id));
        app.acme.get(&format!("/v1/entries/{id}")).await.expect(200);
    }
}

#[tokio::test]
async fn a_batch_reports_storage_failures_entry_by_entry() {
    let app = TestApp::proxied(false).await;
    app.proxy().inject(|call| call.mentions("unlucky").then_some(Fault::Refuse));
    let partly = app.acme.post("/v1/entries/batch", json!([{"action": "unlucky"}, {"action": "a"}])).await;
    assert_eq!(
        (&partly.json()["results"][0]["status"], &partly.json()["results"][1]["status"]),
        (&json!(503), &json!(201))
    );
    app.acme.post("/v1/entries/batch", json!([{"action": "unlucky"}])).await.problem(503, "unavailable");
}
