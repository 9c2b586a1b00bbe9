//! A cursor is no signature, so a caller can put anything into one.

use annal_shared::model::Filter;
use annal_shared::model::cursor::CursorCodec;
use annal_tests::TestApp;

use crate::acme;

fn forged(kind: &str, position: &str) -> String {
    CursorCodec::new(kind, &acme(), &Filter::default()).encode(position)
}

#[tokio::test]
async fn an_edited_feed_cursor_is_refused_after_a_few_reads() {
    let app = TestApp::proxied(false).await;
    app.acme.append_numbered(600).await;
    for rows in app.rows("acme").await.chunks(20) {
        annal_shared::service::seal::seal_rows(app.app(), &acme(), rows).await.unwrap();
    }
    let member = app.acme.token("member", &["p"]).await;
    // At, inside, at the end of and past the blocks and the ledger.
    let places = [0, 1, 19, 20, 21, 98, 99, 300, 579, 580, 590, 599, 600, 601, 650, 999_999_999_999, u64::MAX];
    for position in places {
        for block in places {
            let path = format!("/v1/feed?cursor={}", forged("feed", &format!("{position}.{block}.00")));
            let (answer, calls) = app.proxy().meter(member.get(&path)).await;
            assert!([400, 409].contains(&answer.status), "{position}.{block}: {answer:?}");
            let blocks_read: u64 = calls.iter().map(|call| call.items_read).sum();
            assert!(blocks_read <= 14, "{position}.{block} read {blocks_read} of the 30 blocks");
        }
    }
}

#[tokio::test]
async fn no_edited_cursor_causes_a_server_error() {
    let app = TestApp::by_hand().await;
    app.acme.append_numbered(3).await;
    app.seal_and_sign("acme").await;
    let (long, nil) = ("x".repeat(1025), uuid::Uuid::nil());
    let times = ["0000-01-01", "9999-12-31T23:59:59.999999Z"].map(|time| format!("{time}#{nil}"));
    for (kind, path) in [
        ("desc", "/v1/entries?"),
        ("asc", "/v1/entries?order=asc&"),
        ("actors", "/v1/facets/actors?"),
        ("rows", "/v1/ledger/rows?"),
        ("markers", "/v1/ledger/items?kind=markers&"),
        ("activity-logs", "/api/v1/activity-logs?"),
    ] {
        for position in ["", "\0", "~", &long, &times[0], &times[1]] {
            let answer = app.acme.get(&format!("{path}cursor={}", forged(kind, position))).await;
            assert!([200, 400].contains(&answer.status), "{path} at {position:?}: {answer:?}");
        }
    }
}
