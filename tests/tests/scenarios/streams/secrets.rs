//! A receiver's secret goes to its receiver, and nowhere else.

use annal_shared::store::item::text;
use annal_shared::time::DAY;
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
