//! What format 2 added must not only open, but go on working.

use std::collections::BTreeSet;
use std::time::Duration;

use annal_shared::model::HOUR;
use annal_shared::service::erasure;
use annal_tests::receiver::Receiver;
use annal_tests::{Api, eventually, repository};
use serde_json::{Value, json};

use super::{credential, start_on_data_set};
use crate::erasure::{assert_verifies, ended};

#[test]
fn the_data_set_has_every_kind_of_item() {
    let tables: Value =
        std::fs::read_to_string(repository("tests/data/format-2/tables.json")).unwrap().parse().unwrap();
    let items = |table: &str| tables[table].as_array().unwrap().iter();
    let kind_of = |item: &Value| match item["pk"]["S"].as_str().unwrap().split('#').next().unwrap() {
        "eraser" => format!("eraser:{}", item["sk"]["S"].as_str().unwrap()),
        kind => kind.into(),
    };
    let kinds = Vec::from_iter(items("ledger").chain(items("state")).map(kind_of).collect::<BTreeSet<_>>());
    assert_eq!(
        kinds.join(" "),
        "block checkpoint eraser:hold eraser:removals eraser:running erasure export facet hold key marker rate \
         settings splits stream token"
    );
    assert!(["S", "B"].iter().all(|kind| items("entries").any(|row| row["entry"][kind].is_string())));
}

#[tokio::test]
async fn its_token_stream_splits_hold_and_erasures_go_on() {
    let data = tempfile::tempdir().unwrap();
    let (stack, known) = start_on_data_set(2, data.path()).await;
    let text = |name: &str| known[name].as_str().unwrap();
    let with = |name, tenant| Api::new(&stack.url, &credential(&known, name)).in_tenant(tenant);
    let (api, admin) = (with("key", "acme"), with("token", "acme"));

    assert!(assert_verifies(&api).await.contains("amended 1 more, and removed 1"));
    api.post("/v1/entries", json!({"key": "removed", "action": "old"})).await.problem(410, "erased");
    assert_eq!(admin.get(text("workbook")).await.expect(200)["format"], "xlsx");

    // Nothing listens at its address, but a test gets that far only with the saved secret.
    let tested = admin.post(&format!("{}/test", text("stream")), "").await.text;
    assert!(tested.contains("connect"), "{tested}");
    // The data set's URL says no more than is shown. One with a path is encrypted when it is first read.
    let (client, table) = (&stack.app.store.client, &stack.app.store.tables.state);
    let state = async || client.scan().table_name(table).send().await.unwrap().items.unwrap();
    let saved = state().await.into_iter().find(|item| item["pk"].as_s().unwrap().starts_with("stream#")).unwrap();
    let mut with_path = saved.clone();
    let document = saved["document"].as_s().unwrap().replace("127.0.0.1:9/", "127.0.0.1:9/private-path");
    assert!(document.contains("private-path"));
    with_path.insert("document".into(), annal_shared::store::dynamodb::item::text(document));
    client.put_item().table_name(table).set_item(Some(with_path)).send().await.unwrap();
    assert_eq!(admin.get("/v1/streams").await.expect(200)["items"][0]["url"], "http://127.0.0.1:9");
    assert!(!format!("{:?}", state().await).contains("private-path"));
    client.put_item().table_name(table).set_item(Some(saved)).send().await.unwrap();

    let receiver = Receiver::start().await;
    let moved = json!({"url": receiver.url, "status": "active"});
    Api::send(admin.request("PATCH", text("stream")).json(&moved)).await.expect(200);
    eventually("the stream", async || (receiver.first_arrivals().len() == 3).then_some(())).await;
    assert_eq!(api.history("action=annal.stream.resumed").await[0]["actor"]["label"], "Ada Admin");

    let (held, eraser) = (with("key", "held"), with("eraser", "held"));
    assert_eq!(held.get("/v1/hold").await.expect(200)["reason"], "Case 7");
    assert_verifies(&held).await;
    stack.app.clock.advance(2 * HOUR);
    Api::send(held.request("DELETE", "/v1/hold")).await.expect(200);
    // The message that was waiting in its queue is no part of the tables.
    let message = json!({"task": "erase", "tenant": "held", "id": text("waiting_erasure")}).to_string();
    erasure::work(&stack.app, &message, Duration::from_secs(20)).await.unwrap();
    assert_eq!(ended(&eraser, text("waiting_erasure")).await["entries_erased"], 1);
    assert_eq!(held.history("action=held").await[0]["actor"]["label"], "[erased]");
}
