use annal_tests::lifelike::noise;
use annal_tests::proxy::Fault;
use annal_tests::{TestApp, ids};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::{column, sorted};

#[tokio::test]
async fn a_match_past_the_first_megabyte_is_found() {
    let app = TestApp::by_hand().await;
    let entry =
        |n| json!({"action": "a", "result": if n == 0 { "denied" } else { "success" }, "summary": noise(15_000, 1)});
    let appended = app.acme.append_all((0..120).map(entry)).await;
    assert_eq!(ids(&app.acme.history("result=denied").await), appended[..1]);
}

#[tokio::test]
async fn large_entries_give_short_pages_with_cursors() {
    let app = TestApp::by_hand().await;
    let text = "\"".repeat(16_000);
    let appended = app
        .acme
        .append_all((0..230).map(|_| json!({"action": "a", "metadata": {"a": text, "b": text, "c": text}})))
        .await;
    let first = app.acme.get("/v1/entries?limit=200").await;
    assert!(json!(first.text).to_string().len() < 6_000_000, "a page must fit Lambda's reply once it is escaped");
    assert_eq!(ids(&app.acme.history("limit=200&order=asc").await), appended);

    // This route gives metadata as text, which escapes it a third time.
    assert!(json!(app.acme.get("/api/v1/audit/activity").await.text).to_string().len() < 6_000_000);

    // These are also more than one request may read.
    let none = app.acme.get("/v1/entries?action=b&include=total").await.expect(200);
    assert_eq!((&none["items"], &none["total_is_exact"]), (&json!([]), &json!(false)));
    assert!(none["next_cursor"].is_string() && none["searched_to"].is_string());
    assert_eq!(app.acme.pages("/v1/entries?action=b").await.len(), 2);

    app.seal_and_sign("acme").await;
    assert!(json!(app.acme.get("/v1/feed?start=earliest&limit=200").await.text).to_string().len() < 6_000_000);
    assert_eq!(ids(&app.acme.feed("limit=200").await), appended);
}

#[tokio::test]
async fn entries_within_one_millisecond_each_come_once() {
    let app = TestApp::start().await;
    let at = |fraction| json!({"action": "a", "occurred_at": format!("2026-01-01T00:00:00.{fraction}Z")});
    let mut appended = app.acme.append_all(["123100", "123900", "123900"].map(at)).await;
    assert_eq!(
        app.acme.pages("/v1/entries?limit=1&order=asc").await.iter().map(|page| ids(page).concat()).collect::<Vec<_>>(),
        appended
    );
    appended.reverse();
    assert_eq!(ids(&app.acme.history("limit=1").await), appended);
}

#[tokio::test]
async fn time_bounds_are_inclusive_and_take_dates() {
    let app = TestApp::start().await;
    let times =
        ["2026-02-14T23:59:59.999999Z", "2026-02-15T11:00:00Z", "2026-02-15T23:59:59.999999Z", "2026-02-16T00:00:00Z"];
    let all = app.acme.append_all(times.map(|time| json!({"action": "a", "occurred_at": time}))).await;
    for (query, expected) in [
        ("since=2026-02-15&until=2026-02-15", 1..3),
        ("since=2026-02-15T11:00:00Z&until=2026-02-15T11:00:00Z", 1..2),
        ("since=2026-02-15T13:00:00+02:00", 1..4),
        ("since=2026-02-15T13:00:01%2B02:00", 2..4),
        ("until=2026-02-15T11:00", 0..2),
        ("since=&until=&actor=&q=", 0..4),
        ("since=0001-01-01&until=9999-12-31", 0..4),
    ] {
        assert_eq!(ids(&app.acme.history(&format!("order=asc&{query}")).await), all[expected], "{query}");
    }
}

#[tokio::test]
async fn bad_parameters_and_foreign_cursors_are_refused() {
    let app = TestApp::start().await;
    app.acme.append_numbered(2).await;
    let cursor = app.acme.get("/v1/entries?limit=1").await.json()["next_cursor"].as_str().unwrap().to_owned();
    for (query, code, field) in [
        ("user=1", "unknown_parameter", "user"),
        ("limit=0", "invalid_parameter", "limit"),
        ("limit=201", "invalid_parameter", "limit"),
        ("order=up", "invalid_parameter", "order"),
        ("actor=a&actor=b", "invalid_parameter", "actor"),
        ("since=yesterday", "invalid_parameter", "since"),
        ("since=2026-02-02&until=2026-02-01", "invalid_parameter", "since"),
        ("result=ok", "invalid_field", "result"),
        ("cursor=abc", "invalid_cursor", "cursor"),
        (&format!("cursor={cursor}&action=a"), "invalid_cursor", "cursor"),
        (&format!("cursor={cursor}&order=asc"), "invalid_cursor", "cursor"),
    ] {
        assert_eq!(app.acme.get(&format!("/v1/entries?{query}")).await.problem(400, code), field, "{query}");
    }
    app.acme.get(&format!("/v1/feed?cursor={cursor}")).await.problem(400, "invalid_cursor");
}

