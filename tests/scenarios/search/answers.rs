//! What the routes answer to searches, and to mistakes in them.

use annal_tests::proxy::Fault;
use annal_tests::{TestApp, ids};
use serde_json::json;

use super::*;
use crate::assert_evidence_verifies;

#[tokio::test]
async fn text_is_found_however_it_is_spelled_and_wherever_it_stands() {
    let cases = [
        (json!({"actor": {"label": "İlkay Işıl"}}), &["ilkay", "ISIL", " Işıl "][..], &["isil ilkay"][..]),
        (json!({"actor": {"label": "Begoña Muñiz"}}), &["begona"], &["muniz login"]),
        (json!({"target": {"label": "Fu\u{308}ße.pdf"}}), &["Füße", "fusse"], &[]),
        (json!({"target": {"label": "ﾃﾞｰﾀ"}}), &["データ"], &[]),
        (json!({"summary": "Kept O’Hara’s “draft”"}), &["o'hara's \"draft\""], &[]),
        (
            json!({"actor": {"id": "u_815"}, "target": {"type": "receipt", "id": "rec_70114"},
                   "context": {"ip": "192.0.2.44"}, "metadata": {"case": {"refs": ["SEC-77"]}}}),
            &[],
            &["u_815", "rec_70114", "receipt", "192.0.2.44", "SEC-77"],
        ),
        (json!({"summary": "Saved", "before": {"bic": "a"}, "after": {"bic": "b"}}), &[], &["bic", "changed:bic"]),
    ];
    let app = with_small_splits(2).await;
    let entries = cases.iter().map(|(entry, ..)| entry.clone()).map(|mut entry| {
        entry["action"] = "user.login".into();
        entry
    });
    let appended = app.acme.append_all(entries).await;
    app.seal_and_sign("acme").await;
    for state in ["without the index", "with it"] {
        for ((_, qs, searches), id) in cases.iter().zip(&appended) {
            for filter in qs.iter().map(|q| ("q", *q)).chain(searches.iter().map(|search| ("search", *search))) {
                assert_eq!(ids(&app.acme.history(&query(&[filter])).await), [id.as_str()], "{filter:?} {state}");
                assert_eq!(ids(&app.acme.feed(&query(&[filter])).await), [id.as_str()], "{filter:?}");
                assert_eq!(stats(&app.acme, &[filter]).await["total"], 1, "{filter:?} {state}");
            }
        }
        assert_eq!(found(&app.acme, "192.0.2.4").await, Vec::<Value>::new());
        run_task(app.app(), "update", "acme").await.unwrap();
    }
}

