//! `annal dev` itself, with its own embedded store, as its log grows.

use std::path::Path;
use std::time::{Duration, Instant};

use annal_shared::model::Timestamp;
use annal_tests::{Api, DevProcess, eventually, run_annal};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::{median, table};

const FILES: usize = 10;
const IDLE_TIME: Duration = Duration::from_secs(70);
const REQUEST_RUNS: usize = 101;

/// Entries over a year, of which a few people, things and projects make most, as in a real product.
fn uneven_entry(number: usize, total: usize, random: &mut StdRng) -> Value {
    let mut rank_among = |values: usize| (values as f64).powf(random.random()) as usize;
    let (person, thing, project, verb) = (rank_among(5000), rank_among(total / 10), rank_among(200), rank_among(8));
    let kind = ["task", "document", "invoice", "user", "webhook"][thing % 5];
    let verb = ["updated", "viewed", "created", "deleted", "shared", "archived", "approved"][verb - 1];
    let seconds_ago = (365 * 86_400 * (total - number) / total) as i64;
    json!({
        "action": format!("{kind}.{verb}"), "occurred_at": Timestamp::now().plus_seconds(-seconds_ago),
        "actor": {"id": format!("u_{person}"), "label": format!("Person {person}"), "email": format!("person{person}@example.com")},
        "target": {"type": kind, "id": format!("{:016x}", (thing as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)), "label": format!("The {kind} {thing}")},
        "project": format!("project-{project}"), "before": {"status": "open"}, "after": {"status": "done"},
        "metadata": {"session": format!("s_{:08x}", random.random::<u32>())},
        "context": {
            "ip": format!("203.0.113.{}", person % 255), "endpoint": format!("POST /api/{kind}s/{thing}"),
            "user_agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/142.0.0.0 Safari/537.36",
            "correlation_id": format!("{:032x}", random.random::<u128>()),
        },
    })
}

/// What the system does by itself and for one reader.
struct Figures {
    start_ms: f64,
    idle_percent: f64,
    page_ms: f64,
    poll_ms: f64,
}

fn processor_seconds(dev: &DevProcess) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", dev.child.id().unwrap())).unwrap();
    // Its time in user and in kernel mode, in hundredths of a second.
    stat.rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}

async fn restart_and_measure(dev: &mut DevProcess, annal: &str, data: &Path) -> Figures {
    let mut starts = Vec::new();
    for _ in 0..5 {
        dev.kill().await;
        let started = Instant::now();
        *dev = DevProcess::start(annal, data, &[]).await;
        dev.api.in_tenant("acme").get("/v1/entries").await.expect(200);
        starts.push(started.elapsed());
    }
    let before = processor_seconds(dev);
    tokio::time::sleep(IDLE_TIME).await;
    let idle_percent = 100.0 * (processor_seconds(dev) - before) / IDLE_TIME.as_secs_f64();
    let time = async |path: &str| {
        let (api, mut times) = (dev.api.in_tenant("acme"), Vec::new());
        for _ in 0..REQUEST_RUNS {
            let started = Instant::now();
            assert_eq!(api.get(path).await.status, 200);
            times.push(started.elapsed());
        }
        median(times)
    };
    Figures {
        start_ms: median(starts),
        idle_percent,
        page_ms: time("/v1/entries").await,
        poll_ms: time("/v1/feed?rewind=50").await,
    }
}

/// Runs a command, which must succeed, and gives its output and its seconds.
async fn timed(annal: &str, api: &Api, args: &[&str]) -> (String, f64) {
    let started = Instant::now();
    let output = run_annal(annal, api, args, b"").await.exits(0).to_owned();
    (output, started.elapsed().as_secs_f64())
}

pub async fn run(total: usize) {
    let annal = std::env::current_exe().unwrap().with_file_name("annal").display().to_string();
    let directory = tempfile::tempdir().unwrap();
    let (data, file) = (directory.path().join("data"), directory.path().join("entries").display().to_string());
    let mut dev = DevProcess::start(&annal, &data, &[]).await;
    let (mut random, per_file) = (StdRng::seed_from_u64(1), total / FILES);
    let (mut rates, mut small) = (Vec::new(), None);

    for first in (0..FILES).map(|number| number * per_file) {
        let lines = (first..first + per_file).map(|number| format!("{}\n", uneven_entry(number, total, &mut random)));
        std::fs::write(&file, lines.collect::<String>()).unwrap();
        let (api, started) = (dev.api.in_tenant("acme"), Instant::now());
        let (output, _) = timed(&annal, &api, &["import", &file]).await;
        assert!(output.contains(&format!("{per_file} imported")), "{output}");
        // Sealing counts too, or a sealer that falls behind would make appends look quick.
        let last_leaf = format!("/v1/ledger/leaves?from={}", first + per_file - 1);
        eventually("sealing", async || api.get(&last_leaf).await.expect(200)["items"].get(0).map(drop)).await;
        rates.push(per_file as f64 / started.elapsed().as_secs_f64());
        api.signed(first + per_file).await;
        if small.is_none() {
            small = Some(restart_and_measure(&mut dev, &annal, &data).await);
        }
    }
    let (small, large) = (small.unwrap(), restart_and_measure(&mut dev, &annal, &data).await);
    table("`annal dev`", &["Figure", &format!("At {per_file} entries"), &format!("At {total}"), "Ratio"]);
    for (name, small, large) in [
        ("Entries imported and sealed, a second", rates[0], rates[FILES - 1]),
        ("Start to first page, ms", small.start_ms, large.start_ms),
        ("Idle load, % of a core", small.idle_percent, large.idle_percent),
        ("Page of 50, ms", small.page_ms, large.page_ms),
        ("Poll that brings 50, ms", small.poll_ms, large.poll_ms),
    ] {
        println!("| {name} | {small:.1} | {large:.1} | {:.2} |", large / small);
    }
    println!("\nThe rates of all {FILES} files: {rates:.0?}");

    table("Reading all of them", &["Command", "Seconds"]);
    let (api, count) = (dev.api.in_tenant("acme"), per_file * FILES);
    for args in [
        &["list", "--all"][..],
        &["tail", "--start", "earliest", "--once"],
        &["export", "--format", "ndjson", "--output", "-"],
    ] {
        let (output, seconds) = timed(&annal, &api, args).await;
        assert_eq!(output.lines().filter(|line| !line.contains("annal.export.requested")).count(), count);
        println!("| `annal {}` | {seconds:.0} |", args[0]);
    }
    api.signed(count + 1).await;
    let (output, seconds) = timed(&annal, &api, &["verify"]).await;
    assert!(output.contains(&format!("OK: {} entries", count + 1)), "{output}");
    println!("| `annal verify` | {seconds:.0} |");
    // The commands retry a 503 without a word, but its cause would be in the log.
    assert_eq!(std::fs::read_to_string(data.join("log")).unwrap(), "", "a request or a worker failed");
}
