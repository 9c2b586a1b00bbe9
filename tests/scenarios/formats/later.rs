//! During an upgrade, or after a rollback, this release meets items that a later one wrote. It must
//! neither misread them nor pass over them.

use annal_shared::edge::lambda::Batch;
use annal_shared::store::dynamodb::item::{FORMAT_VERSION, Item, number};
use annal_tests::{TestApp, eventually, ids};
use serde_json::json;

use crate::{annal, annal_on_stack, block_record};

/// As a later release might write it, with the text in another place.
fn in_later_format(mut row: Item) -> Item {
    row.insert("fmt".into(), number(FORMAT_VERSION + 1));
    let text = row.remove("entry").unwrap();
    row.insert("packed".into(), text);
    row
}

#[tokio::test]
async fn no_reader_passes_over_a_row_of_a_later_format() {
    let app = TestApp::by_hand().await;
    let mut cursor = app.acme.get("/v1/feed").await.json()["cursor"].as_str().unwrap().to_owned();
    let entry = |key| json!({"key": key, "action": "a", "project": "p", "actor": {"id": "u"}});
    let appended = app.acme.append_all([0, 1, 2].map(entry)).await;
    app.seal_and_sign("acme").await;
    let (entries, row) = (&app.tables.tables.entries, app.row(&appended[1]).await);
    app.put_item(entries, in_later_format(row.clone())).await;

    let member = app.acme.token("member", &["p"]).await;
    for path in [
        format!("/v1/feed?cursor={cursor}"),
        format!("/v1/entries/{}", appended[1]),
        "/v1/entries".into(),
        "/v1/entries?actor=u&limit=1&include=total".into(),
        "/api/activity-log".into(),
    ] {
        for api in [&app.acme, &member] {
            let answer = api.get(&path).await;
            answer.problem(503, "unavailable");
            assert!(answer.text.contains("upgrade Annal"), "{path}: {answer:?}");
        }
    }
    app.acme.post("/v1/entries", entry(1)).await.problem(503, "unavailable");
    let published = annal_publisher::handle(app.app(), Batch { records: vec![block_record("acme", 0)] }).await;
    assert_eq!(published.unwrap().batch_item_failures.len(), 1);
    annal_on_stack(&app, &["repair"]).await.says("upgrade Annal").exits(1);

    app.put_item(entries, row).await;
    assert_eq!(ids(&app.acme.poll("", &mut cursor).await), appended);
}

#[tokio::test]
async fn a_block_of_a_later_format_stops_the_feed_and_the_notary_without_an_alarm() {
    let app = TestApp::by_hand().await;
    app.acme.append_numbered(1).await;
    app.seal_and_sign("acme").await;
    let mut block = app.scan(&app.tables.tables.ledger, "block#").await.remove(0);
    block.insert("fmt".into(), number(FORMAT_VERSION + 1));
    app.put_item(&app.tables.tables.ledger, block).await;
    app.acme.get("/v1/feed?start=earliest").await.problem(503, "unavailable");
    assert!(
        annal_shared::service::signing::sign_new_entries(app.app(), &crate::acme()).await.unwrap_err().is_retryable()
    );
}

#[tokio::test]
async fn the_sealer_leaves_such_a_row_for_a_release_that_can_read_it() {
    let app = TestApp::by_hand().await;
    let late = app.acme.append_numbered(1).await;
    let row = app.row(&late[0]).await;
    let record = json!({"dynamodb": {
        "Keys": {"pk": {"S": "acme"}, "sk": {"S": row["sk"].as_s().unwrap()}},
        "NewImage": {"fmt": {"N": (FORMAT_VERSION + 1).to_string()}, "packed": {"B": "AAAA"}},
        "SequenceNumber": "1",
    }});
    app.put_item(&app.tables.tables.entries, in_later_format(row.clone())).await;
    let batch = serde_json::from_value(json!({"Records": [record]})).unwrap();
    assert!(annal_sealer::handle(app.app(), batch).await.unwrap().batch_item_failures.is_empty(), "others go on");
    let queued = eventually("the message", async || app.queued("sealing").pop());
    let message = std::fs::read_to_string(queued.await).unwrap();
    assert!(annal_shared::service::seal::seal_deferred(app.app(), &message).await.unwrap_err().is_retryable());
    assert_eq!(app.acme.get("/v1/ledger/leaves").await.json()["items"], json!([]));

    // To the later release, the row is one that it can read.
    app.put_item(&app.tables.tables.entries, row).await;
    annal_shared::service::seal::seal_deferred(app.app(), &message).await.unwrap();
    assert_eq!(ids(&app.acme.feed("").await), late);
    annal(&app.acme, &["verify"]).await.exits(0);
}