#[tokio::test]
async fn a_filter_reads_only_its_index_and_a_warm_request_makes_one_call() {
    let app = TestApp::proxied(false).await;
    let entry = |n: usize| json!({"action": "a", "actor": {"id": n % 20}, "target": {"id": n % 25}, "project": format!("p{}", n % 10)});
    let appended = app.acme.append_all((0..100).map(entry)).await;
    let member = app.acme.token("member", &["p1", "p2"]).await;
    // The indexer's first visit shows that none of these actors was ever an impersonator.
    app.seal_and_sign("acme").await;
    let sweep = json!({"task": "update", "tenant": "acme"}).to_string();
    annal_shared::service::index::work(app.app(), &sweep, std::time::Duration::from_secs(600)).await.unwrap();
    for (api, query, indexes, rows) in [
        (&app.acme, "limit=10", vec!["by_tenant"], 11),
        (&app.acme, "actor=3", vec!["by_actor"], 5),
        (&app.acme, "target_id=3", vec!["by_target"], 4),
        (&app.acme, "project=p3", vec!["by_project"], 10),
        (&member, "", vec!["by_project"; 2], 20),
        (&member, "actor=1", vec!["by_actor"], 5),
        (&member, "project=p3", vec![], 0),
    ] {
        let (_, calls) = app.proxy().meter(api.get(&format!("/v1/entries?{query}"))).await;
        let used: Vec<_> = calls.iter().filter_map(|call| call.request["IndexName"].as_str()).collect();
        assert_eq!((used, calls.iter().map(|call| call.items_read).sum::<u64>()), (indexes, rows), "{query}");
    }

    let head = app.acme.get("/v1/feed").await.json()["cursor"].as_str().unwrap().to_owned();
    // Stale caches are filled again here, and not by chance in between.
    app.advance(60);
    app.acme.append_numbered(1).await;
    assert_eq!(app.proxy().meter(app.acme.append(json!({"action": "a"}))).await.1.len(), 1);
    for path in ["/v1/entries".into(), format!("/v1/entries/{}", appended[0]), format!("/v1/feed?cursor={head}")] {
        assert_eq!(app.proxy().meter(app.acme.get(&path)).await.1.len(), 1, "{path}");
    }
}

#[tokio::test]
async fn raising_the_shards_keeps_earlier_entries_in_history() {
    let app = TestApp::by_hand().await;
    let entries = || (0..20).map(|_| json!({"action": "a", "project": "p"}));
    let mut appended = app.acme.append_all(entries()).await;
    let app = app.restart(|options| drop(options.variables.insert("ANNAL_SHARDS".into(), "4".into()))).await;
    appended.extend(app.acme.append_all(entries()).await);
    for query in ["order=asc&limit=7", "order=asc&limit=7&project=p"] {
        assert_eq!(ids(&app.acme.history(query).await), appended);
    }
    let shards: std::collections::HashSet<_> =
        app.scan(&app.tables.tables.entries, "").await.iter().map(|row| format!("{:?}", row["by_tenant"])).collect();
    assert!(shards.len() > 1);
}

/// Each filter with the field it reads and the values that entries and queries draw from.
const DIMENSIONS: [(&str, &str, &[&str]); 7] = [
    ("actor", "/actor/id", &["u1", "u1#0", "ü", ""]),
    ("action", "/action", &["task.done", "task_done", "user.add", "%"]),
    ("target_type", "/target/type", &["task", "user", ""]),
    ("target_id", "/target/id", &["1", "11", ""]),
    ("project", "/project", &["p", "p#0", "q", "r", ""]),
    ("result", "/result", &["success", "failure", "denied"]),
    ("correlation_id", "/context/correlation_id", &["c1", ""]),
];

fn random_time(random: &mut StdRng) -> String {
    format!("2026-03-0{}T00:00:00.00000{}Z", random.random_range(1..5), random.random_range(0..3))
}

fn random_entry(random: &mut StdRng) -> Value {
    let mut entry =
        json!({"occurred_at": random_time(random), "summary": (["Straße", "STRASSE 5", "other"].choose(random))});
    for (_, pointer, values) in DIMENSIONS {
        *pointer.split('/').skip(1).fold(&mut entry, |value, name| &mut value[name]) = json!(values.choose(random));
    }
    entry
}

fn matches(entry: &Value, name: &str, wanted: &str) -> bool {
    let text = |pointer| entry.pointer(pointer).and_then(Value::as_str).unwrap_or_default();
    match name {
        _ if wanted.is_empty() => true,
        "since" => text("/occurred_at") >= wanted,
        "until" => text("/occurred_at") <= wanted,
        "action_prefix" => text("/action").starts_with(wanted),
        "q" => {
            [text("/summary"), text("/action")].iter().any(|text| text.to_uppercase().contains(&wanted.to_uppercase()))
        }
        _ => DIMENSIONS.iter().any(|(filter, pointer, _)| *filter == name && text(pointer) == wanted),
    }
}

