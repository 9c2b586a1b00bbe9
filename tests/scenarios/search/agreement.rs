//! In every state of the index, pages and counts are what the plain matcher makes of the list of entries.
//! `ANNAL_SEARCH_SEED` and `ANNAL_SEARCH_CASES` make another or a longer run.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use annal_shared::model::{DAY, Entry, Filter};
use annal_tests::lifelike::Lifelike;
use annal_tests::{Api, TestApp, ids, setting};
use rand::prelude::*;
use serde_json::{Value, json};

use super::made_up::{MadeUp, PROJECTS};
use super::*;

/// The entries in the order of history, read from the table.
async fn all_entries(app: &TestApp) -> Vec<Value> {
    let mut entries: Vec<Value> = app.rows("acme").await.iter().map(|row| row.text.parse().unwrap()).collect();
    entries.sort_by_key(|entry| entry["occurred_at"].to_string());
    entries
}

/// What a reader of `projects` is to get.
fn expected(app: &TestApp, entries: &[Value], projects: Option<&[&str]>, filter: &Filter) -> Vec<Value> {
    let mut visible = entries.to_vec();
    if let Some(projects) = projects {
        visible.retain(|entry| projects.iter().any(|project| entry["project"] == *project));
        visible.iter_mut().for_each(|entry| drop(entry["context"].as_object_mut().unwrap().remove("ip")));
    }
    visible.retain(|entry| {
        let entry: Entry = serde_json::from_str(&entry.to_string()).unwrap();
        !entry.is_expired(app.app().now()) && filter.matches(&entry)
    });
    visible
}

/// The ten most frequent of the values that `key` gives, as pairs of the value and its count.
fn most_frequent(entries: &[Value], key: impl Fn(&Value) -> Option<Value>) -> Vec<(String, u64)> {
    let mut counts = BTreeMap::new();
    for value in entries.iter().filter_map(key).filter(|value| !value.is_null()) {
        *counts.entry(value.as_str().unwrap().to_owned()).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| Reverse(*count));
    counts.into_iter().take(10).collect()
}

async fn assert_counts(api: &Api, filter: &[(&str, &str)], entries: &[Value], case: &str) {
    let answer =
        stats(api, &[filter, &[("interval", "day"), ("top", "action,project,target_type,actor")]].concat()).await;
    assert_eq!((&answer["total"], &answer["is_exact"]), (&json!(entries.len()), &json!(true)), "{case}");
    let mut days = BTreeMap::<_, [u64; 3]>::new();
    for entry in entries {
        let counts = days.entry(entry["occurred_at"].as_str().unwrap()[..10].to_owned()).or_default();
        let is = |result: &str| u64::from(entry["result"] == result);
        *counts = [counts[0] + 1, counts[1] + is("failure"), counts[2] + is("denied")];
    }
    let buckets = answer["buckets"].as_array().unwrap().iter().filter(|bucket| bucket["count"] != 0).map(|bucket| {
        let counts = ["count", "failure", "denied"].map(|name| bucket[name].as_u64().unwrap());
        (bucket["start"].as_str().unwrap()[..10].to_owned(), counts)
    });
    assert_eq!(BTreeMap::from_iter(buckets), days, "{case}");

    let listed = |field: &str| answer["top"][field].as_array().unwrap().iter();
    for (field, pointer) in [("action", "/action"), ("project", "/project"), ("target_type", "/target/type")] {
        let top: Vec<_> =
            listed(field).map(|top| (top["id"].as_str().unwrap().into(), top["count"].as_u64().unwrap())).collect();
        assert_eq!(top, most_frequent(entries, |entry| entry.pointer(pointer).cloned()), "{field}, {case}");
    }
    let actors = most_frequent(entries, |entry| {
        let (name, value) =
            ["id", "label", "email"].iter().find_map(|name| Some((name, entry["actor"][name].as_str()?)))?;
        Some(format!("{} {value}", *name == "id").into())
    });
    assert!(listed("actor").map(|top| top["count"].as_u64().unwrap()).eq(actors.iter().map(|top| top.1)), "{case}");
}

/// Returns how many of the cases found some entries but not all.
async fn assert_agreement(app: &TestApp, made_up: &mut MadeUp, state: &str) -> usize {
    let entries = all_entries(app).await;
    let readers = [None, None, Some(&PROJECTS[..1]), Some(&PROJECTS[1..])];
    let mut telling_cases = 0;
    for _ in 0..setting("ANNAL_SEARCH_CASES", 25) {
        let projects = *readers.choose(&mut made_up.0).unwrap();
        let api =
            app.acme.token(if projects.is_some() { "member" } else { "admin" }, projects.unwrap_or_default()).await;
        let filter = made_up.filter(projects.is_none());
        let filter: Vec<_> = filter.iter().map(|(name, value)| (*name, value.as_str())).collect();
        let mut wanted = expected(app, &entries, projects, &Filter::parse(filter.clone()).unwrap());
        telling_cases += usize::from(!wanted.is_empty() && wanted.len() < entries.len() / 2);

        let limit =
            (wanted.len() / made_up.0.random_range(1..5) + made_up.0.random_range(0..2)).clamp(1, 200).to_string();
        let order = made_up.one_of(&["asc", "desc"]);
        let case = format!("{state}: {filter:?}, {order} by {limit}, for {projects:?}");
        if order == "desc" {
            wanted.reverse();
        }
        let paged = api.history(&query(&[&filter[..], &[("order", order), ("limit", &limit)]].concat())).await;
        assert_eq!(ids(&paged), ids(&wanted), "{case}");
        assert_eq!(paged, wanted, "{case}");
        assert_counts(&api, &filter, &wanted, &case).await;
    }
    telling_cases
}

