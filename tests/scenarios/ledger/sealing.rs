use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use annal_shared::store::RawRow;
use annal_shared::store::entries_table::layout::slot;
use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp, eventually, ids};
use futures_util::future::join_all;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::{acme, annal, annal_on_stack, sorted};

const WRITERS: usize = 16;
const ENTRIES: usize = 10_000;

/// Appends under one key until the entry is acknowledged, and returns its row.
async fn append_surely(api: &Api, entry: Value) -> RawRow {
    let answer = eventually("an append", async || {
        Some(api.post("/v1/entries", &entry).await).filter(|answer| answer.status != 503)
    })
    .await;
    assert!(answer.status < 300, "{answer:?}");
    RawRow { slot: slot(answer.json()["id"].as_str().unwrap().parse().unwrap()), text: answer.text }
}

/// Follows the feed, through any 503, until it has `count` entries.
async fn follow(api: &Api, query: &str, count: usize) -> Vec<String> {
    let (mut seen, mut cursor) = (Vec::new(), String::new());
    while seen.len() < count {
        let items = eventually("new entries", async || {
            let page = Some(api.get(&format!("/v1/feed?start=earliest&{query}&cursor={cursor}")).await)
                .filter(|answer| answer.status != 503)?
                .expect(200);
            cursor = page["cursor"].as_str().unwrap().into();
            Some(page["items"].as_array().unwrap().clone())
                .filter(|items| !items.is_empty() || page["has_more"] == true)
        });
        seen.extend(ids(&items.await));
    }
    seen
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn racing_writers_and_sealers_under_faults_give_every_poller_one_order() {
    let app = TestApp::proxied(false).await;
    let member = app.acme.token("member", &["even"]).await;
    app.proxy().inject_at_random(4, 25);
    // What the stream has yet to deliver. The sealers take from it out of order and put some back.
    let (undelivered, is_written) = (Mutex::new(Vec::<RawRow>::new()), AtomicBool::new(false));

    let write = async |writer: usize| {
        let (mut random, mut acknowledged) = (StdRng::seed_from_u64(writer as u64), Vec::new());
        for n in (writer..ENTRIES).step_by(WRITERS) {
            let time = annal_shared::model::Timestamp::EPOCH.plus_seconds(random.random_range(0..1_700_000_000));
            let row = append_surely(
                &app.acme,
                json!({"key": n, "action": "a", "occurred_at": time, "project": (["even", "odd"][n % 2])}),
            )
            .await;
            acknowledged.push((row.slot[3..].to_owned(), n % 2 == 0));
            undelivered.lock().unwrap().push(row);
        }
        acknowledged
    };
    let seal = async |seed: u64| {
        let mut random = StdRng::seed_from_u64(seed);
        loop {
            let was_written = is_written.load(Ordering::SeqCst);
            let batch: Vec<_> = {
                let mut waiting = undelivered.lock().unwrap();
                waiting.shuffle(&mut random);
                let count = random.random_range(1..250).min(waiting.len());
                let batch: Vec<_> = waiting.drain(..count).collect();
                waiting.extend(batch.iter().filter(|_| random.random_ratio(1, 10)).cloned());
                batch
            };
            if batch.is_empty() && was_written {
                return;
            } else if annal_shared::service::seal::seal_rows(app.app(), &acme(), &batch).await.is_err() {
                undelivered.lock().unwrap().extend(batch);
            }
            tokio::time::sleep(std::time::Duration::from_millis(random.random_range(0..400))).await;
        }
    };
    let writers = async {
        let acknowledged = join_all((0..WRITERS).map(&write)).await.concat();
        is_written.store(true, Ordering::SeqCst);
        acknowledged
    };
    let (acknowledged, _, first, second, of_member) = tokio::join!(
        writers,
        join_all((0..3).map(&seal)),
        follow(&app.acme, "limit=200", ENTRIES),
        follow(&app.acme, "limit=73", ENTRIES),
        follow(&member, "limit=200", ENTRIES / 2),
    );

    let is_even: std::collections::BTreeMap<_, _> = acknowledged.into_iter().collect();
    assert!(first == second && sorted(first.clone()).iter().eq(is_even.keys()));
    assert!(first.iter().filter(|id| is_even[*id]).eq(&of_member));
    app.proxy().heal();
    annal_shared::service::signing::sign_new_entries(app.app(), &acme()).await.unwrap();
    annal(&app.acme, &["verify"]).await.says("10000 entries of acme are as signed; 0 have expired; 0 await").exits(0);
}

#[tokio::test]
async fn twenty_first_appends_at_once_verify() {
    let app = TestApp::start().await;
    join_all((0..20).map(|n| {
        app.acme.append(json!({"action": "a", "occurred_at": format!("2026-01-01T00:00:00.1234567{n:02}Z")}))
    }))
    .await;
    app.acme.signed(20).await;
    annal(&app.acme, &["verify"]).await.says("20 entries of acme are as signed").exits(0);
}

#[tokio::test]
async fn one_tenants_trouble_does_not_hold_up_another() {
    let app = TestApp::proxied(true).await;
    app.proxy().inject(|call| (call.name == "TransactWriteItems" && call.mentions("#acme")).then_some(Fault::Refuse));
    // The rows wait in a queue, which does not carry every character.
    let entries = ["plain", "\0\u{7f}🙂", "\u{fffe}\u{ffff}"].map(|text| json!({"action": "a", "summary": text}));
    let (stuck, globex) = (app.acme.append_all(entries).await, app.acme.in_tenant("globex"));
    for size in [1, 2] {
        globex.append_numbered(1).await;
        globex.signed(size).await;
    }
    assert!(app.acme.feed("").await.is_empty());
    app.proxy().heal();
    app.acme.signed(3).await;
    assert_eq!(sorted(ids(&app.acme.feed("").await)), stuck);
}

#[tokio::test]
async fn sealing_resumes_after_a_restart() {
    let app = TestApp::start().await;
    let mut appended = app.acme.append_numbered(3).await;
    let key = app.acme.get("/v1/verifier-key").await.text;
    app.acme.signed(3).await;
    let app = app.restart(|options| options.runs_workers = false).await;
    appended.extend(app.acme.append_numbered(3).await);
    let export = app.acme.start_export("ndjson", json!({})).await;
    let app = app.restart(|options| options.runs_workers = true).await;
    app.acme.signed(7).await;
    assert_eq!(sorted(ids(&app.acme.feed("action=a").await)), appended);
    assert_eq!(app.acme.ended_export(&export).await["rows"], 7);
    annal(&app.acme, &["verify", "--verifier-key", &key]).await.exits(0);
}

#[tokio::test]
async fn repair_seals_what_a_lost_stream_left_out() {
    let app = TestApp::by_hand().await;
    let mut appended = app.acme.append_numbered(2).await;
    app.seal_and_sign("acme").await;
    appended.extend(app.acme.append_numbered(120).await);
    app.acme.in_tenant("globex").append_numbered(1).await;
    annal(&app.acme, &["verify"]).await.says("120 await").exits(0);
    annal(&app.acme, &["verify", "--grace", "0"])
        .await
        .says(&format!("FAULT unsealed: entry {}", appended[2]))
        .exits(1);

    annal_on_stack(&app, &["repair", "--dry-run"]).await.says("would seal 121").exits(0);
    annal_on_stack(&app, &["repair", "--tenant", "acme"]).await.says("sealed 120").exits(0);
    annal_on_stack(&app, &["repair"]).await.says("sealed 1.").exits(0);
    assert_eq!(ids(&app.acme.feed("").await), appended);
    annal(&app.acme, &["verify", "--grace", "0"]).await.says("FAULT unsigned").exits(1);
    annal_shared::service::signing::sign_new_entries(app.app(), &acme()).await.unwrap();
    annal(&app.acme, &["verify", "--grace", "0"]).await.exits(0);
}

#[tokio::test]
async fn after_a_conflict_the_sealer_reads_the_head_before_it_sends_again() {
    let app = TestApp::proxied(false).await;
    app.acme.append_numbered(2).await;
    let (rows, mut conflicts) = (app.rows("acme").await, 0..2);
    app.proxy().inject(move |call| {
        (call.name == "TransactWriteItems" && conflicts.next().is_some()).then_some(Fault::Conflict)
    });
    let (_, calls) = app.proxy().meter(annal_shared::service::seal::seal_rows(app.app(), &acme(), &rows)).await;
    let on_ledger: Vec<_> = calls.iter().filter(|call| call.mentions("block#")).map(|call| &call.name).collect();
    assert_eq!(on_ledger, ["Query", "TransactWriteItems"].repeat(3));
}
