//! The release binaries beside the bare function. The two take turns, so that both meet the same machine.

use annal_tests::lifelike::Lifelike;
use serde_json::json;

use crate::dataset::load_entries;
use crate::runtime::{Function, http_event};
use crate::{median, table};

const ENTRIES: usize = 10_000;
const COLD_RUNS: usize = 41;
const WARM_RUNS: usize = 1001;

pub async fn run() {
    let lifelike = Lifelike::new(ENTRIES);
    let dataset = load_entries(ENTRIES, |n| lifelike.keyed_entry(n)).await;
    let (app, api) = (&dataset.app, &dataset.app.acme);
    let head = api.get("/v1/feed").await.json()["cursor"].as_str().unwrap().to_owned();
    let requests = [
        ("page of 50", "annal-list-feed", "/v1/entries".to_owned(), None),
        ("get", "annal-get-entry", format!("/v1/entries/{}", dataset.last_ids[0]), None),
        ("idle poll", "annal-list-feed", format!("/v1/feed?cursor={head}"), None),
        ("append", "annal-append", "/v1/entries".to_owned(), Some(lifelike.entry(1))),
    ];

    table("Functions", &["Request", "Annal, ms", "Bare, ms", "Ratio", "DynamoDB calls"]);
    let report = |name: String, [ours, bare]: [Vec<_>; 2], calls: usize| {
        let (ours, bare) = (median(ours), median(bare));
        println!("| {name} | {ours:.2} | {bare:.2} | {:.2} | {calls} |", ours / bare);
    };
    for (name, binary, target, body) in &requests {
        let event = http_event(api, target, body.as_ref());
        let count_calls = async || {
            let request =
                body.as_ref().map_or_else(|| api.request("GET", target), |body| api.request("POST", target).json(body));
            app.proxy().meter(request.send()).await.1.len()
        };
        let (mut cold, mut warm) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
        for _ in 0..COLD_RUNS {
            for (times, binary) in cold.iter_mut().zip([binary, &"bare-function"]) {
                let mut function = Function::start(binary, app).await;
                function.request(&event).await;
                times.push(function.started.elapsed());
            }
        }
        let mut pair = [Function::start(binary, app).await, Function::start("bare-function", app).await];
        for _ in 0..WARM_RUNS {
            for (times, function) in warm.iter_mut().zip(&mut pair) {
                times.push(function.request(&event).await.1);
            }
        }
        // Empties the caches.
        app.advance(60);
        report(format!("Start to first answer, {name}"), cold, count_calls().await);
        report(format!("Warm {name}"), warm, count_calls().await);
    }

    table("Memory", &["Function", "Requests", "Peak, MiB"]);
    let batch = json!((0..500).map(|n| lifelike.entry(n)).collect::<Vec<_>>());
    let entry_path = format!("/v1/entries/{}", dataset.last_ids[0]);
    for (binary, what, events) in [
        (
            "annal-list-feed",
            "Pages of 200, totals, polls of 200, a search of 10,000",
            ["/v1/entries?limit=200&include=total", "/v1/feed?start=earliest&limit=200", "/v1/entries?q=needle"]
                .map(|target| http_event(api, target, None))
                .to_vec(),
        ),
        ("annal-append", "Batches of 500", vec![http_event(api, "/v1/entries/batch", Some(&batch))]),
        ("annal-get-entry", "Gets", vec![http_event(api, &entry_path, None)]),
        ("annal-compat", "Lists of 2,000", vec![http_event(api, "/api/activity-log", None)]),
        (
            "annal-proofs",
            "Pages for `annal verify`",
            ["/v1/ledger/leaves", "/v1/ledger/rows"].map(|target| http_event(api, target, None)).to_vec(),
        ),
        ("annal-export", "Starting exports", vec![http_event(api, "/v1/exports", Some(&json!({"format": "csv"})))]),
        (
            "annal-control",
            "Tokens",
            vec![http_event(api, "/v1/tokens", Some(&json!({"role": "admin", "subject": "s"})))],
        ),
        ("annal-viewer", "The page", vec![http_event(api, "/activity", None)]),
        ("bare-function", "Pages of 50", vec![http_event(api, "/v1/entries", None)]),
    ] {
        let mut function = Function::start(binary, app).await;
        for event in events.iter().cycle().take(9) {
            function.request(event).await;
        }
        println!("| `{}` | {what} | {:.1} |", binary.trim_start_matches("annal-"), function.peak_mebibytes());
    }
}
