//! The worker's turns, taken by hand.

use std::task::Poll;
use std::time::Duration;

use annal_shared::model::HOUR;
use annal_shared::service::export::work;
use annal_tests::lifelike::noise;
use annal_tests::proxy::Fault;
use annal_tests::{TestApp, ids};
use serde_json::{Value, json};

use crate::access::roles::key;
use crate::erasure::{by_dana, dana, erase_by_hand};
use crate::export::formats::rows;
use crate::{assert_evidence_verifies, column};

const AMPLE: Duration = Duration::from_secs(100);

/// The path of a new export's status, and the message that summons its worker.
async fn start(app: &TestApp, format: &str) -> (String, String) {
    let path = app.acme.start_export(format, json!({"action": "a"})).await;
    annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &app.rows("acme").await).await.unwrap();
    let summons = json!({"tenant": "acme", "id": path.rsplit('/').next()}).to_string();
    (path, summons)
}

/// Entries of 48 KB, of which 175 fill a part.
async fn append_large(app: &TestApp, count: usize) -> Vec<String> {
    let [a, b, c] = [1, 2, 3].map(|seed| noise(16_000, seed));
    app.acme.append_all((0..count).map(|_| json!({"action": "a", "metadata": {"a": a, "b": b, "c": c}}))).await
}

fn refuse_one_block_read_in(app: &TestApp, count: u32) {
    let mut reads = 0;
    app.proxy().inject(move |call| {
        reads += u32::from(call.mentions("block#"));
        (call.mentions("block#") && reads % count == 0).then_some(Fault::Refuse)
    });
}

async fn status(app: &TestApp, path: &str) -> Value {
    app.acme.get(path).await.expect(200)
}

#[tokio::test]
async fn a_worker_that_runs_out_of_time_at_every_step_gives_each_row_once() {
    let app = TestApp::by_hand().await;
    let appended = append_large(&app, 200).await;
    for format in ["csv", "evidence"] {
        let (path, summons) = start(&app, format).await;
        app.seal_and_sign("acme").await;
        let mut turns = 0;
        while status(&app, &path).await["status"] != "done" {
            // Delivered twice, at once.
            let (first, second) =
                tokio::join!(work(app.app(), &summons, Duration::ZERO), work(app.app(), &summons, Duration::ZERO));
            assert!(first.is_ok() || second.is_ok());
            turns += 1;
            assert!(turns < 20, "{}", status(&app, &path).await);
        }
        assert!(turns >= 5);
        work(app.app(), &summons, AMPLE).await.unwrap();
        if format == "csv" {
            let file = app.acme.download(&status(&app, &path).await).await;
            assert!(file.len() > 8 << 20, "it takes more than one part");
            assert_eq!(ids(&rows(&file)), appended);
        } else {
            assert_evidence_verifies(&app, &app.acme, &path, 200).await;
        }
    }
}

#[tokio::test]
async fn evidence_keeps_to_its_time_and_outlasts_failing_reads_within_a_step() {
    let app = TestApp::proxied(false).await;
    app.acme.append_numbered(130).await;
    for row in app.rows("acme").await {
        annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &[row]).await.unwrap();
    }
    let (path, summons) = start(&app, "evidence").await;
    app.seal_and_sign("acme").await;
    refuse_one_block_read_in(&app, 20);
    for rows in [50, 100, 130] {
        work(app.app(), &summons, Duration::ZERO).await.unwrap();
        assert_eq!(status(&app, &path).await["rows"], rows);
    }
    work(app.app(), &summons, Duration::ZERO).await.unwrap();
    assert_evidence_verifies(&app, &app.acme, &path, 130).await;
}

#[tokio::test]
async fn evidence_of_amended_entries_outlasts_failing_reads_too() {
    let app = TestApp::proxied(false).await;
    app.acme.append_all(vec![by_dana("a"); 12]).await;
    app.seal_and_sign("acme").await;
    erase_by_hand(&app, &key(&app, &["--role", "eraser", "--tenant", "acme"]).await, dana()).await;
    let (path, summons) = start(&app, "evidence").await;
    app.seal_and_sign("acme").await;
    refuse_one_block_read_in(&app, 3);
    work(app.app(), &summons, AMPLE).await.unwrap();
    assert_eq!(status(&app, &path).await["status"], "done");
    assert_evidence_verifies(&app, &app.acme, &path, 12).await;
}

