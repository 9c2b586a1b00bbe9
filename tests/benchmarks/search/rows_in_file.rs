//! A log's entries in an NDJSON file, and a DynamoDB that reads rows by id from there. Ten million rows with their
//! indexes would take the emulator hours and 60 GB.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use annal_shared::model::{Entry, Stored, Timestamp};
use annal_tests::Api;
use annal_tests::lifelike::Lifelike;
use annal_tests::rows::compress;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use base64::prelude::*;
use rand::prelude::*;
use serde_json::{Value, json};

/// Entry number `n` as it is stored. The number is in its id, where a real id has random bits.
pub fn stored(lifelike: &Lifelike, n: usize) -> Stored {
    let (mut entry, random) = (lifelike.entry(n), &mut StdRng::seed_from_u64(!(n as u64)));
    let occurred_at: Timestamp = serde_json::from_value(entry["occurred_at"].clone()).unwrap();
    let recorded_at = Timestamp::from_micros(occurred_at.micros() + random.random_range(1000..90_000));
    let mut bits: [u8; 10] = random.random();
    bits[6..].copy_from_slice(&(n as u32).to_be_bytes());
    entry["id"] =
        json!(uuid::Builder::from_unix_timestamp_millis(recorded_at.micros() as u64 / 1000, &bits).into_uuid());
    (entry["tenant"], entry["recorded_at"]) = (json!("acme"), json!(recorded_at));
    (entry["recorded_by"], entry["salt"]) =
        (json!("key_0123456789ab"), json!(format!("{:016x}", random.random::<u64>())));
    Stored::new(serde_json::from_str::<Entry>(&entry.to_string()).unwrap())
}

struct Rows {
    file: File,
    /// Where each line starts, and where the last one ends.
    offsets: Vec<u64>,
    upstream: Api,
}

/// The address of a DynamoDB that answers a `BatchGetItem` of entries from `path`, and leaves all else to `upstream`.
pub async fn serve(path: &Path, upstream: &str) -> String {
    let mut offsets = vec![0];
    for line in BufReader::new(File::open(path).unwrap()).split(b'\n') {
        offsets.push(offsets[offsets.len() - 1] + line.unwrap().len() as u64 + 1);
    }
    let rows = Rows { file: File::open(path).unwrap(), offsets, upstream: Api::new(upstream, "") };
    super::serve(axum::Router::new().fallback(answer).with_state(Arc::new(rows))).await
}

async fn answer(State(rows): State<Arc<Rows>>, mut headers: HeaderMap, body: Bytes) -> (StatusCode, Bytes) {
    let request: Value = serde_json::from_slice(&body).unwrap();
    let wanted_by_table = request["RequestItems"].as_object();
    let Some((table, wanted)) = wanted_by_table.into_iter().flatten().find(|(table, _)| table.ends_with("-entries"))
    else {
        headers.remove("host");
        let answer = rows.upstream.http.post(&rows.upstream.url).headers(headers).body(body).send().await.unwrap();
        return (answer.status(), answer.bytes().await.unwrap());
    };
    let row = |key: &Value| {
        let slot = key["sk"]["S"].as_str().unwrap();
        let n = usize::from_str_radix(&slot[slot.len() - 8..], 16).unwrap();
        let mut line = vec![0; (rows.offsets[n + 1] - rows.offsets[n] - 1) as usize];
        rows.file.read_exact_at(&mut line, rows.offsets[n]).unwrap();
        let entry = BASE64_STANDARD.encode(compress(&line));
        json!({"pk": key["pk"], "sk": key["sk"], "fmt": {"N": "2"}, "entry": {"B": entry}})
    };
    let found: Value = wanted["Keys"].as_array().unwrap().iter().map(row).collect();
    (StatusCode::OK, json!({"Responses": {table: found}}).to_string().into())
}
