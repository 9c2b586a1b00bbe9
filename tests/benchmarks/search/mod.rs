//! Searches, statistics and indexing, behind an S3 as slow as the real one, and beside DuckDB.
//! `ANNAL_BENCHMARK_SEARCH_ENTRIES` takes other sizes, with commas.

mod log;
mod rows_in_file;
mod slow_s3;

use std::process::Command;

use annal_shared::model::Entry;
use annal_shared::model::search::Search;
use annal_tests::repository;
use axum::serve::ListenerExt;
use serde_json::{Value, json};

use crate::runtime::http_event;
use crate::{median, prices, table};
use log::Log;
use slow_s3::{SlowS3, Traffic};

const RUNS: usize = 5;
/// The log of this size is indexed as at one entry a second.
const TRICKLED: usize = 100_000;

/// The indexer has 1,769 MB, and 1.5 GB of disk more than is free.
const LAMBDA_SECOND: f64 = 1769.0 / 1024.0 * prices::LAMBDA_GIGABYTE_SECOND + 1.5 * prices::LAMBDA_DISK_GIGABYTE_SECOND;
/// Lambda's fee for a request, and SQS's for sending, receiving and deleting a message.
const TURN: f64 = prices::LAMBDA_REQUEST + 3.0 * prices::SQS_REQUEST;
/// Tidying is not run. It lists, deletes and reads the list, one after the other.
const TIDYING_SECONDS: f64 = 0.2;

pub async fn run() {
    let sizes = std::env::var("ANNAL_BENCHMARK_SEARCH_ENTRIES").unwrap_or("100000,1000000,10000000".into());
    for size in sizes.split(',').map(|size| size.parse().unwrap()) {
        let log = Log::open(size, size == TRICKLED).await;
        indexing(&log);
        searches(&log).await;
        statistics(&log).await;
    }
}

async fn serve(router: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let listener = listener.tap_io(|connection| connection.set_nodelay(true).unwrap());
    tokio::spawn(async { axum::serve(listener, router).await });
    url
}

fn indexing(log: &Log) {
    let columns =
        ["Splits", "Bytes an entry", "Seconds", "Longest turn, s", "Peak, MiB", "PUTs", "GETs", "Dollars a million"];
    table(
        &format!("Indexing {} entries {}", log.size, if log.is_trickled { "as they come" } else { "in bulk" }),
        &columns,
    );
    let measured = log.indexing();
    let [splits, bytes, seconds, longest, peak, turns, tidyings, puts, gets] =
        ["splits", "bytes", "seconds", "longest", "peak", "turns", "tidyings", "puts", "gets"]
            .map(|name| measured[name].as_f64().unwrap());
    let dollars = (seconds + tidyings * TIDYING_SECONDS) * LAMBDA_SECOND
        + (turns + tidyings) * TURN
        + (puts + tidyings) * prices::S3_PUT_OR_LIST
        + gets * prices::S3_GET;
    let (bytes, dollars) = (bytes / log.size as f64, dollars * 1e6 / log.size as f64);
    println!("| {splits} | {bytes:.0} | {seconds:.0} | {longest:.0} | {peak:.0} | {puts} | {gets} | {dollars:.3} |");
}

/// Each kind of search, with the condition that comes closest to it in DuckDB.
fn kinds(log: &Log) -> Vec<(&'static str, String, String)> {
    let anywhere = |text: &str| format!("contains(words, '{}')", text.to_lowercase());
    let plain = |name, text: &str| (name, format!("\"{text}\""), anywhere(text));
    let old = |n| log.lifelike.entry(log.size / 10 + n);
    let request_id = old(0)["context"]["correlation_id"].as_str().unwrap().to_owned();
    // Those far down the list are seldom drawn.
    let rank = |target: &Value| log.lifelike.targets.values.iter().position(|one| one == target);
    let rare_target = (0..40).map(|n| old(n)["target"].clone()).max_by_key(rank).unwrap();
    let label = rare_target["label"].as_str().unwrap();
    let rare_word = (0..20_000).rev().map(|rank| log.lifelike.word(rank)).find(|word| {
        word.len() == 8
            && (0..2000).any(|n| old(n)["metadata"]["note"].as_str().is_some_and(|note| note.contains(word)))
    });
    let rare_word = rare_word.unwrap();
    vec![
        plain("A rare word", rare_word),
        plain("A request id", &request_id),
        (
            "The same, by name",
            format!("correlation_id:{request_id}"),
            format!("context.correlation_id = '{request_id}'"),
        ),
        plain("A phrase", label),
        plain("Part of a word", &rare_word[1..]),
        ("A CIDR range", "ip:2001:db8:ab00::/44".into(), "ip LIKE '2001:db8:ab0_::%'".into()),
        plain("A common term", "updated"),
        ("A negation", "-result:success -viewed".into(), format!("result <> 'success' AND NOT {}", anywhere("viewed"))),
        plain("No match", "bakudomesari"),
    ]
}

