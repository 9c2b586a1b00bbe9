//! Whether sealing keeps up.

use std::time::Instant;

use annal_tests::lifelike::Lifelike;
use annal_tests::{TestApp, eventually};
use futures_util::future::join_all;

use crate::table;

const RACED_ENTRIES: usize = 20_000;

pub async fn run() {
    let (app, lifelike) = (TestApp::start().await, Lifelike::new(RACED_ENTRIES));
    let share = |writer: usize| (writer..RACED_ENTRIES).step_by(4).map(|n| lifelike.keyed_entry(n));
    let started = Instant::now();
    join_all((0..4).map(|writer| app.acme.append_all(share(writer)))).await;
    let appended = started.elapsed().as_secs_f64();
    let last = format!("/v1/ledger/leaves?from={}", RACED_ENTRIES - 1);
    eventually("sealing", async || app.acme.get(&last).await.json()["items"].get(0).map(drop)).await;
    let sealed = started.elapsed().as_secs_f64();
    app.acme.signed(RACED_ENTRIES).await;
    table(
        "Sealing beside four writers of batches",
        &["Entries", "All appended, s", "All sealed, s", "All signed, s", "Sealed over appended"],
    );
    println!(
        "| {RACED_ENTRIES} | {appended:.2} | {sealed:.2} | {:.2} | {:.2} |",
        started.elapsed().as_secs_f64(),
        sealed / appended
    );
}