#[tokio::test]
async fn what_was_written_before_a_failed_read_is_kept() {
    let app = TestApp::proxied(false).await;
    let appended = append_large(&app, 100).await;
    let (path, summons) = start(&app, "csv").await;
    // No turn gets past its second page, and the file fills no part.
    app.proxy().inject({
        let mut pages = 0;
        move |call| {
            pages += u32::from(call.request.get("ExclusiveStartKey").is_some());
            (call.request.get("ExclusiveStartKey").is_some() && pages % 2 == 0).then_some(Fault::Refuse)
        }
    });
    let mut turns = 0;
    while status(&app, &path).await["status"] != "done" {
        work(app.app(), &summons, AMPLE).await.unwrap();
        turns += 1;
        assert!(turns < 10, "{}", status(&app, &path).await);
    }
    assert!(turns > 1);
    assert_eq!(ids(&rows(&app.acme.download(&status(&app, &path).await).await)), appended);
}

/// Drops `work` at its wait number `waits`, as a crash would. Returns whether it got to its end first.
async fn crash_at<T>(waits: usize, work: impl Future<Output = T>) -> bool {
    let (mut work, mut polls) = (Box::pin(work), 0..waits);
    std::future::poll_fn(|context| match polls.next() {
        None => Poll::Ready(false),
        Some(_) => work.as_mut().poll(context).map(|_| true),
    })
    .await
}

#[tokio::test]
async fn a_crash_at_any_point_gives_each_row_once() {
    let app = TestApp::by_hand().await;
    let appended = append_large(&app, 25).await;
    for waits in 1.. {
        let (path, summons) = start(&app, "csv").await;
        // The first turn leaves saved progress, so that the crash also meets loading it.
        if waits % 2 == 0 {
            work(app.app(), &summons, Duration::ZERO).await.unwrap();
        }
        let has_finished = crash_at(waits / 2, work(app.app(), &summons, AMPLE)).await;
        while status(&app, &path).await["status"] != "done" {
            app.advance(110);
            // A request of the crashed worker may still land, and fail this turn.
            drop(work(app.app(), &summons, AMPLE).await);
            assert_ne!(status(&app, &path).await["status"], "failed", "after a crash at wait {waits}");
        }
        assert_eq!(
            ids(&rows(&app.acme.download(&status(&app, &path).await).await)),
            appended,
            "after a crash at wait {waits}"
        );
        if has_finished && waits % 2 == 1 {
            assert!(waits > 10);
            return;
        }
    }
}

#[tokio::test]
async fn a_job_that_cannot_go_on_fails_with_its_reason() {
    let app = TestApp::proxied(false).await;
    let (path, summons) = start(&app, "csv").await;
    app.proxy().inject(|call| call.request.get("IndexName").map(|_| Fault::Refuse));
    for _ in 0..11 {
        assert_ne!(status(&app, &path).await["status"], "failed");
        work(app.app(), &summons, AMPLE).await.unwrap();
    }
    assert!(status(&app, &path).await["error"].as_str().unwrap().contains("AccessDenied"));

    app.proxy().heal();
    let (abandoned, summons) = start(&app, "csv").await;
    app.advance(HOUR);
    assert!(status(&app, &abandoned).await["error"].as_str().unwrap().contains("no worker"));
    work(app.app(), &summons, AMPLE).await.unwrap();
    assert_eq!(status(&app, &abandoned).await["status"], "failed");
}

#[tokio::test]
async fn evidence_starts_again_for_an_entry_that_was_sealed_after_its_checkpoint() {
    let app = TestApp::by_hand().await;
    append_large(&app, 25).await;
    let path = app.acme.start_export("evidence", json!({"action": "a"})).await;
    let summons = json!({"tenant": "acme", "id": path.rsplit('/').next()}).to_string();
    let mut early = app.rows("acme").await;
    early.remove(24);
    annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &early).await.unwrap();
    annal_shared::service::signing::sign_new_entries(app.app(), &crate::acme()).await.unwrap();
    work(app.app(), &summons, Duration::ZERO).await.unwrap();
    work(app.app(), &summons, AMPLE).await.unwrap();
    assert_eq!(status(&app, &path).await["status"], "running", "it waits for the late entry");

    app.seal_and_sign("acme").await;
    for _ in 0..2 {
        work(app.app(), &summons, AMPLE).await.unwrap();
    }
    assert_evidence_verifies(&app, &app.acme, &path, 25).await;
}