#[tokio::test]
async fn an_exact_term_finds_just_that_id_or_its_absence() {
    let app = with_small_splits(2).await;
    let entry = |case: &str| {
        let [actor, target, kind, project, request] = ["u", "t", "k", "p", "r"].map(|start| format!("{start}{case}"));
        json!({"action": case, "actor": {"id": actor, "label": "uAb"}, "target": {"id": target, "type": kind},
               "project": project, "context": {"correlation_id": request}})
    };
    let appended = app.acme.append_all([entry("Ab"), entry("ab"), json!({"action": "none"})]).await;
    app.seal_and_sign("acme").await;
    for state in ["without the index", "with it"] {
        let names = [("actor", "u"), ("target", "t"), ("target_type", "k"), ("project", "p"), ("correlation_id", "r")];
        let cases = names.map(|(name, start)| [(format!(r#"{name}:="{start}Ab""#), 0), (format!(r#"{name}:="""#), 2)]);
        for (search, at) in cases.concat().into_iter().chain([(r#"action:="ab""#.into(), 1)]) {
            let filter = [("search", search.as_str())];
            assert_eq!(ids(&app.acme.history(&query(&filter)).await), [appended[at].as_str()], "{search} {state}");
            assert_eq!(stats(&app.acme, &filter).await["total"], 1, "{search} {state}");
        }
        run_task(app.app(), "update", "acme").await.unwrap();
    }
}

#[tokio::test]
async fn a_mistake_is_a_400_that_shows_its_place_on_every_route() {
    let app = TestApp::by_hand().await;
    let mistaken = query(&[("search", "zoë ip:300.1")]);
    let mut answers =
        vec![app.acme.post("/v1/exports", json!({"format": "csv", "filter": {"search": "zoë ip:300.1"}})).await];
    for route in ["entries", "feed", "stats"] {
        answers.push(app.acme.get(&format!("/v1/{route}?{mistaken}")).await);
    }
    for answer in answers {
        assert_eq!(answer.problem(400, "invalid_parameter"), "search");
        assert!(answer.text.contains("at character 8, `300.1`"), "{}", answer.text);
    }
    for (parameters, field) in [
        ("interval=second", "interval"),
        ("interval=minute&since=2026-01-01&until=2026-01-02", "interval"),
        ("timezone=Mars/Olympus", "timezone"),
        ("top=actor,email", "top"),
    ] {
        assert_eq!(app.acme.get(&format!("/v1/stats?{parameters}")).await.problem(400, "invalid_parameter"), field);
    }
    app.acme.append_numbered(2).await;
    let cursor = app.acme.get("/v1/entries?limit=1&search=a").await.json()["next_cursor"].clone();
    app.acme
        .get(&format!("/v1/entries?search=b&cursor={}", cursor.as_str().unwrap()))
        .await
        .problem(400, "invalid_cursor");
}

#[tokio::test]
async fn statistics_have_buckets_in_the_zone_and_the_most_frequent_values() {
    let app = with_small_splits(2).await;
    let entry = |time: &str, result: &str, label: &str, ip: &str| json!({"action": "user.login", "occurred_at": time, "result": result, "actor": {"id": "u_4", "label": label}, "context": {"ip": ip}});
    app.acme
        .append_all([
            entry("2026-03-28T22:59:59Z", "denied", "F. Example", "2001:db8::1"),
            entry("2026-03-28T23:00:00Z", "failure", "Femi Example", "2001:DB8:0::1"),
            entry("2026-03-30T22:00:00Z", "success", "Femi Example", "192.0.2.1"),
        ])
        .await;
    let bucket = |start: &str, [count, failure, denied]: [u32; 3]| json!({"start": format!("2026-03-{start}:00:00.000000Z"), "count": count, "failure": failure, "denied": denied});
    let expected = json!({
        "total": 3, "is_exact": true, "interval": "day",
        "buckets": [bucket("27T23", [1, 0, 1]), bucket("28T23", [1, 1, 0]), bucket("29T22", [0; 3]), bucket("30T22", [1, 0, 0])],
        "top": {"actor": [{"id": "u_4", "label": "Femi Example", "count": 3}],
                "ip": [{"id": "2001:db8::1", "count": 2}, {"id": "192.0.2.1", "count": 1}]},
    });
    for _ in ["without the index", "with it"] {
        assert_eq!(
            stats(&app.acme, &[("interval", "day"), ("timezone", "Europe/Berlin"), ("top", "actor,ip")]).await,
            expected
        );
        let by_default = stats(&app.acme, &[]).await;
        assert_eq!((&by_default["interval"], by_default["buckets"].as_array().unwrap().len()), (&json!("hour"), 49));
        app.acme.get("/v1/stats?interval=minute").await.problem(400, "invalid_parameter");
        seal_and_index(&app, "acme").await;
    }
}

#[tokio::test]
async fn frequent_values_count_refusals_impersonations_and_unknown_outcomes_apart() {
    let app = with_small_splits(2).await;
    let dana = json!({"id": "u_1"});
    app.acme
        .append_all([
            json!({"action": "a", "result": "denied", "actor": dana, "context": {"ip": "[erased]"}}),
            json!({"action": "a", "result": "denied", "actor": dana, "impersonator": {"id": "s_1"}}),
            json!({"action": "a", "result": "failure", "metadata": {"outcome": "unknown"}}),
            json!({"action": "b", "metadata": {"outcome": "unknown"}}),
        ])
        .await;
    let expected = json!({
        "action": [{"id": "a", "count": 3, "failure": 1, "denied": 2}, {"id": "b", "count": 1}],
        "actor": [{"id": "u_1", "count": 2, "impersonated": 1}],
        "result": [{"id": "denied", "count": 2}, {"id": "failure", "count": 1, "unknown": 1}, {"id": "success", "count": 1}],
        "ip": [],
    });
    for state in ["without the index", "with it"] {
        assert_eq!(
            stats(&app.acme, &[("top", "action,actor,result,ip"), ("include", "subsets")]).await["top"],
            expected,
            "{state}"
        );
        seal_and_index(&app, "acme").await;
    }
}

#[tokio::test]
async fn a_member_learns_nothing_of_addresses_or_other_projects() {
    let app = with_small_splits(2).await;
    let entry = |project: &str, time: &str, label: &str| json!({"action": "a", "project": project, "occurred_at": time, "actor": {"id": "u", "label": label}, "context": {"ip": "203.0.113.7"}});
    app.acme
        .append_all([
            entry("alpha", "2026-05-12", "Dana"),
            entry("beta", "2020-01-01", "Hidden"),
            entry("beta", "2026-06-01", "Hidden"),
        ])
        .await;
    let member = app.acme.token("member", &["alpha"]).await;
    for _ in ["without the index", "with it"] {
        for route in ["entries", "feed", "stats"] {
            let answer = member.get(&format!("/v1/{route}?{}", query(&[("search", "a OR -(ip:*)")]))).await;
            assert_eq!(answer.problem(403, "forbidden"), "search");
        }
        assert_eq!(member.get("/v1/stats?top=ip").await.problem(403, "forbidden"), "top");
        for (search, count) in
            [("203.0.113.7", 0), ("-203.0.113.7", 1), ("-203.0.113.8", 1), ("hidden", 0), ("-dana", 0)]
        {
            assert_eq!(found(&member, search).await.len(), count, "{search}");
            assert_eq!(stats(&member, &[("search", search)]).await["total"], count, "{search}");
        }
        let own = json!({
            "total": 1, "is_exact": true, "interval": "minute",
            "buckets": [{"start": "2026-05-12T00:00:00.000000Z", "count": 1, "failure": 0, "denied": 0}],
            "top": {"actor": [{"id": "u", "label": "Dana", "count": 1}], "project": [{"id": "alpha", "count": 1}]},
        });
        assert_eq!(stats(&member, &[("top", "actor,project")]).await, own);
        assert_eq!(stats(&app.acme.token("member", &[]).await, &[]).await["total"], 0);
        seal_and_index(&app, "acme").await;
    }
}

#[tokio::test]
async fn a_new_entry_is_found_once_it_is_in_the_feed_or_on_a_plain_page() {
    let app = with_small_splits(2).await;
    app.acme.append_numbered(4).await;
    seal_and_index(&app, "acme").await;
    let unsealed = app.acme.append(json!({"action": "needle"})).await;
    assert_eq!(found(&app.acme, "needle").await, std::slice::from_ref(&unsealed));

    let late = app.acme.append(json!({"action": "needle", "occurred_at": "2020-01-01"})).await;
    app.seal_and_sign("acme").await;
    app.proxy().inject(|call| call.request.get("IndexName").map(|_| Fault::LagIndex(3_600_000)));
    assert_eq!(found(&app.acme, "needle").await, [unsealed, late]);
}

#[tokio::test]
async fn the_largest_searches_and_entries_are_answered_from_the_index() {
    let app = with_small_splits(2).await;
    // This character folds to 18.
    let (long, swelling) = ("a".repeat(16_000), "\u{fdfa}".repeat(16_000));
    let deep_path = json!({"k".repeat(900): {"n": Vec::from_iter(0..3000), "k".repeat(900): "below"}});
    let entries = [
        json!({"action": "x", "summary": long}),
        json!({"action": "x", "target": {"label": swelling}}),
        json!({"action": "x", "metadata": deep_path}),
    ];
    let appended = app.acme.append_all(entries).await;
    seal_and_index(&app, "acme").await;
    for (search, entry) in [
        ("a".repeat(4096), 0),
        (vec!["aaaa"; 100].join(" "), 0),
        (format!("target:{}*", "\u{fdfa}".repeat(600)), 1),
        (format!("metadata.{}.n:{}2999", "k".repeat(900), "*x,".repeat(1000)), 2),
        ("below".into(), 2),
    ] {
        assert_eq!(ids(&found(&app.acme, &search).await), appended[entry..=entry]);
    }
    crate::annal(&app.acme, &["verify", "--search-index"]).await.says("agrees with the 3 entries").exits(0);
}

#[tokio::test]
async fn exports_take_a_search_and_need_no_split() {
    let app = TestApp::with(|options| options.split_entries = 2).await;
    let appended = app.acme.append_numbered(6).await;
    let is_indexed = async || Some(Index::of(&app, "acme").await).filter(|index| !index.ranges().is_empty());
    annal_tests::eventually("a split", is_indexed).await;
    std::fs::remove_dir_all(app.path("data/s3/annal-search/splits")).unwrap();

    let filter = json!({"search": format!("action:a -{}", appended[0])});
    assert_eq!(ids(&app.acme.exported(filter).await), appended[1..]);
    let path =
        app.acme.start_export("evidence", json!({"search": format!("id:{},{}", appended[1], appended[4])})).await;
    app.acme.ended_export(&path).await;
    assert_evidence_verifies(&app, &app.acme, &path, 2).await;
}