#[tokio::test]
async fn paging_returns_what_a_plain_filter_does_for_random_entries_filters_and_roles() {
    let mut random = StdRng::seed_from_u64(20);
    let app = TestApp::build(true, |options| {
        options.runs_workers = false;
        options.variables.insert("ANNAL_SHARDS".into(), "3".into());
    })
    .await;
    app.acme.in_tenant("acm").append_all((0..20).map(|_| random_entry(&mut random))).await;
    let mut in_ledger_order = Vec::new();
    for _ in 0..90 {
        in_ledger_order.push(app.acme.append(random_entry(&mut random)).await);
    }
    app.seal_and_sign("acme").await;
    let mut readers = vec![(app.acme.clone(), None), (app.acme.token("admin", &[]).await, None)];
    for projects in [&["p"][..], &["p#0", "q", "r", "unknown"], &[]] {
        readers.push((app.acme.token("member", projects).await, Some(projects)));
    }
    let mut faults = StdRng::seed_from_u64(21);
    app.proxy().inject(move |call| match call.name.as_str() {
        "Query" if faults.random_ratio(1, 8) => Some(Fault::EmptyPage),
        "BatchGetItem" if faults.random_ratio(1, 4) => Some(Fault::Unprocessed),
        _ => None,
    });

    let mut cases_with_several_pages = 0;
    for _ in 0..100 {
        let [since, until] =
            <[_; 2]>::try_from(sorted(vec![random_time(&mut random), random_time(&mut random)])).unwrap();
        let mut filters: Vec<_> =
            DIMENSIONS.iter().map(|(name, _, values)| (*name, *values.choose(&mut random).unwrap())).collect();
        filters.extend([
            ("since", &*since),
            ("until", &*until),
            ("action_prefix", "task."),
            ("q", ["strasse", "ASK_"].choose(&mut random).unwrap()),
        ]);
        filters.retain(|_| random.random_ratio(1, 8));
        let ((api, projects), limit) =
            (readers.choose(&mut random).unwrap(), *[2, 3, 7, 50, 200].choose(&mut random).unwrap());
        let order = *["asc", "desc"].choose(&mut random).unwrap();

        let mut expected = in_ledger_order.clone();
        expected.retain(|entry| projects.is_none_or(|own| own.iter().any(|project| entry["project"] == *project)));
        expected.retain(|entry| filters.iter().all(|(name, wanted)| matches(entry, name, wanted)));
        let query = format!(
            "limit={limit}&{}",
            reqwest::Url::parse_with_params("x:", &filters).unwrap().query().unwrap_or_default()
        );
        assert_eq!(api.feed(&query).await, expected, "the feed for {query} as {projects:?}");

        expected.sort_by_key(|entry| format!("{}{}", entry["occurred_at"], entry["id"]));
        if order == "desc" {
            expected.reverse();
        }
        let pages = api.pages(&format!("/v1/entries?order={order}&{query}")).await;
        assert_eq!(
            column(&pages.concat(), "/id"),
            column(&expected, "/id"),
            "{query} in order {order} as {projects:?}"
        );
        assert_eq!(pages.len(), expected.len().div_ceil(limit).max(1), "every page but the last is full");
        let counted = api.get(&format!("/v1/entries?include=total&{query}")).await.json();
        assert_eq!((&counted["total"], &counted["total_is_exact"]), (&json!(expected.len()), &json!(true)));
        cases_with_several_pages += usize::from(pages.len() > 1);
    }
    assert!(cases_with_several_pages > 20, "only {cases_with_several_pages} cases paged");
}

#[tokio::test]
async fn a_member_of_many_projects_sends_few_queries_at_once() {
    let app = TestApp::build(true, |options| {
        options.runs_workers = false;
        options.variables.insert("ANNAL_SHARDS".into(), "8".into());
    })
    .await;
    let projects: Vec<_> = (0..100).map(|n| format!("p{n}")).collect();
    let appended = app.acme.append_all(projects.iter().map(|project| json!({"action": "a", "project": project}))).await;
    let member = app.acme.token("member", &projects.iter().map(String::as_str).collect::<Vec<_>>()).await;
    app.proxy().inject(|_| Some(Fault::Slow(std::time::Duration::from_millis(20))));
    let (entries, calls) = app.proxy().meter(member.history("order=asc&limit=200")).await;
    assert_eq!(ids(&entries), appended);
    assert!(calls.len() >= 800);
    assert!(calls.iter().all(|call| call.concurrency <= 16));
}

#[tokio::test]
async fn lowering_the_shards_hides_nothing() {
    let shards = |count: &'static str| {
        move |options: &mut annal::dev::Options| drop(options.variables.insert("ANNAL_SHARDS".into(), count.into()))
    };
    let app = TestApp::with(shards("4")).await;
    app.acme.append_numbered(40).await;
    let app = app.restart(shards("1")).await;
    app.acme.append_numbered(2).await;
    assert_eq!(app.acme.history("limit=7").await.len(), 42);
    app.acme.signed(42).await;
    crate::annal(&app.acme, &["verify"]).await.says("OK: 42 entries").exits(0);
}
