//! The benchmarks, from which `docs/performance.md` has its figures. `tests/benchmarks/run.sh` builds and runs them.
//!
//! The arguments name the parts to run: `functions`, `rows`, `writes`, `cost`, `races`, `depth`, `scale`, `exports`,
//! `export-memory`, `erasure`, `streams`, `dev`, `search`. Without any, all run.

mod cost;
mod dataset;
mod depth;
mod dev;
mod erasure;
mod exports;
mod functions;
mod prices;
mod races;
mod rows;
mod runtime;
mod scale;
mod search;
mod streams;
mod writes;

use std::time::Duration;

#[tokio::main]
async fn main() {
    let parts: Vec<_> = std::env::args().skip(1).collect();
    let is_wanted = |part: &str| parts.is_empty() || parts.iter().any(|wanted| wanted == part);
    if is_wanted("functions") {
        functions::run().await;
    }
    if is_wanted("rows") {
        rows::run().await;
    }
    if is_wanted("writes") {
        writes::run().await;
    }
    if is_wanted("cost") {
        cost::run().await;
    }
    if is_wanted("races") {
        races::run().await;
    }
    if is_wanted("depth") {
        depth::run();
    }
    if is_wanted("dev") {
        dev::run(annal_tests::setting("ANNAL_BENCHMARK_DEV_ENTRIES", 300_000) as usize).await;
    }
    if is_wanted("erasure") {
        erasure::run(annal_tests::setting("ANNAL_BENCHMARK_ENTRIES", 1_000_000) as usize).await;
    }
    if is_wanted("streams") {
        streams::run().await;
    }
    if is_wanted("search") {
        search::run().await;
    }
    if is_wanted("scale") || is_wanted("exports") {
        let most = annal_tests::setting("ANNAL_BENCHMARK_ENTRIES", 1_000_000) as usize;
        let [middle, large] = [dataset::load(most / 10).await, dataset::load(most).await];
        if is_wanted("scale") {
            scale::run([&dataset::load(10_000).await, &middle, &large]).await;
        }
        if is_wanted("exports") {
            exports::run([&middle, &large]).await;
        }
    }
    if is_wanted("exports") || is_wanted("export-memory") {
        exports::run_largest_entries().await;
    }
}

fn table(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// The median, in milliseconds.
fn median(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64() * 1000.0
}

fn units(calls: &[annal_tests::proxy::Operation], is_write: bool) -> f64 {
    calls.iter().filter(|call| call.is_write() == is_write).fold(0.0, |sum, call| sum + call.capacity_units)
}
