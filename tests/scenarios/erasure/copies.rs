//! Looks for a text in everything that a system keeps or gives out.

use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use annal_shared::store::dynamodb::item::AttributeValue;
use annal_tests::TestApp;
use serde_json::json;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::search::{Index, files_in};

/// What all tests of this process have logged, at the functions' own level.
static LOG: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOG.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

pub fn capture_log() {
    static ONCE: Once = Once::new();
    let ours = Targets::new().with_target("annal", LevelFilter::INFO);
    let layer = tracing_subscriber::fmt::layer().json().with_writer(|| LogWriter);
    ONCE.call_once(|| tracing_subscriber::registry().with(layer).with(ours).init());
}

/// Each with the name of its place.
pub struct Copies(Vec<(String, String)>);

impl Copies {
    /// Of the tables, buckets and queues, and of the log. A split may pack its terms; see [`assert_no_old_split`].
    pub async fn stored(app: &TestApp) -> Self {
        let mut copies = Self(Vec::new());
        let tables = &app.tables.tables;
        for item in [&tables.entries, &tables.ledger, &tables.state].map(|table| app.scan(table, "")) {
            for item in item.await {
                let place = item["pk"].as_s().unwrap().split('#').next().unwrap();
                for value in item.values() {
                    match value {
                        AttributeValue::B(bytes) => copies.add(place, bytes.as_ref()),
                        AttributeValue::S(text) | AttributeValue::N(text) => copies.add(place, text.as_bytes()),
                        other => panic!("{other:?} is not searched"),
                    }
                }
            }
        }
        for file in [app.path("data/s3"), app.path("data/queues")].iter().flat_map(|folder| all_files(folder)) {
            let mut folders = file.parent().unwrap().iter().rev().map(|name| name.to_str().unwrap());
            // Not the tenant's own folder, which a hash names.
            copies.add(folders.find(|name| name.len() < 32).unwrap(), &std::fs::read(&file).unwrap_or_default());
        }
        copies.add("log", &LOG.lock().unwrap().clone());
        copies
    }

    /// Adds what every route that reads answers, and an export in each format.
    pub async fn and_served(mut self, app: &TestApp, other_paths: &[String]) -> Self {
        let lists = [
            "/v1/entries?limit=200",
            "/v1/entries?limit=200&actor=u_42",
            "/v1/entries?limit=200&search=-nothing",
            "/v1/feed?start=earliest&limit=200",
            "/v1/stats?top=actor,action,project,target_type,ip",
            "/v1/facets/actors",
            "/v1/facets/projects",
            "/v1/facets/actions",
            "/v1/facets/target_types",
            "/v1/ledger/rows",
            "/v1/ledger/leaves",
            "/v1/hold",
            "/api/v1/activity?limit=200",
            "/api/activity-log",
            "/api/v1/audit/activity?user_id=u_42",
            "/api/v1/activity-logs?limit=200",
            "/api/v1/workspace/audit-events?page_size=200",
        ];
        for path in lists {
            self.add(path, app.acme.get(path).await.expect(200).to_string().as_bytes());
        }
        for path in other_paths {
            self.add(path, app.acme.get(path).await.text.as_bytes());
        }
        for format in ["csv", "csv-changes", "ndjson", "xlsx", "evidence"] {
            self.add(format, &app.acme.export(format, json!({})).await);
        }
        self
    }

    fn add(&mut self, place: &str, bytes: &[u8]) {
        self.0.push((place.into(), String::from_utf8_lossy(bytes).to_lowercase()));
        if let Ok(mut zip) = zip::ZipArchive::new(Cursor::new(bytes)) {
            for member in 0..zip.len() {
                let mut unpacked = Vec::new();
                zip.by_index(member).unwrap().read_to_end(&mut unpacked).unwrap();
                self.add(place, &unpacked);
            }
        }
    }

    /// The places that hold `text`, in any letter case.
    pub fn of(&self, text: &str) -> Vec<&str> {
        let holding = self.0.iter().filter(|(_, copy)| copy.contains(&text.to_lowercase()));
        let mut places = crate::sorted(holding.map(|(place, _)| place.as_str()).collect());
        places.dedup();
        places
    }
}

fn all_files(folder: &Path) -> Vec<PathBuf> {
    let below = |path: PathBuf| if path.is_dir() { all_files(&path) } else { vec![path] };
    files_in(folder.into()).into_iter().flat_map(below).collect()
}

/// The objects in the tenant's folder of the search bucket, listed or not.
pub async fn split_objects(app: &TestApp) -> Vec<PathBuf> {
    all_files(&Index::of(app, "acme").await.folder)
}

/// `old` were there before the erasure. One that is left must be on the list, where `annal verify --search-index`
/// compares each of its terms with the entries as they are now.
pub async fn assert_no_old_split(app: &TestApp, old: &[PathBuf]) {
    let listed = Index::of(app, "acme").await.files();
    assert!(old.iter().any(|file| !file.exists()), "no split was deleted");
    assert_eq!(old.iter().find(|file| file.exists() && !listed.contains(file)), None);
}
