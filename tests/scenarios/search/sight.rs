//! What a search must not see, by rows and by splits alike.

use annal_tests::{Api, TestApp};
use serde_json::json;

use super::{found, query, seal_and_index, stats, with_small_splits};
use crate::annal;

/// A count reads no entry, so it shows what the index alone says.
async fn count(api: &Api, search: &str) -> usize {
    let entries = found(api, search).await;
    assert_eq!(stats(api, &[("search", search)]).await["total"], entries.len(), "{search}");
    entries.len()
}

#[tokio::test]
async fn a_member_neither_sees_nor_finds_an_address_that_the_entry_repeats() {
    let app = with_small_splits(2).await;
    let (ip, member) = ("203.0.113.9", app.acme.token("member", &["p"]).await);
    let entry = json!({"action": "a", "project": "p", "context": {"ip": ip},
        "after": {"last_ip": ip}, "metadata": {"from": format!("office {ip}"), "ja": "請求書を削除", "q": "blue%20chairs",
        "escaped": r"Jos\u00e9 caf&eacute; one\ntwo"}});
    app.acme.append_all([entry.clone(), entry]).await;
    app.seal_and_sign("acme").await;
    for _ in ["rows", "splits"] {
        assert!(!json!([member.history("").await, member.feed("").await]).to_string().contains(ip));
        for search in [ip, "113", "\"203.0.1\"", "metadata.from:*203*"] {
            assert_eq!((count(&member, search).await, count(&app.acme, search).await), (0, 2), "{search}");
        }
        assert_eq!(count(&member, &format!("office -{ip} 削除 chairs josé café two")).await, 2);
        seal_and_index(&app, "acme").await;
    }
    annal(&app.acme, &["verify", "--search-index"]).await.exits(0);
}

#[tokio::test]
async fn a_search_finds_other_searches_only_if_it_asks_for_them() {
    let app = with_small_splits(2).await;
    app.acme.append(json!({"action": "a", "summary": "Quarterly"})).await;
    app.acme.start_export("csv", json!({"search": "quarterly"})).await;
    let stream =
        json!({"kind": "webhook", "url": "http://127.0.0.1:9", "status": "paused", "filter": {"search": "quarterly"}});
    app.acme.post("/v1/streams", stream).await.expect(201);
    app.acme.append_numbered(1).await;
    app.seal_and_sign("acme").await;
    for _ in ["rows", "splits"] {
        assert_eq!([count(&app.acme, "quarterly").await, count(&app.acme, "quarterly action:annal.*").await], [1, 2]);
        assert_eq!(app.acme.history("search=quarterly&action=annal.export.requested").await.len(), 1);
        seal_and_index(&app, "acme").await;
    }
}

#[tokio::test]
async fn dates_are_those_of_the_zone_that_a_request_names() {
    let app = TestApp::start().await;
    let times = ["2026-05-01T06:59:00Z", "2026-05-01T07:00:00Z", "2026-05-02T06:59:00Z", "2026-05-02T06:59:30Z"];
    app.acme.append_all(times.map(|time| json!({"action": "a", "occurred_at": time}))).await;
    let (zone, day) = ("America/Los_Angeles", "2026-05-01");
    let path = format!("/v1/stats?{}", query(&[("timezone", zone), ("since", day), ("until", day)]));
    assert_eq!(app.acme.get(&path).await.json()["total"], 3);
    let workbook = json!({"format": "xlsx", "timezone": zone, "filter": {"since": day, "until": day}});
    assert_eq!(app.acme.ended_export(app.acme.post("/v1/exports", workbook).await.header("location")).await["rows"], 3);
    annal(&app.acme, &["stats", "--timezone", zone, "--since", day, "--until", day]).await.says("\"total\":3").exits(0);
}

#[tokio::test]
async fn the_largest_searches_are_answered() {
    let app = with_small_splits(2).await;
    let member = app.acme.token("member", &["p"]).await;
    let entry = json!({"action": "a", "project": "p", "metadata": {"v": vec!["x"; 5000], "w": "t99"}});
    app.acme.append_all(vec![entry; 6]).await;
    app.seal_and_sign("acme").await;
    let stars = format!("metadata.v:{}", "*".repeat(4000));
    let terms = Vec::from_iter((0..100).map(|n| format!("t{n}"))).join(" OR ");
    for _ in ["rows", "splits"] {
        for (search, expected) in [(&format!("{stars}y"), 0), (&format!("{stars}x"), 6), (&terms, 6)] {
            assert_eq!(count(&member, search).await, expected);
        }
        seal_and_index(&app, "acme").await;
    }
}
