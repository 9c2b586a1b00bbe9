//! Every function under injected faults, with `annal dev` killed along the way.
//! `ANNAL_SOAK_ENTRIES` and `ANNAL_SOAK_SEED` make a longer or another run.

mod customer;
mod outcome;
mod searches;
mod system;
mod upheaval;

use std::cell::{Cell, RefCell};
use std::time::Instant;

use annal_shared::model::Timestamp;
use annal_tests::receiver::Receiver;
use annal_tests::{ids, setting};
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::{column, sorted};
use customer::{Customer, LEAK, LEAVER, SECRET, Soak};
use outcome::{Outcome, await_publication};
use system::System;
use upheaval::Upheaval;

const QUICK_ENTRIES: usize = 1200;
const KILLS: usize = 4;
/// Each happens to a tenant with retention and to one without.
const UPHEAVALS: [Upheaval; 6] = [
    Upheaval::MergeSplits,
    Upheaval::Hold,
    Upheaval::ErasePerson,
    Upheaval::EraseText,
    Upheaval::RemoveEarlyEntries,
    Upheaval::RemoveTenant,
];
const TENANTS: usize = 2 * UPHEAVALS.len();

/// All that tenant `number` does under faults.
async fn run_tenant(soak: &Soak, number: usize, seed: u64) -> Outcome<'_> {
    let customer = Customer { soak, tenant: format!("tenant-{number:02}"), seed: seed + number as u64 };
    let (upheaval, has_retention) = (UPHEAVALS[number / 2], number.is_multiple_of(2));
    let settings = json!({"retention_days": has_retention.then_some(30)});
    customer.insist(|api| api.request("PUT", "/v1/settings").json(&settings)).await;
    let receiver = Receiver::start().await;
    let stream = json!({"kind": "webhook", "url": receiver.url, "start": "earliest", "filter": {"action": "soak"}});
    customer.insist(|api| api.request("POST", "/v1/streams").json(&stream)).await;

    let (kept_ids, kept_keys) = write_through(&customer, upheaval).await;
    customer.compare_searches_with(&customer.history(&[("action", "soak")]).await).await;
    let export = export(&customer, if has_retention { "ndjson" } else { "evidence" }).await;
    Outcome { customer, upheaval, has_retention, kept_ids, kept_keys, receiver, export }
}

/// Writes and follows the early entries, and then the late ones beside `upheaval`. Returns the ids of those that are
/// left, as the feed gave them, and their keys, sorted.
async fn write_through(customer: &Customer<'_>, upheaval: Upheaval) -> (Vec<String>, Vec<String>) {
    let mut cursor = String::new();
    let mut write_and_follow = async |numbers: std::ops::Range<usize>| {
        let ((), fed) = tokio::join!(customer.write(numbers.clone()), customer.follow(&mut cursor, numbers.len()));
        let keys = sorted(numbers.map(|n| customer.key(n)).collect());
        assert!(sorted(column(&fed, "/key")) == keys, "the feed of {} lost or doubled an entry", customer.tenant);
        fed
    };
    let mut early = write_and_follow(customer.early()).await;
    if upheaval == Upheaval::RemoveTenant {
        // Its producers have to stop first.
        write_and_follow(customer.late()).await;
        customer.go_through(upheaval, Timestamp::now()).await;
        return (Vec::new(), Vec::new());
    }

    let (early_end, is_done) = (Timestamp::now(), Cell::new(false));
    let go_on = async {
        let (late, ()) = tokio::join!(write_and_follow(customer.late()), customer.go_through(upheaval, early_end));
        is_done.set(true);
        late
    };
    let late = if upheaval.removes_early_entries() {
        early.clear();
        go_on.await
    } else {
        tokio::join!(go_on, customer.search_early_entries_until(&is_done, &early)).0
    };
    let kept = [early, late].concat();
    (ids(&kept), sorted(column(&kept, "/key").into_iter().map(String::from).collect()))
}

/// Returns the path of a finished export's status.
async fn export(customer: &Customer<'_>, format: &str) -> String {
    let request = json!({"format": format, "filter": {"action": "soak"}});
    let path =
        customer.insist(|api| api.request("POST", "/v1/exports").json(&request)).await.header("location").to_owned();
    let has_ended = |export: &Value| export["status"] == "done" || export["status"] == "failed";
    customer.soak.wait_for("the export's end", async || Some(customer.get(&path).await).filter(has_ended)).await;
    path
}

async fn kill_along_the_way(soak: &Soak, seed: u64, started: Instant) {
    for kill in 1..=KILLS {
        let due = TENANTS * soak.entries * kill / KILLS;
        soak.wait_for("progress", async || (soak.acknowledged.get() >= due).then_some(())).await;
        println!("Killing `annal dev` at {due} entries, after {:.0?}.", started.elapsed());
        soak.system.restart().await;
        soak.system.inject_faults(seed + kill as u64);
    }
}

fn check_log_and_dead_letters(system: &System) {
    assert_eq!(std::fs::read_dir(system.data.join("dead-letters")).unwrap().count(), 0, "there are dead letters");
    let log = std::fs::read_to_string(system.data.join("log")).unwrap();
    assert!(log.contains("an AWS call failed"), "the faults must have reached the functions");
    let alarming = [SECRET, LEAK, LEAVER, "integrity fault", "panicked"];
    let is_alarming = |line: &&str| alarming.iter().any(|text| line.contains(text));
    assert_eq!(log.lines().find(is_alarming), None, "the log has a secret, an alarm or a panic");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nothing_acknowledged_is_lost_doubled_or_shown_to_another_tenant_and_nothing_erased_comes_back() {
    let (total, seed) = (setting("ANNAL_SOAK_ENTRIES", QUICK_ENTRIES as u64) as usize, setting("ANNAL_SOAK_SEED", 1));
    let mut directory = tempfile::tempdir().unwrap();
    directory.disable_cleanup(true);
    println!("The tables, and the log of `annal dev`, stay in {} if this fails.", directory.path().display());
    let entries = total.div_ceil(TENANTS);
    let system = System::start(directory.path(), (entries / 20).clamp(2, 500), total > QUICK_ENTRIES).await;
    let eraser_key = system.eraser_key().await;
    let soak = Soak { system, eraser_key, entries, acknowledged: Cell::new(0), known_ids: RefCell::default() };

    let started = Instant::now();
    soak.system.inject_faults(seed);
    let tenants = join_all((0..TENANTS).map(|number| Box::pin(run_tenant(&soak, number, seed))));
    let (outcomes, ()) = tokio::join!(tenants, kill_along_the_way(&soak, seed, started));
    soak.system.heal();
    let (dynamodb, others) = (soak.system.proxy.injected(), soak.system.relay.injected());
    println!("The faults end after {:.0?}. Calls that met one: {dynamodb:?} {others:?}", started.elapsed());
    assert!(["S3", "SQS", "EventBridge"].iter().all(|service| others.contains_key(service)), "{others:?}");

    for outcome in &outcomes {
        outcome.check().await;
        println!("All holds for {}, after {:.0?}.", outcome.customer.tenant, started.elapsed());
    }
    let kept_ids = outcomes.iter().flat_map(|outcome| outcome.kept_ids.clone()).collect();
    await_publication(&soak.system.data.join("published.ndjson"), kept_ids).await;
    check_log_and_dead_letters(&soak.system);
    println!("All holds for {} entries with seed {seed}, after {:.0?}.", TENANTS * entries, started.elapsed());
    directory.disable_cleanup(false);
}