struct Measured {
    answer: Value,
    cold: f64,
    warm: f64,
    traffic: Traffic,
    peak: f64,
}

/// Each run starts a new process, whose first request has empty caches and whose second is warm.
async fn measure(log: &Log, s3: &SlowS3, route: &str, parameters: &[(&str, &str)]) -> Measured {
    let url = reqwest::Url::parse_with_params("http://127.0.0.1", parameters).unwrap();
    let event = http_event(&log.api, &format!("{route}?{}", url.query().unwrap()), None);
    let mut measured = Measured { answer: Value::Null, cold: 0.0, warm: 0.0, traffic: Traffic::default(), peak: 0.0 };
    let (mut cold, mut warm) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
        let mut function = log.function("annal-list-feed", s3).await;
        s3.take_traffic();
        let (answer, time) = function.request(&event).await;
        (measured.answer, measured.traffic) = (answer.parse().unwrap(), s3.take_traffic());
        cold.push(time);
        warm.push(function.request(&event).await.1);
        measured.peak = measured.peak.max(function.peak_mebibytes());
    }
    Measured { cold: median(cold), warm: median(warm), ..measured }
}

async fn searches(log: &Log) {
    let (slow, quick, kinds) = (log.s3(true).await, log.s3(false).await, kinds(log));
    let conditions = json!(kinds.iter().map(|(.., sql)| sql).collect::<Vec<_>>()).to_string();
    let duckdb = Command::new("python3")
        .arg(repository("tests/benchmarks/search/duckdb_searches.py"))
        .arg(&log.folder)
        .arg(conditions)
        .output();
    let duckdb = duckdb.unwrap();
    assert!(duckdb.status.success(), "needs `pip install duckdb`: {}", String::from_utf8_lossy(&duckdb.stderr));
    let duckdb: Vec<f64> = serde_json::from_slice(&duckdb.stdout).unwrap();

    let columns = [
        "Search",
        "Matches",
        "Cold, ms",
        "Warm, ms",
        "S3 requests",
        "In sequence",
        "MB",
        "No delay, ms",
        "DuckDB, ms",
        "Ratio",
        "Peak, MiB",
    ];
    table(&format!("The first page of 50 among {} entries", log.size), &columns);
    for ((name, search, _), duckdb) in kinds.iter().zip(duckdb) {
        let parameters = [("search", search.as_str())];
        let Measured { answer, cold, warm, traffic, peak } = measure(log, &slow, "/v1/entries", &parameters).await;
        let undelayed = measure(log, &quick, "/v1/entries", &parameters).await.cold;
        let matches = measure(log, &quick, "/v1/stats", &parameters).await.answer["total"].as_u64().unwrap();
        let items = answer["items"].as_array().unwrap();
        let is_match = |item: &Value| {
            Search::parse(search).unwrap().matches(&serde_json::from_str::<Entry>(&item.to_string()).unwrap())
        };
        assert!(items.iter().all(is_match) && items.len() as u64 == matches.min(50), "{search}");
        let Traffic { gets, in_sequence, bytes, .. } = traffic;
        let (megabytes, ratio) = (bytes as f64 / 1e6, duckdb / undelayed);
        println!(
            "| {name} | {matches} | {cold:.0} | {warm:.0} | {gets} | {in_sequence} | {megabytes:.1} | {undelayed:.0} | {duckdb:.0} | {ratio:.1} | {peak:.0} |"
        );
    }
}

async fn statistics(log: &Log) {
    let s3 = log.s3(true).await;
    table(
        &format!("Statistics of {} entries", log.size),
        &["Request", "Total", "Exact", "Cold, ms", "Warm, ms", "MB", "Peak, MiB"],
    );
    let letters = ('a'..='z').map(String::from).collect::<Vec<_>>().join(" OR ");
    for (name, top, search) in [
        ("Everything, with top actors and actions", "actor,action", ""),
        ("Everything, with top actors and addresses", "actor,ip", ""),
        ("A common term, with top actors and actions", "actor,action", "updated"),
        ("Every letter, with all lists", "actor,action,target_type,project,result,ip", &letters),
        ("A star before a request id", "", "correlation_id:*abcdef"),
    ] {
        let Measured { answer, cold, warm, traffic, peak } =
            measure(log, &s3, "/v1/stats", &[("top", top), ("search", search)]).await;
        assert!(!search.is_empty() || answer["total"] == log.size, "{}", answer["total"]);
        let (total, is_exact, megabytes) = (&answer["total"], &answer["is_exact"], traffic.bytes as f64 / 1e6);
        println!("| {name} | {total} | {is_exact} | {cold:.0} | {warm:.0} | {megabytes:.1} | {peak:.0} |");
    }
}
