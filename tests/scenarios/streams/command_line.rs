//! `annal streams`.

use annal_tests::receiver::Receiver;
use annal_tests::{TestApp, run_annal};
use serde_json::{Value, json};

use super::made_up_secret;
use crate::{ANNAL, annal};

#[tokio::test]
async fn a_stream_is_made_tested_changed_and_deleted() {
    let app = TestApp::by_hand().await;
    let streams = async |args: &[&str]| annal(&app.acme, &[&["streams"], args].concat()).await;
    let (receiver, token) = (Receiver::start().await, made_up_secret());
    let create = ["streams", "create", "splunk", "--to", &receiver.url, "--result", "denied", "--json"];
    annal(&app.acme, &create).await.says("--secret-file is required").exits(2);
    let with_token = [&create[..], &["--secret-file", "-"]].concat();
    let created = run_annal(ANNAL, &app.acme, &with_token, format!("{token}\r\n").as_bytes()).await;
    let created: Value = created.exits(0).parse().unwrap();
    let id = created["id"].as_str().unwrap();
    assert_eq!(created["filter"], json!({"result": "denied"}));

    streams(&["test", id]).await.says("has taken").exits(0);
    assert_eq!(receiver.requests()[0].headers["authorization"], format!("Splunk {token}"));
    receiver.answer(404);
    streams(&["test", id]).await.says("Check the address").exits(1);
    streams(&["change", id, "--name", "Main\u{1b}[2J"]).await.says("Main\u{fffd}[2J").says("denied").exits(0);
    assert!(!streams(&["change", id, "--no-filter"]).await.exits(0).contains("denied"));
    streams(&["change", id, "--no-filter", "--actor", "u"]).await.exits(2);
    streams(&["rotate", id]).await.says("is not for a stream of the kind splunk").exits(2);
    streams(&["pause", id]).await.says("paused").exits(0);
    streams(&["list", "--table"]).await.says(id).says("paused").exits(0);
    streams(&["resume", id]).await.says("active").exits(0);
    streams(&["delete", id]).await.says("--yes").exits(2);
    streams(&["delete", id, "--yes"]).await.exits(0);
    assert_eq!(streams(&["list"]).await.exits(0), "");
    streams(&["show", id]).await.says("no such stream").exits(1);

    let role = "arn:aws:iam::123456789012:role/annal";
    streams(&["create", "s3", "--bucket", "logs", "--role-arn", role])
        .await
        .says(r#""sts:ExternalId":"annal-"#)
        .exits(0);
}
