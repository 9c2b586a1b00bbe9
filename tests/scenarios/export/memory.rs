//! Bounds on work and memory, taken from what the allocator counts and so the same on any machine.

use std::time::Duration;

use annal_shared::model::entry::Draft;
use annal_shared::model::redact::Redactor;
use annal_shared::service::App;
use annal_shared::store::aws::{self, Services};
use annal_tests::TestApp;
use annal_tests::lifelike::noise;
use serde_json::{Value, json};

/// What is left of the worker's 64 MiB beside its program and runtime.
const WORKER_HEAP_BYTES: u64 = 48 << 20;

/// The most heap that an export takes, on one thread as in its function.
async fn peak_heap_of_export(app: &TestApp, format: &str) -> u64 {
    let path = app.acme.start_export(format, json!({})).await;
    app.seal_and_sign("acme").await;
    let message = json!({"tenant": "acme", "id": path.rsplit('/').next()}).to_string();
    let (config, clock) = (app.app().config.clone(), app.app().clock);
    // Clients of its own, whose connections are then served by that thread.
    let services = Services {
        dynamodb: aws::local(&app.dynamodb_endpoint),
        s3: aws::local(&app.stack.s3_endpoint),
        others: aws::local(&app.stack.events_endpoint),
    };
    let measure = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let worker = App::new(config, services, clock);
        let work = annal_shared::service::export::work(&worker, &message, Duration::from_secs(900));
        allocation_counter::measure(|| runtime.block_on(work).unwrap()).bytes_max
    };
    let peak = tokio::task::spawn_blocking(measure).await.unwrap();
    assert_eq!(app.acme.get(&path).await.json()["status"], "done");
    peak
}

#[tokio::test]
async fn an_entry_that_makes_more_rows_than_fit_in_memory_is_exported() {
    let app = TestApp::by_hand().await;
    let (text, after) = ("x".repeat(16_000), (0..1100).map(|n| (n.to_string(), json!(0))).collect::<Value>());
    app.acme.append(json!({"action": "a", "summary": text, "actor": {"label": text}, "after": after})).await;
    let peak = peak_heap_of_export(&app, "csv-changes").await;
    assert!(peak < WORKER_HEAP_BYTES, "{} MiB", peak >> 20);
}

#[tokio::test]
async fn the_largest_entries_in_the_most_shards_are_exported() {
    let app = TestApp::with(|options| {
        options.runs_workers = false;
        options.variables.insert("ANNAL_SHARDS".into(), "32".into());
    })
    .await;
    // Those that compress to almost nothing all come in one page, and the others fill the buffers.
    let compressible = json!({"action": "a", "metadata": {"texts": vec!["x&".repeat(7750); 4]}});
    let texts = [1, 2, 3, 4].map(|seed| noise(15_500, seed));
    let incompressible = json!({"action": "a", "metadata": {"texts": texts}});
    // Unoptimised and on a busy machine, a full batch of these would run out of time.
    for batch in [vec![incompressible; 350], vec![compressible; 350]].concat().chunks(10) {
        app.acme.append_all(batch.to_vec()).await;
    }
    for format in ["ndjson", "xlsx"] {
        let peak = peak_heap_of_export(&app, format).await;
        assert!(peak < WORKER_HEAP_BYTES, "{format}: {} MiB", peak >> 20);
    }
}

#[test]
fn the_work_on_an_entry_does_not_grow_with_its_depth() {
    let allocated_at = |depth: usize| {
        let snapshot = |last: u32| {
            let wide = (0..8000).map(|n| (format!("f{n}"), json!(if n == 7999 { last } else { 0 }))).collect();
            (0..depth).fold(wide, |inner: Value, _| json!({"a": inner}))
        };
        // The metadata is too large, and so is cut at the deepest level.
        let text =
            json!({"action": "a", "before": snapshot(1), "after": snapshot(2), "metadata": snapshot(3)}).to_string();
        let counted = allocation_counter::measure(|| {
            annal_tests::fuzz::stored(Draft::from_text(&text, &Redactor::default()).unwrap()).unwrap();
        });
        counted.bytes_total as f64
    };
    let ratio = allocated_at(60) / allocated_at(1);
    assert!(ratio < 1.3, "{ratio}");
}