async fn append_some(app: &TestApp, made_up: &mut MadeUp, count: usize) {
    app.acme.append_all((0..count).map(|_| made_up.entry()).collect::<Vec<_>>()).await;
    app.seal_and_sign("acme").await;
}

#[tokio::test]
async fn pages_and_counts_equal_the_plain_matcher_in_every_state_of_the_index() {
    let mut app = with_small_splits(4).await;
    let made_up = &mut MadeUp(StdRng::seed_from_u64(setting("ANNAL_SEARCH_SEED", 1)));
    app.acme.in_tenant("globex").append_all((0..30).map(|_| made_up.entry()).collect::<Vec<_>>()).await;
    seal_and_index(&app, "globex").await;

    append_some(&app, made_up, 60).await;
    let mut telling_cases = assert_agreement(&app, made_up, "no split").await;
    append_some(&app, made_up, 30).await;
    telling_cases += assert_agreement(&app, made_up, "no split, and too many entries to read by id").await;

    app.acme.keep_for(Some(1)).await;
    for size in [5, 20, 30, 25] {
        append_some(&app, made_up, size).await;
        run_task(app.app(), "update", "acme").await.unwrap();
    }
    app.acme.keep_for(None).await;
    append_some(&app, made_up, 20).await;
    assert_eq!(Index::of(&app, "acme").await.ranges(), [[0, 96], [96, 116], [116, 146], [146, 171]]);
    telling_cases += assert_agreement(&app, made_up, "in part").await;

    for size in [40, 60, 50, 10, 10] {
        append_some(&app, made_up, size).await;
        run_task(app.app(), "update", "acme").await.unwrap();
    }
    let index = Index::of(&app, "acme").await;
    assert_eq!(index.ranges(), [[0, 292], [292, 342], [342, 352], [352, 362]]);
    telling_cases += assert_agreement(&app, made_up, "merged").await;

    app.advance(DAY + 60);
    telling_cases += assert_agreement(&app, made_up, "with expired entries").await;

    for (lost, state) in [(1, "a small split lost"), (0, "a large split lost")] {
        std::fs::remove_file(&index.files()[lost]).unwrap();
        // A new process, which has nothing of it in its cache.
        app = app.restart(|_| {}).await;
        telling_cases += assert_agreement(&app, made_up, state).await;
    }
    assert!(telling_cases as u64 > 3 * setting("ANNAL_SEARCH_CASES", 25), "only {telling_cases} cases tell anything");
}

#[tokio::test]
async fn a_search_goes_through_many_splits_of_lifelike_entries_and_reads_only_the_rows_that_it_shows() {
    // More than the first wave of splits has.
    let (app, lifelike) = (with_small_splits(2).await, Lifelike::new(2500));
    app.acme.append_all((0..2100).map(|n| lifelike.entry(n))).await;
    seal_and_index(&app, "acme").await;
    app.acme.append_all((2100..2500).map(|n| lifelike.entry(n))).await;
    seal_and_index(&app, "acme").await;
    assert_eq!(Index::of(&app, "acme").await.ranges(), [[0, 2100], [2100, 2500]]);

    let entries = all_entries(&app).await;
    let text = |n: usize, pointer| lifelike.entry(n).pointer(pointer).unwrap().as_str().unwrap().to_owned();
    for (name, value) in [
        ("search", text(2499, "/context/correlation_id")),
        ("search", format!("\"{}\" result:denied,failure", text(7, "/target/label"))),
        ("search", "ip:203.0.113.0/26 -updated".into()),
        ("q", lifelike.word(40)[1..].into()),
        ("correlation_id", text(1200, "/context/correlation_id")),
    ] {
        let wanted = expected(&app, &entries, None, &Filter::parse([(name, &value)]).unwrap());
        let (paged, calls) = app.proxy().meter(app.acme.history(&query(&[(name, &value), ("order", "asc")]))).await;
        assert_eq!(ids(&paged), ids(&wanted), "{value}");
        let by_time = calls.iter().filter(|call| call.mentions("by_tenant")).map(|call| call.items_read).sum::<u64>();
        assert!(
            by_time <= if name == "search" { 0 } else { 204 * (wanted.len() as u64 / 50 + 1) },
            "{value}: {by_time}"
        );
        assert_counts(&app.acme, &[(name, &value)], &wanted, &value).await;
    }
    let (page, calls) = app.proxy().meter(app.acme.get("/v1/entries?limit=1&include=total")).await;
    assert_eq!((&page.json()["total"], &page.json()["total_is_exact"]), (&json!(2500), &json!(true)));
    assert!(calls.iter().map(|call| call.items_read).sum::<u64>() < 10);
}
