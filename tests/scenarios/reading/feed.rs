use std::sync::Arc;

use annal_tests::proxy::Fault;
use annal_tests::{TestApp, eventually, ids};
use serde_json::json;
use tokio::sync::Semaphore;

use crate::{annal, column, sorted};

#[tokio::test]
async fn a_slow_write_and_a_backdated_entry_are_not_skipped() {
    let app = TestApp::proxied(true).await;
    let (release, is_held) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
    let (gate, signal) = (release.clone(), is_held.clone());
    app.proxy().inject(move |call| {
        (call.name == "PutItem" && call.mentions("slow")).then(|| {
            signal.add_permits(1);
            Fault::Hold(gate.clone())
        })
    });
    let mut cursor = app.acme.get("/v1/feed").await.json()["cursor"].as_str().unwrap().to_owned();
    tokio::join!(app.acme.append(json!({"action": "slow"})), async {
        drop(is_held.acquire().await);
        app.acme.append(json!({"action": "quick"})).await;
        let seen = eventually("the quick entry", async || {
            Some(app.acme.poll("", &mut cursor).await).filter(|seen| !seen.is_empty())
        })
        .await;
        assert_eq!(column(&seen, "/action"), ["quick"]);
        release.add_permits(1);
    });
    app.acme.append(json!({"action": "backdated", "occurred_at": "2020-01-01"})).await;
    app.acme.signed(3).await;
    assert_eq!(column(&app.acme.poll("", &mut cursor).await, "/action"), ["slow", "backdated"]);
    assert!(app.acme.poll("", &mut cursor).await.is_empty());
}

#[tokio::test]
async fn a_burst_comes_page_by_page() {
    let app = TestApp::by_hand().await;
    app.acme.append_numbered(2).await;
    app.seal_and_sign("acme").await;
    let mut page = app.acme.get("/v1/feed").await.json();
    assert_eq!((&page["items"], &page["has_more"]), (&json!([]), &json!(false)));
    let burst = app.acme.append_numbered(150).await;
    app.seal_and_sign("acme").await;
    for (expected, has_more) in burst.chunks(50).zip([true, true, false]) {
        page = app.acme.get(&format!("/v1/feed?cursor={}", page["cursor"].as_str().unwrap())).await.json();
        assert_eq!((&ids(page["items"].as_array().unwrap())[..], &page["has_more"]), (expected, &json!(has_more)));
    }
    for rewind in [3, 120] {
        assert_eq!(
            ids(app.acme.get(&format!("/v1/feed?limit=200&rewind={rewind}")).await.json()["items"].as_array().unwrap()),
            burst[150 - rewind..]
        );
    }
}

#[tokio::test]
async fn every_limit_and_filter_gives_the_same_entries_wherever_blocks_end() {
    let app = TestApp::proxied(false).await;
    let appended = app.acme.append_numbered(100).await;
    let rows = app.rows("acme").await;
    // Three blocks fill the first query, so DynamoDB cannot say that nothing follows.
    for block in [0..1, 1..50, 50..100] {
        annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &rows[block]).await.unwrap();
    }
    for query in ["limit=7", "limit=49", "limit=50", "limit=100", "limit=200", "limit=200&action=a"] {
        let mut cursor = String::new();
        assert_eq!(ids(&app.acme.poll(query, &mut cursor).await), appended, "{query}");
        let (news, calls) = app.proxy().meter(app.acme.poll(query, &mut cursor)).await;
        assert_eq!((news.len(), calls.len()), (0, 1), "an idle poll is one call");
    }
}

#[tokio::test]
async fn a_gap_or_a_rebuilt_ledger_is_an_error_and_never_a_skip() {
    let app = TestApp::by_hand().await;
    let mut cursor = String::new();
    for _ in 0..3 {
        app.acme.append_numbered(2).await;
        app.seal_and_sign("acme").await;
        if cursor.is_empty() {
            app.acme.poll("", &mut cursor).await;
        }
    }
    let ledger = &app.tables.tables.ledger;
    let second_block = annal_shared::store::dynamodb::item::key("block#acme", format!("{:020}", 2));
    app.delete_item(ledger, &second_block).await;
    app.acme.get(&format!("/v1/feed?cursor={cursor}")).await.problem(500, "damaged");

    for item in app.scan(ledger, "").await {
        app.delete_item(ledger, &item).await;
    }
    let mut rows = app.rows("acme").await;
    rows.reverse();
    for pair in rows.chunks(2) {
        annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), pair).await.unwrap();
    }
    app.acme.get(&format!("/v1/feed?cursor={cursor}")).await.problem(409, "ledger_changed");
}

#[tokio::test]
async fn tail_goes_on_from_its_saved_cursor() {
    let app = TestApp::start().await;
    let cursor_file = app.path("cursor").display().to_string();
    let tail = async || {
        let ran = annal(
            &app.acme,
            &["tail", "--once", "--start", "earliest", "--action", "a", "--cursor-file", &cursor_file],
        )
        .await;
        sorted(ids(&ran.exits(0).lines().map(|line| line.parse().unwrap()).collect::<Vec<_>>()))
    };
    for size in [3, 6] {
        let appended = app.acme.append_numbered(3).await;
        app.acme.signed(size).await;
        assert_eq!(tail().await, appended);
    }
    assert!(tail().await.is_empty());
}
