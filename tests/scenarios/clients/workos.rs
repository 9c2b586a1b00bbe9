//! The routes for WorkOS's SDKs. The SDKs themselves run in `tests/packages`.

use annal_tests::{Answer, Api, TestApp, eventually};
use serde_json::{Value, json};

use crate::access::roles::key;
use crate::sorted;

/// As the SDKs do, with no header for the tenant.
fn sdk(app: &TestApp) -> Api {
    app.acme.with_key(&app.acme.key)
}

async fn create(api: &Api, organization: &str, event: Value) -> Answer {
    api.post("/audit_logs/events", json!({"organization_id": organization, "event": event})).await
}

/// The actions in the file, without Annal's own.
async fn exported(api: &Api, mut request: Value) -> Vec<String> {
    request["organization_id"] = "acme".into();
    let started = api.post("/audit_logs/exports", request).await.expect(201);
    let path = format!("/audit_logs/exports/{}", started["id"].as_str().unwrap());
    let ready = async || Some(api.get(&path).await.expect(200)).filter(|export| export["state"] == "ready");
    let file = reqwest::get(eventually("the export", ready).await["url"].as_str().unwrap()).await.unwrap();
    let file = file.bytes().await.unwrap();
    let actions = csv::Reader::from_reader(&file[..]).into_records().map(|row| row.unwrap()[5].to_owned());
    sorted(actions.filter(|action| !action.starts_with("annal.")).collect())
}

#[tokio::test]
async fn an_event_loses_nothing_but_its_secrets_and_is_stored_once() {
    let app = TestApp::by_hand().await;
    let event = json!({
        "action": "user.invited", "occurred_at": "2026-05-12T14:00:00.250Z", "version": 2,
        "actor": {"type": "user", "id": "u_1", "name": "Dana", "metadata": {"role": "owner", "password": "hunter2"}},
        "targets": [{"type": "user", "id": "u_2", "name": "Sam"}, {"type": "team", "id": "t_1", "metadata": {"size": 4}}],
        "context": {"location": "203.0.113.9", "user_agent": "Firefox"}, "metadata": {"plan": "team"},
    });
    let body = json!({"organization_id": "acme", "event": event}).to_string();
    for status in [201, 200] {
        let request = sdk(&app).request("POST", "/audit_logs/events").header("idempotency-key", "k1");
        assert_eq!(Api::send(request.body(body.clone())).await.expect(status), json!({"success": true}));
    }
    let [entry] = &app.acme.history("").await[..] else { panic!("not one entry") };
    let extras = json!({
        "version": 2, "actor": {"role": "owner", "password": "[redacted]"}, "targets": [null, {"size": 4}],
        "related_types": ["team"],
    });
    for (field, value) in [
        ("occurred_at", json!("2026-05-12T14:00:00.250000Z")),
        ("actor", json!({"type": "user", "id": "u_1", "label": "Dana"})),
        ("target", json!({"type": "user", "id": "u_2", "label": "Sam"})),
        ("related", json!([{"type": "team", "id": "t_1"}])),
        ("context", json!({"ip": "203.0.113.9", "user_agent": "Firefox"})),
        ("metadata", json!({"plan": "team", "_workos": extras})),
    ] {
        assert_eq!(entry[field], value);
    }
}

