//! What `annal dev` does by itself must not grow with the number of entries.

use annal::dev::{Options, Stack};
use annal_shared::model::DAY;
use annal_tests::{Api, TestApp, eventually};
use serde_json::json;

#[tokio::test]
async fn starting_and_following_the_streams_read_no_table_whole() {
    let app = TestApp::proxied(true).await;
    app.acme.append_numbered(3).await;
    app.acme.signed(3).await;
    let names = std::sync::Arc::new(std::sync::Mutex::new(std::collections::BTreeSet::new()));
    let noted = names.clone();
    app.proxy().inject(move |call| {
        noted.lock().unwrap().insert(call.name.clone());
        None
    });
    let app = app.restart(|_| {}).await;
    app.acme.append_numbered(1).await;
    app.acme.signed(4).await;
    let names = names.lock().unwrap();
    assert!(names.contains("GetRecords") && !names.contains("DescribeTable") && !names.contains("Scan"), "{names:?}");
}

#[tokio::test]
async fn expired_rows_are_found_by_an_index_and_deleted() {
    let data = tempfile::tempdir().unwrap();
    let options = Options::new(data.path());
    let stack = Stack::start(options.clone()).await.unwrap();
    let api = Api::new(&stack.url, &stack.service_key).in_tenant("acme");
    api.keep_for(Some(1)).await;
    api.append_numbered(120).await;
    api.keep_for(Some(9)).await;
    api.append(json!({"action": "kept"})).await;
    api.signed(123).await;
    drop(stack);

    options.clock.advance(5 * DAY + 60);
    let stack = Stack::start(options).await.unwrap();
    let count =
        async || stack.app.store.client.scan().table_name(&stack.app.store.tables.entries).send().await.unwrap().count;
    eventually("the sweep", async || (count().await <= 3).then_some(())).await;
    assert_eq!(count().await, 3, "both changes of the settings and the later entry stay");
}
