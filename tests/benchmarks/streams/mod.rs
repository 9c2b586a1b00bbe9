//! The streamer: whether it keeps up with writers, how much memory it takes, and what dead receivers cost a healthy one.

mod receiver;
mod system;

use std::time::{Duration, Instant};

use annal_tests::TestApp;
use annal_tests::lifelike::Lifelike;
use futures_util::future::join_all;
use serde_json::json;

use crate::dataset::{largest, load_entries};
use crate::{median, table};
use system::System;

const WRITERS: usize = 4;
const RACED_ENTRIES: usize = 20_000;
const DEAD_STREAMS: usize = 50;
const RUNS: usize = 3;

pub async fn run() {
    keep_up().await;
    catch_up().await;
    beside_dead_streams().await;
}

async fn new_system() -> System {
    System::start(TestApp::by_hand().await).await
}

/// Writers send `count` entries in batches. Gives the times until all are appended, sealed and delivered.
async fn race(system: &System, count: usize) -> [Duration; 3] {
    let (lifelike, goal, started) = (Lifelike::new(count), system.receiver.arrived() + count, Instant::now());
    let write = async |writer: usize| {
        for first in (writer * 100..count).step_by(WRITERS * 100) {
            system.append((first..first + 100).map(|n| lifelike.entry(n))).await;
        }
    };
    join_all((0..WRITERS).map(write)).await;
    let appended = started.elapsed();
    system.sealed().await;
    let sealed = started.elapsed();
    system.receiver.await_arrivals(goal).await;
    [appended, sealed, started.elapsed()]
}

async fn keep_up() {
    let columns =
        ["Format", "Entries", "All appended, s", "All sealed, s", "All delivered, s", "Over appended", "Peak, MiB"];
    table("One stream beside four writers of batches", &columns);
    for format in ["annal", "ocsf"] {
        let system = new_system().await;
        system.create_stream(&system.receiver.healthy_url, json!({"format": format})).await;
        let [appended, sealed, delivered] = race(&system, RACED_ENTRIES).await.map(|time| time.as_secs_f64());
        let (ratio, peak) = (delivered / appended, system.peak_mebibytes());
        println!(
            "| `{format}` | {RACED_ENTRIES} | {appended:.2} | {sealed:.2} | {delivered:.2} | {ratio:.2} | {peak:.1} |"
        );
    }
}

async fn catch_up() {
    table("From the earliest entry", &["Entries", "Streams", "Seconds", "Entries a second, each", "Peak, MiB"]);
    let lifelike = Lifelike::new(100_000);
    for (size, log, streams) in [(100_000, "lifelike", 1), (3000, "of 60 KB", 1), (1000, "of 60 KB", 20)] {
        let entry = |n| if log == "lifelike" { lifelike.entry(n) } else { largest() };
        let system = System::start(load_entries(size, entry).await.app).await;
        let started = Instant::now();
        for _ in 0..streams {
            system.create_stream(&system.receiver.healthy_url, json!({"start": "earliest"})).await;
        }
        system.append([json!({"action": "wakes.the.streams"})]).await;
        system.receiver.await_arrivals((size + 1) * streams).await;
        let (seconds, peak) = (started.elapsed().as_secs_f64(), system.peak_mebibytes());
        println!("| {size} {log} | {streams} | {seconds:.1} | {:.0} | {peak:.1} |", size as f64 / seconds);
    }
}

/// The time from sending one entry until the healthy receiver has it.
async fn one_entry(system: &System) -> Duration {
    let (goal, started) = (system.receiver.arrived() + 1, Instant::now());
    system.append([json!({"action": "timed"})]).await;
    system.receiver.await_arrivals(goal).await;
    started.elapsed()
}

async fn trickle(system: &System, entries: usize) -> Vec<Duration> {
    let mut times = Vec::new();
    for _ in 0..entries {
        times.push(one_entry(system).await);
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    times
}

/// The longest wait while the receivers die, the median wait afterwards, and the time for many entries.
///
/// The dead streams are another tenant's, or `are_neighbours` in the healthy one's own.
async fn measure_with(dead: usize, are_neighbours: bool) -> [Duration; 3] {
    let system = new_system().await;
    system.create_stream(&system.receiver.healthy_url, json!({})).await;
    one_entry(&system).await;
    let tenant = if are_neighbours { "acme" } else { "other" };
    for url in system.receiver.dead_urls.iter().cycle().take(dead) {
        system.create_stream_in(tenant, url, json!({})).await;
    }
    system.append_in("other", [json!({"action": "wakes.the.streams"})]).await;
    let longest = trickle(&system, 50).await.into_iter().max().unwrap();
    system.await_retrying(tenant, dead).await;
    let wait = Duration::from_secs_f64(median(trickle(&system, 101).await) / 1000.0);
    [longest, wait, race(&system, RACED_ENTRIES / 2).await[2]]
}

async fn beside_dead_streams() {
    let cases =
        [("None", 0, false), ("50, of another tenant", DEAD_STREAMS, false), ("50, of its own", DEAD_STREAMS, true)];
    let mut runs = cases.map(|_| Vec::new());
    for _ in 0..RUNS {
        for ((_, dead, are_neighbours), runs) in cases.iter().zip(&mut runs) {
            runs.push(measure_with(*dead, *are_neighbours).await);
        }
    }
    let medians = runs.map(|runs| [0, 1, 2].map(|figure| median(runs.iter().map(|run| run[figure]).collect())));
    let columns =
        ["Dead streams", "One entry, ms", "Ratio", "10,000 entries, s", "Ratio", "Longest wait as they die, s"];
    table("A healthy stream beside dead ones", &columns);
    let [_, wait_alone, bulk_alone] = medians[0];
    for ((name, ..), [longest, wait, bulk]) in cases.iter().zip(medians) {
        let (wait_ratio, bulk_ratio) = (wait / wait_alone, bulk / bulk_alone);
        let (bulk, longest) = (bulk / 1000.0, longest / 1000.0);
        println!("| {name} | {wait:.1} | {wait_ratio:.2} | {bulk:.2} | {bulk_ratio:.2} | {longest:.2} |");
    }
}