#[tokio::test]
async fn an_upload_that_vanishes_is_begun_again_but_not_for_ever() {
    let app = TestApp::by_hand().await;
    let appended = append_large(&app, 25).await;
    let (s3, bucket) = (app.s3(), &app.app().config.export_bucket);
    for (losses, outcome) in [(1, "done"), (5, "failed")] {
        let (path, summons) = start(&app, "csv").await;
        let id = path.rsplit('/').next().unwrap();
        for _ in 0..losses {
            work(app.app(), &summons, Duration::ZERO).await.unwrap();
            let saved = std::fs::read(app.path("data/s3").join(bucket).join("progress").join(id)).unwrap();
            let progress: Value = serde_json::Deserializer::from_slice(&saved).into_iter().next().unwrap().unwrap();
            let abort = s3.abort_multipart_upload().bucket(bucket).key(format!("exports/{id}"));
            abort.upload_id(progress["upload"]["id"].as_str().unwrap()).send().await.unwrap();
            work(app.app(), &summons, AMPLE).await.unwrap();
        }
        work(app.app(), &summons, AMPLE).await.unwrap();
        let export = status(&app, &path).await;
        assert_eq!(export["status"], outcome, "{export}");
        if outcome == "done" {
            assert_eq!(ids(&rows(&app.acme.download(&export).await)), appended);
        }
    }
}

#[tokio::test]
async fn a_part_that_fills_up_within_an_entry_loses_and_repeats_no_change() {
    let app = TestApp::by_hand().await;
    let after: serde_json::Map<_, _> = (0..400).map(|n| (format!("f{n:03}"), json!(n))).collect();
    let entry = json!({"action": "a", "summary": "x".repeat(16_000), "after": after});
    let appended = app.acme.append_all(vec![entry; 3]).await;
    let expected: Vec<_> = appended.iter().flat_map(|id| after.keys().map(move |field| (&**id, &**field))).collect();
    for time in [AMPLE, Duration::ZERO] {
        let (path, summons) = start(&app, "csv-changes").await;
        while status(&app, &path).await["status"] != "done" {
            work(app.app(), &summons, time).await.unwrap();
        }
        let export = status(&app, &path).await;
        assert!(export["bytes"].as_u64().unwrap() > 16 << 20 && export["rows"] == 1200, "{export}");
        let rows = rows(&app.acme.download(&export).await);
        assert!(column(&rows, "/id").into_iter().zip(column(&rows, "/field")).eq(expected.iter().copied()));
    }
}

#[tokio::test]
async fn an_export_has_the_entries_that_the_index_lacks_and_fails_over_a_lost_one() {
    let app = TestApp::by_hand().await;
    let appended = app.acme.append_numbered(30).await;
    for id in [0, 7, 8, 29].map(|index| &appended[index]) {
        let mut row = app.row_as_stored(id).await;
        row.remove("by_tenant");
        app.put_item(&app.tables.tables.entries, row).await;
    }
    assert_eq!(app.acme.history("").await.len(), 26);
    let (path, summons) = start(&app, "ndjson").await;
    work(app.app(), &summons, AMPLE).await.unwrap();
    let file = app.acme.download(&status(&app, &path).await).await;
    let exported = Vec::from_iter(serde_json::Deserializer::from_slice(&file).into_iter().map(Result::unwrap));
    assert_eq!(ids(&exported), appended);

    let (path, summons) = start(&app, "csv").await;
    app.delete_item(&app.tables.tables.entries, &app.row(&appended[3]).await).await;
    work(app.app(), &summons, AMPLE).await.unwrap();
    assert!(status(&app, &path).await["error"].as_str().unwrap().contains(&appended[3]));
}

#[tokio::test]
async fn the_shared_worker_takes_exports_and_indexing_from_one_batch() {
    let app = TestApp::with(|options| {
        options.runs_workers = false;
        options.split_entries = 4;
    })
    .await;
    app.acme.append_numbered(8).await;
    let (path, summons) = start(&app, "csv").await;
    let bodies = [r#"{"task": "update", "tenant": "acme"}"#, r#"{"ticket": "of no stream"}"#, &summons];
    let records =
        Vec::from_iter(bodies.iter().enumerate().map(|(n, body)| json!({"messageId": n.to_string(), "body": body})));
    let batch = serde_json::from_value(json!({"Records": records})).unwrap();
    let answer = annal_worker::handle(app.app(), batch, AMPLE).await.unwrap();
    assert_eq!(json!(answer), json!({"batchItemFailures": [{"itemIdentifier": "1"}]}));
    assert_eq!(status(&app, &path).await["rows"], 8);
    assert_eq!(crate::search::Index::of(&app, "acme").await.files().len(), 1);
}