#[tokio::test]
async fn an_exports_lists_are_text_and_see_every_target() {
    let app = TestApp::start().await;
    let (api, odd) = (sdk(&app), r#"x" OR action:* \"#);
    for (action, day, id, name, types) in [
        ("a", 1, "u_1", "Dana", vec!["team"]),
        ("b", 2, "u_2", odd, vec!["user", "team"]),
        ("c*", 3, "u_2", "Sam", vec!["user"]),
        ("cd", 4, "u_3", "Mei", vec![]),
    ] {
        let targets: Vec<_> = types.iter().map(|kind| json!({"type": kind, "id": "1"})).collect();
        let time = format!("2026-05-0{day}T12:00:00Z");
        let event =
            json!({"action": action, "occurred_at": time, "actor": {"id": id, "name": name}, "targets": targets});
        create(&api, "acme", event).await.expect(201);
    }
    create(&api, "globex", json!({"action": "theirs"})).await.expect(201);
    for (request, actions) in [
        (json!({"actions": [], "targets": null}), vec!["a", "b", "c*", "cd"]),
        (json!({"range_start": "2026-05-02T12:00:00Z", "range_end": "2026-05-03T12:00:00Z"}), vec!["b", "c*"]),
        (json!({"actions": ["a", "c*"]}), vec!["a", "c*"]),
        (json!({"actor_names": [odd]}), vec!["b"]),
        (json!({"actor_ids": ["u_2", "u_3"], "actors": ["Sam", "Dana"]}), vec!["c*"]),
        (json!({"targets": ["team"]}), vec!["a", "b"]),
    ] {
        assert_eq!(exported(&api, request.clone()).await, actions, "{request}");
    }
}

#[tokio::test]
async fn a_key_reaches_no_other_organization() {
    let app = TestApp::by_hand().await;
    let export = sdk(&app).post("/audit_logs/exports", json!({"organization_id": "acme"})).await.expect(201);
    let path = format!("/audit_logs/exports/{}", export["id"].as_str().unwrap());
    let globex = key(&app, &["--role", "service", "--tenant", "globex"]).await;
    let link = json!({"organization": "acme", "intent": "audit_logs"});
    for answer in [
        create(&globex, "acme", json!({"action": "a"})).await,
        globex.post("/audit_logs/exports", json!({"organization_id": "acme"})).await,
        globex.get(&path).await,
        globex.post("/portal/generate_link", link).await,
    ] {
        answer.problem(403, "wrong_tenant");
    }
    let renamed = path.replace(&hex::encode("acme"), &hex::encode("globex"));
    globex.get(&renamed).await.problem(404, "not_found");
    create(&app.acme, "globex", json!({"action": "a"})).await.problem(400, "invalid_field");
}

#[tokio::test]
async fn a_link_is_an_admins_and_opens_streams_only_if_asked() {
    let app = TestApp::by_hand().await;
    for (intent, user, subject, streams_status) in
        [("audit_logs", None, "workos-portal", 403), ("log_streams", Some("u_1"), "u_1", 200)]
    {
        let request = json!({"organization": "acme", "intent": intent, "external_user_id": user});
        let answer = sdk(&app).post("/portal/generate_link", request).await.expect(201);
        let (page, token) = answer["link"].as_str().unwrap().split_once("#token=").unwrap();
        assert_eq!(page.ends_with("/activity?panel=streams"), streams_status == 200);
        let admin = app.acme.with_key(token);
        let identity = json!({"tenant": "acme", "role": "admin", "subject": subject, "projects": []});
        assert_eq!(admin.get("/v1/me").await.expect(200), identity);
        assert_eq!(admin.get("/v1/streams").await.status, streams_status);
    }
}

#[tokio::test]
async fn an_error_has_a_message_that_names_its_cause() {
    let app = TestApp::by_hand().await;
    let event = |event: Value| ("/audit_logs/events", json!({"organization_id": "acme", "event": event}));
    let export = |name: &str, value: Value| {
        ("/audit_logs/exports", json!({"organization_id": "acme", "range_end": "2026-01-01", name: value}))
    };
    let link = |name: &str, value: Value| {
        let mut request = json!({"organization": "acme", "intent": "audit_logs"});
        request[name] = value;
        ("/portal/generate_link", request)
    };
    for ((path, body), status, words) in [
        (event(json!({})), 400, "`event.action`"),
        (event(json!({"action": "a", "targets": [{}, {"email": "e"}]})), 400, "`event.targets.1.email`"),
        (event(json!({"action": "a", "metadata": {"_workos": 1}})), 400, "`event.metadata._workos`"),
        (export("range_start", json!("2026-02-01")), 400, "`range_start` is later"),
        (export("actions", json!(vec!["action"; 900])), 400, "the lists make no search"),
        (link("intent", json!("sso")), 400, "audit_logs or log_streams"),
        (link("it_contact_emails", json!(["it@example.com"])), 400, "whoever has it"),
        (link("organization", json!(" acme")), 400, "`organization`"),
        (("/audit_logs/actions/a/schemas", json!({})), 404, "Events need no schema"),
        (("/portal/revoke_link", json!({})), 404, "does not offer"),
    ] {
        let problem = sdk(&app).post(path, body).await.expect(status);
        assert!(problem["message"].as_str().unwrap().contains(words), "{problem}");
    }
    assert_eq!(app.acme.history("").await, [] as [Value; 0]);
}

#[tokio::test]
async fn an_outage_has_a_status_that_the_sdks_retry() {
    let app = TestApp::proxied(false).await;
    app.proxy().inject(|_| Some(annal_tests::proxy::Fault::Refuse));
    app.acme.post("/audit_logs/events", "{}").await.problem(502, "unavailable");
    app.acme.post("/v1/entries", "{}").await.problem(503, "unavailable");
}
