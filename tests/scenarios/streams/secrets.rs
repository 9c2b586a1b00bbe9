//! A receiver's secret goes to its receiver, and nowhere else.

use annal_shared::model::DAY;
use annal_shared::store::dynamodb::item::text;
use annal_tests::receiver::{Reaction, Receiver};
use annal_tests::{DevProcess, TestApp, eventually};
use base64::prelude::*;
use serde_json::json;

use super::{Stream, made_up_secret, webhook};

#[tokio::test]
async fn no_answer_file_or_log_has_a_secret_even_if_the_receiver_repeats_it() {
    let data = tempfile::tempdir().unwrap();
    let mut dev = DevProcess::start(crate::ANNAL, data.path(), &[]).await;
    let (api, receiver, token) = (dev.api.in_tenant("acme"), Receiver::start().await, made_up_secret());
    receiver.react(|request| Reaction::Body { status: 400, body: format!("{:?}", request.headers), kept: 0 });
    let splunk = Stream::create(&api, json!({"kind": "splunk", "url": receiver.url, "token": token})).await;
    let (hook, _) = webhook(&api).await;
    eventually("a failure", async || (splunk.get().await["status"] == "retrying").then_some(())).await;
    assert!(receiver.requests()[0].headers["authorization"].ends_with(&token));

    let mut shown = json!([splunk.created, splunk.test().await, hook.change(json!({"name": "n"})).await]).to_string();
    shown += &api.get("/v1/streams").await.text;
    shown += &api.get("/v1/entries").await.text;
    shown += &splunk.patch(json!({"token": format!("{token} x")})).await.text;
    dev.kill().await;
    for file in data.path().read_dir().unwrap() {
        shown += &String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap_or_default());
    }
    assert!(shown.contains("stream#acme"), "the database is among the files");
    for secret in [&token, hook.created["secret"].as_str().unwrap()] {
        assert!(!shown.contains(secret) && !shown.contains(&BASE64_STANDARD.encode(secret)));
    }
}

#[tokio::test]
async fn a_token_goes_to_no_other_address_even_if_the_table_is_edited() {
    let app = TestApp::by_hand().await;
    let (first, second, token) = (Receiver::start().await, Receiver::start().await, made_up_secret());
    let stream = Stream::create(&app.acme, json!({"kind": "splunk", "url": first.url, "token": token})).await;
    assert_eq!(stream.test().await["ok"], true);
    assert_eq!(stream.patch(json!({"url": second.url})).await.problem(400, "missing_field"), "token");

    let mut item = app.scan(&app.tables.tables.state, "stream#").await.remove(0);
    let edited = item["document"].as_s().unwrap().replace(&first.url, &second.url);
    item.insert("document".into(), text(edited));
    app.put_item(&app.tables.tables.state, item).await;
    assert!(stream.test().await["error"].as_str().unwrap().contains("Enter it again"));
    assert!(second.requests().is_empty());

    stream.change(json!({"token": "second"})).await;
    assert_eq!(stream.test().await["ok"], true);
    assert_eq!(second.requests()[0].headers["authorization"], "Splunk second");
}

#[tokio::test]
async fn a_webhooks_old_secret_signs_for_a_day_after_a_rotation_but_never_for_a_new_address() {
    let app = TestApp::by_hand().await;
    let (stream, receiver) = webhook(&app.acme).await;
    let signatures = async || {
        stream.test().await;
        receiver.requests().pop().unwrap().headers["webhook-signature"].split(' ').count()
    };
    let rotated = stream.change(json!({"rotate_secret": true})).await;
    assert!(rotated["secret"].is_string() && rotated["secret"] != stream.created["secret"]);
    assert_eq!(signatures().await, 2);
    app.advance(DAY);
    assert_eq!(signatures().await, 1);

    stream.change(json!({"rotate_secret": true})).await;
    assert!(stream.change(json!({"url": format!("{}/other", receiver.url)})).await["secret"].is_string());
    assert_eq!(signatures().await, 1);
}

#[tokio::test]
async fn a_url_its_login_and_headers_reach_the_receiver_and_nothing_else() {
    let (app, receiver) = (TestApp::by_hand().await, Receiver::start().await);
    let [path, password, header] = [(); 3].map(|()| made_up_secret());
    let url = format!("{}/hook/{path}", receiver.url.replace("://", &format!("://dana:{password}@")));
    let stream = Stream::create(&app.acme, json!({"kind": "webhook", "url": url, "headers": {"X-Team": header}})).await;
    assert_eq!((&stream.created["url"], &stream.created["header_names"]), (&json!(receiver.url), &json!(["x-team"])));
    stream.change(json!({"url": stream.created["url"], "name": "Sent back as it was read"})).await;
    assert_eq!(stream.test().await["ok"], true);
    let request = receiver.requests().pop().unwrap();
    let login = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, format!("dana:{password}"));
    assert_eq!(request.path, format!("/hook/{path}"));
    assert_eq!([&request.headers["authorization"], &request.headers["x-team"]], [&format!("Basic {login}"), &header]);

    let (state, entries) =
        (app.scan(&app.tables.tables.state, "").await, app.scan(&app.tables.tables.entries, "").await);
    let kept = format!("{state:?} {entries:?} {}", app.acme.get("/v1/streams").await.text);
    assert!([path, password, header].iter().all(|secret| !kept.contains(secret)), "{kept}");
    assert_eq!(
        stream.patch(json!({"url": format!("{}/other", receiver.url)})).await.problem(400, "missing_field"),
        "headers"
    );
}

#[tokio::test]
async fn each_old_secret_has_its_own_day_and_a_repeated_creation_makes_no_second_stream() {
    let (app, receiver) = (TestApp::by_hand().await, Receiver::start().await);
    let create = async |name: &str| {
        let request = app.acme.request("POST", "/v1/streams").header("idempotency-key", "k");
        annal_tests::Api::send(request.json(&json!({"kind": "webhook", "url": receiver.url, "name": name}))).await
    };
    let first = create("SIEM").await;
    let (created, again) = (first.expect(201), create("SIEM").await.expect(200));
    assert_eq!((&again["id"], &again["secret"]), (&created["id"], &created["secret"]));
    create("Other").await.problem(409, "key_conflict");
    assert_eq!(app.acme.get("/v1/streams").await.json()["items"].as_array().unwrap().len(), 1);

    let stream = Stream { api: app.acme.clone(), path: first.header("location").into(), created };
    for (rotates, hours, signatures) in [(true, 12, 2), (true, 11, 3), (false, 2, 2), (false, 12, 1)] {
        stream.change(json!({"rotate_secret": rotates})).await;
        app.advance(hours * 3600);
        stream.test().await;
        assert_eq!(receiver.requests().pop().unwrap().headers["webhook-signature"].split(' ').count(), signatures);
    }
}

#[tokio::test]
async fn the_test_of_a_splunk_stream_says_what_to_look_for() {
    let (app, receiver) = (TestApp::by_hand().await, Receiver::start().await);
    let request = json!({"kind": "splunk", "url": receiver.url, "token": made_up_secret(), "index": "audit"});
    let test = Stream::create(&app.acme, request).await.test().await;
    assert!(test["note"].as_str().unwrap().ends_with("index=audit source=annal annal.stream.test"), "{test}");
}
