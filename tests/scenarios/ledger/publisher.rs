use annal_shared::edge::lambda::Batch;
use annal_tests::TestApp;
use annal_tests::proxy::Fault;
use serde_json::Value;

const BLOCKS: usize = 30;

/// Hands the publisher the stream's records from block `first` on, and returns the sequence numbers that it gives back.
async fn publish_from(app: &TestApp, first: usize) -> Vec<String> {
    let record = |start| crate::block_record("acme", start);
    let failures = annal_publisher::handle(app.app(), Batch { records: (first..BLOCKS).map(record).collect() }).await;
    failures.unwrap().batch_item_failures.into_iter().map(|failure| failure.item_identifier).collect()
}

#[tokio::test]
async fn the_earliest_block_that_failed_is_handed_back_and_none_is_left_out() {
    let app = TestApp::proxied(false).await;
    app.acme.append_numbered(BLOCKS).await;
    for row in app.rows("acme").await {
        annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &[row]).await.unwrap();
    }
    // The earlier block is throttled through all retries, and so fails after the later one.
    app.proxy().inject(|call| {
        let reads = |start: usize| call.mentions(&format!("\"{start:020}\""));
        reads(11).then_some(Fault::Throttle).or(reads(13).then_some(Fault::Refuse))
    });
    assert_eq!(publish_from(&app, 0).await, ["11"]);

    app.proxy().heal();
    assert!(publish_from(&app, 11).await.is_empty());
    let events = std::fs::read_to_string(app.path("data/published.ndjson")).unwrap();
    let position = |line: &str| line.parse::<Value>().unwrap()["detail"]["position"].as_u64().unwrap() as usize;
    assert_eq!(events.lines().map(position).collect::<std::collections::BTreeSet<_>>(), (0..BLOCKS).collect());
}
