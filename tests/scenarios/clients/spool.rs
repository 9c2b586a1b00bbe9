//! What a recorder does with entries that its queue cannot hold, or for which its key is refused.

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use annal_client::{Client, NewEntry, Recorder, RecorderOptions};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::clients::rust::mock;

const AMPLE: Duration = Duration::from_secs(120);

#[derive(Default)]
struct State {
    /// The status and code with which it refuses every request.
    fault: Option<(u16, &'static str)>,
    taken: Vec<Value>,
}

/// A stand-in for Annal, which shows an entry that is sent twice. Its key, and so its spool, is one test's own.
struct Server {
    url: String,
    key: String,
    state: Arc<Mutex<State>>,
}

impl Server {
    async fn start(fault: Option<(u16, &'static str)>) -> Self {
        let state = Arc::new(Mutex::new(State { fault, taken: Vec::new() }));
        let shared = state.clone();
        let url = mock(move |headers, body| {
            let mut state = shared.lock().unwrap();
            let fault = if headers.contains_key("annal-tenant") { Some((403, "wrong_tenant")) } else { state.fault };
            if let Some((status, code)) = fault {
                return (status, json!({"status": status, "code": code, "detail": code}));
            }
            let entries: Vec<Value> = serde_json::from_str(&body).unwrap();
            let results = vec![json!({"status": 201}); entries.len()];
            state.taken.extend(entries);
            (200, json!({"results": results}))
        });
        Self { url: url.await, key: Uuid::new_v4().to_string(), state }
    }

    fn heal(&self) {
        self.state.lock().unwrap().fault = None;
    }

    fn recorder(&self) -> Recorder {
        let mut options = RecorderOptions::default();
        options.queue_entries = 3;
        Recorder::with_options(Client::new(&self.url, &self.key).unwrap(), options)
    }

    fn taken(&self) -> Vec<Value> {
        self.state.lock().unwrap().taken.clone()
    }

    fn assert_has_each_once(&self, count: u64) {
        let mut numbers: Vec<u64> =
            self.taken().iter().map(|entry| entry["key"].as_str().unwrap().parse().unwrap()).collect();
        numbers.sort_unstable();
        assert_eq!(numbers, (0..count).collect::<Vec<_>>());
    }

    fn files(&self) -> Vec<PathBuf> {
        let parent = std::env::var_os("ANNAL_SPOOL").map_or_else(std::env::temp_dir, PathBuf::from);
        let end = hex::encode(&Sha256::digest(format!("{}\n{}\n", self.url, self.key))[..8]);
        let paths_in = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|file| file.unwrap().path());
        paths_in(parent).filter(|path| path.to_string_lossy().ends_with(&end)).flat_map(paths_in).collect()
    }

    /// Records in a runtime that stops before it has sent anything, and names the files as an earlier process would.
    fn record_and_end(&self, count: u64) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        {
            let _entered = runtime.enter();
            let recorder = self.recorder();
            (0..count).for_each(|number| recorder.record(numbered(number)));
        }
        runtime.shutdown_background();
        for (index, file) in self.files().iter().enumerate() {
            fs::rename(file, file.with_file_name(format!("{}-0-{index}.ndjson", std::process::id()))).unwrap();
        }
    }
}

fn numbered(number: u64) -> NewEntry {
    let mut entry = NewEntry::new("a");
    entry.key = Some(number.to_string());
    entry.summary = Some("word ".repeat(180));
    entry.metadata = Some(json!({"text": "hidden"}));
    entry
}

#[tokio::test]
async fn what_a_full_queue_cannot_hold_arrives_once_and_without_its_values() {
    let server = Server::start(Some((503, "unavailable"))).await;
    let recorder = server.recorder();
    (0..300).for_each(|number| recorder.record(numbered(number)));
    assert!(!recorder.flush_unless_failing(AMPLE).await);
    let texts: Vec<_> = server.files().iter().map(|file| fs::read_to_string(file).unwrap()).collect();
    assert_eq!(texts.concat().lines().count(), 300);
    assert!(texts.iter().all(|text| text.len() < (260 << 10) && !text.contains("hidden")));
    server.heal();
    assert!(recorder.flush(AMPLE).await);
    server.assert_has_each_once(300);
    let cut = server.taken().iter().filter(|entry| entry["truncated"] == json!(["metadata"])).count();
    assert_eq!((cut, recorder.dropped(), server.files().len()), (297, 0, 0));
}

#[tokio::test]
async fn the_next_process_sends_what_was_only_on_disk() {
    let server = Server::start(None).await;
    server.record_and_end(300);
    let recorder = server.recorder();
    assert!(recorder.flush(AMPLE).await);
    server.assert_has_each_once(300);
    assert_eq!((recorder.dropped(), server.files().len()), (0, 0));
}

#[tokio::test]
async fn only_past_the_spools_bound_is_an_entry_dropped() {
    let server = Server::start(None).await;
    server.record_and_end(3);
    // It takes no room on the disk, and is not read while the three fill the queue.
    let ballast = File::create(server.files()[0].with_file_name(format!("{}-1.ndjson", std::process::id()))).unwrap();
    ballast.set_len((1 << 30) - 10_000).unwrap();
    let recorder = server.recorder();
    (3..50).for_each(|number| recorder.record(numbered(number)));
    ballast.set_len(0).unwrap();
    assert!(recorder.flush(AMPLE).await);
    assert!((1..47).contains(&recorder.dropped()));
    server.assert_has_each_once(50 - recorder.dropped());
}

#[tokio::test]
async fn entries_outlast_a_refused_key() {
    for fault in [(401, "unauthenticated"), (403, "forbidden")] {
        let server = Server::start(Some(fault)).await;
        let recorder = server.recorder();
        recorder.record(numbered(0));
        assert!(!recorder.flush_unless_failing(AMPLE).await);
        assert_eq!(server.files().len(), 1);
        server.heal();
        assert!(recorder.flush(AMPLE).await);
        server.assert_has_each_once(1);
        assert_eq!((recorder.dropped(), &server.taken()[0]["metadata"]), (0, &json!({"text": "hidden"})));
    }
}

#[tokio::test]
async fn an_entry_for_a_tenant_that_the_key_does_not_hold_costs_no_other() {
    let server = Server::start(None).await;
    let recorder = server.recorder();
    recorder.record_for(Some("other".into()), numbered(1));
    recorder.record(numbered(0));
    assert!(recorder.flush_unless_failing(AMPLE).await);
    server.assert_has_each_once(1);
    assert_eq!(recorder.dropped(), 1);
}
