//! Who may manage streams, what is refused, and what the log says of it.

use annal_tests::{Api, TestApp};
use serde_json::{Value, json};

use super::{Stream, take_turns, webhook};
use crate::access::roles::key;
use crate::column;

async fn admin_of_streams(api: &Api) -> Api {
    let token = api.post("/v1/tokens", json!({"role": "admin", "subject": "dana", "streams": true})).await.expect(201);
    api.with_key(token["token"].as_str().unwrap())
}

#[tokio::test]
async fn only_a_service_key_or_an_admin_with_the_right_reaches_the_tenants_streams() {
    let app = TestApp::by_hand().await;
    let admin = admin_of_streams(&app.acme).await;
    let (stream, _) = webhook(&admin).await;
    assert_eq!(admin.get("/v1/me").await.header("annal-manages-streams"), "true");
    assert_eq!(app.acme.get("/v1/streams").await.expect(200)["items"], json!([stream.get().await]));

    for plain in [app.acme.token("admin", &[]).await, key(&app, &["--role", "admin", "--tenant", "acme"]).await] {
        assert!(plain.get(&stream.path).await.expect(403)["detail"].as_str().unwrap().contains(r#""streams": true"#));
        assert_eq!(plain.get("/v1/me").await.header("annal-manages-streams"), "");
    }
    let for_member = json!({"role": "member", "subject": "m", "streams": true});
    assert_eq!(app.acme.post("/v1/tokens", for_member).await.problem(400, "invalid_field"), "streams");

    let stranger = admin_of_streams(&app.acme.in_tenant("globex")).await;
    assert_eq!(stranger.get("/v1/streams").await.expect(200)["items"], json!([]));
    for (method, ending) in [("GET", ""), ("PATCH", ""), ("DELETE", ""), ("POST", "/test")] {
        Api::send(stranger.request(method, &format!("{}{ending}", stream.path)).body("{}"))
            .await
            .problem(404, "not_found");
    }
}

#[tokio::test]
async fn each_change_is_an_entry_that_shows_no_more_of_the_url_than_its_host() {
    let app = TestApp::by_hand().await;
    let request = json!({"kind": "webhook", "url": "https://siem.example.com/hook/Zq7x", "status": "paused"});
    let stream = Stream::create(&admin_of_streams(&app.acme).await, request).await;
    for change in [
        json!({"name": "SIEM", "filter": {"result": "denied"}}),
        json!({"name": "SIEM", "status": "paused"}),
        json!({"url": "https://siem.example.com/hook/Zq7y"}),
        json!({"start": "earliest"}),
        json!({"status": "active"}),
        json!({"status": "paused"}),
    ] {
        stream.change(change).await;
    }
    assert_eq!(stream.delete().await.status, 204);
    stream.delete().await.problem(404, "not_found");
    take_turns(&app).await;

    let entries = app.acme.history("order=asc").await;
    let verbs = [
        "created",
        "changed",
        "changed, with a new secret",
        "changed, moved from position 0 to 0",
        "resumed",
        "paused",
        "deleted",
    ];
    assert_eq!(column(&entries, "/summary"), verbs.map(|verb| format!("Stream to siem.example.com {verb}")));
    assert!(
        entries.iter().all(|entry| entry["actor"]["id"] == "dana" && entry["target"]["id"] == stream.created["id"])
    );
    assert_eq!(column(entries[1]["changes"].as_array().unwrap(), "/field"), ["filter.result", "name"]);
    assert_eq!(column(entries[2]["changes"].as_array().unwrap(), "/field"), ["url_sha256"]);
    assert!(!json!(entries).to_string().contains("Zq7"));
}

#[tokio::test]
async fn a_wrong_request_names_its_field_and_makes_nothing() {
    let app = TestApp::by_hand().await;
    let url = "https://siem.example.com";
    for (request, field) in [
        (json!({"url": url}), "kind"),
        (json!({"kind": "syslog"}), "kind"),
        (json!({"kind": "webhook"}), "url"),
        (json!({"kind": "webhook", "url": "http://siem.example.com"}), "url"),
        (json!({"kind": "webhook", "url": "https://0xa9fea9fe/latest"}), "url"),
        (json!({"kind": "webhook", "url": format!("{url}/{}", "x".repeat(3000))}), "url"),
        (json!({"kind": "webhook", "url": url, "secret": "mine"}), "secret"),
        (json!({"kind": "webhook", "url": url, "format": "csv"}), "format"),
        (json!({"kind": "webhook", "url": url, "start": "yesterday"}), "start"),
        (json!({"kind": "webhook", "url": url, "filter": {"user": "u"}}), "filter.user"),
        (json!({"kind": "webhook", "url": url, "filter": {"search": "(a"}}), "search"),
        (json!({"kind": "webhook", "url": url, "filter": {"q": "x".repeat(9000)}}), "filter"),
        (json!({"kind": "splunk", "url": url}), "token"),
        (json!({"kind": "datadog", "site": "example.com", "api_key": "k"}), "site"),
        (json!({"kind": "s3", "bucket": "logs"}), "role_arn"),
        (json!({"kind": "s3", "bucket": "logs", "external_id": "chosen"}), "external_id"),
    ] {
        assert_eq!(app.acme.post("/v1/streams", &request).await.expect(400)["field"], field, "{request}");
    }
    assert_eq!(app.acme.history("").await, [Value::Null; 0]);

    let request = json!({"kind": "webhook", "url": url, "status": "paused"});
    for _ in 0..100 {
        app.acme.post("/v1/streams", &request).await.expect(201);
    }
    app.acme.post("/v1/streams", &request).await.problem(409, "too_many_streams");
}

#[tokio::test]
async fn the_variable_decides_which_addresses_are_allowed_also_for_streams_that_exist() {
    let mut app = TestApp::by_hand().await;
    let (mut stream, receiver) = webhook(&app.acme).await;
    for (value, statuses) in [("", [201, 400, 400]), ("true", [201, 201, 400]), ("false", [400, 400, 400])] {
        app = app
            .restart(|options| drop(options.variables.insert("ANNAL_ALLOW_PRIVATE_STREAMS".into(), value.into())))
            .await;
        for (host, status) in ["127.0.0.1", "10.0.0.1", "169.254.169.254"].into_iter().zip(statuses) {
            let request = json!({"kind": "webhook", "url": format!("https://{host}"), "status": "paused"});
            assert_eq!(app.acme.post("/v1/streams", request).await.status, status, "{host} with {value:?}");
        }
    }
    stream.api = app.acme.clone();
    assert!(stream.test().await["error"].as_str().unwrap().contains("private or loopback"));
    assert!(receiver.requests().is_empty());
    assert_eq!(stream.change(json!({"status": "paused"})).await["status"], "paused");
}
