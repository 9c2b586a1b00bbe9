//! The export worker beside a bare paginated query over the same rows.

use std::time::Duration;

use annal_tests::TestApp;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use serde_json::{Value, json};

use crate::dataset::Dataset;
use crate::runtime::{Function, http_event};
use crate::{median, table};

const RUNS: usize = 3;
/// Long enough for one turn, since the discarding S3 keeps no progress.
const WORKER_SECONDS: i64 = 900;

/// An S3 that takes uploads and keeps nothing. The embedded one hashes and writes every byte twice,
/// on the same cores as the worker and DynamoDB.
async fn discard(request: Request) -> Response {
    let (request, body) = request.into_parts();
    body.into_data_stream().count().await;
    match (request.method.as_str(), request.uri.query().unwrap_or_default().contains("uploadId")) {
        ("GET", _) => (StatusCode::NOT_FOUND, "<Error><Code>NoSuchKey</Code></Error>").into_response(),
        ("POST", false) => {
            "<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>".into_response()
        }
        ("POST", true) => "<CompleteMultipartUploadResult></CompleteMultipartUploadResult>".into_response(),
        _ => [("etag", "\"1\"")].into_response(),
    }
}

async fn discarding_s3() -> String {
    annal_tests::serve(axum::Router::new().fallback(discard)).await
}

/// Runs an export in a new worker, and gives its status, its time and the worker's peak in MiB.
async fn export(app: &TestApp, format: &str, s3_endpoint: &str) -> (Value, Duration, f64) {
    let path = app.acme.start_export(format, json!({})).await;
    if format == "evidence" {
        app.seal_and_sign("acme").await;
    }
    let summons = json!({"tenant": "acme", "id": path.rsplit('/').next()}).to_string();
    let mut worker = Function::with_s3("annal-export-worker", app, s3_endpoint).await;
    let (_, time) = worker.invoke(&json!({"Records": [{"messageId": "1", "body": summons}]}), WORKER_SECONDS).await;
    let export = app.acme.get(&path).await.json();
    assert_eq!(export["status"], "done", "{export}");
    (export, time, worker.peak_mebibytes())
}

/// The worker's memory for the entries that are hardest on it.
pub async fn run_largest_entries() {
    let discarding = discarding_s3().await;
    let quotes = "\"".repeat(7500);
    let many_changes = json!({"action": "a", "summary": "x".repeat(16_000), "after": (0..2000).map(|n| (n.to_string(), json!(0))).collect::<Value>()});
    let largest = json!({"action": "a", "metadata": {"a": quotes, "b": quotes, "c": quotes, "d": quotes}});
    table("Exports of the largest entries", &["Entries", "Shards", "Format", "File, MB", "Worker's peak, MiB"]);
    for (what, entry, count, shards, formats) in [
        ("2,000 changes and a summary of 16 KB", &many_changes, 30, 1, &["csv-changes"][..]),
        ("60 KB", &largest, 3000, 1, &["csv", "csv-activity", "ndjson", "xlsx", "evidence"]),
        ("60 KB", &largest, 3000, 32, &["csv", "csv-activity", "ndjson", "xlsx", "evidence"]),
    ] {
        let app = TestApp::with(|options| {
            options.runs_workers = false;
            options.variables.insert("ANNAL_SHARDS".into(), shards.to_string());
        })
        .await;
        app.acme.append_all(vec![entry.clone(); count]).await;
        for format in formats {
            let (export, _, peak) = export(&app, format, &discarding).await;
            let megabytes = export["bytes"].as_f64().unwrap() / 1e6;
            println!("| {count} of {what} | {shards} | `{format}` | {megabytes:.0} | {peak:.1} |");
        }
    }
}

pub async fn run(datasets: [&Dataset; 2]) {
    let discarding = discarding_s3().await;
    table(
        "Exports",
        &["Entries", "Format", "S3", "File, MB", "Worker, s", "Bare query, s", "Speed ratio", "Worker's peak, MiB"],
    );
    for Dataset { app, size, .. } in datasets {
        let mut bare = Function::start("bare-function", app).await;
        let all_rows = http_event(&app.acme, "/all", None);
        // Brings the table into the page cache.
        bare.request(&all_rows).await;
        for (format, s3, endpoint) in [
            ("csv", "discarding", &discarding),
            ("ndjson", "discarding", &discarding),
            ("xlsx", "discarding", &discarding),
            ("csv", "embedded", &app.stack.s3_endpoint),
        ] {
            let (mut bare_times, mut times, mut megabytes, mut peak) = (Vec::new(), Vec::new(), 0.0, 0.0);
            for _ in 0..RUNS {
                bare_times.push(bare.request(&all_rows).await.1);
                let (export, time, worker_peak) = export(app, format, endpoint).await;
                times.push(time);
                assert!(export["rows"].as_u64() > Some(*size as u64), "{export}");
                (megabytes, peak) = (export["bytes"].as_f64().unwrap() / 1e6, worker_peak.max(peak));
            }
            let [seconds, bare_seconds] = [times, bare_times].map(|times| median(times) / 1000.0);
            let ratio = bare_seconds / seconds;
            println!(
                "| {size} | `{format}` | {s3} | {megabytes:.0} | {seconds:.1} | {bare_seconds:.1} | {ratio:.2} | {peak:.1} |"
            );
        }
    }
}
