//! The search language, statistics, and the index that serves both.

mod agreement;
mod answers;
mod command_line;
mod forged;
mod indexer;
mod made_up;
mod sight;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use annal_shared::service::App;
use annal_shared::service::{self, index};
use annal_shared::store::dynamodb::item::text_of;
use annal_tests::{Api, TestApp};
use serde_json::{Value, json};

/// Longer than the indexer's claims and the grace of replaced splits.
const AN_HOUR: i64 = 3600;

/// A system without workers, whose index has splits of a few entries. A search reads 20 times as many beside them.
async fn with_small_splits(split_entries: usize) -> TestApp {
    TestApp::build(true, |options| {
        options.runs_workers = false;
        options.split_entries = split_entries as u64;
    })
    .await
}

fn query(pairs: &[(&str, &str)]) -> String {
    let url = reqwest::Url::parse_with_params("http://127.0.0.1", pairs).unwrap();
    url.query().unwrap_or_default().into()
}

async fn found(api: &Api, search: &str) -> Vec<Value> {
    api.history(&query(&[("search", search)])).await
}

async fn stats(api: &Api, pairs: &[(&str, &str)]) -> Value {
    api.get(&format!("/v1/stats?{}", query(pairs))).await.expect(200)
}

async fn run_task(app: &App, task: &str, tenant: &str) -> service::Result<()> {
    index::work(app, &json!({"task": task, "tenant": tenant}).to_string(), Duration::from_secs(600)).await
}

pub async fn seal_and_index(app: &TestApp, tenant: &str) {
    app.seal_and_sign(tenant).await;
    run_task(app.app(), "update", tenant).await.unwrap();
}

/// Has the indexer take every message in its queue, as Lambda would, and returns them.
pub async fn deliver_messages(app: &TestApp) -> Vec<Value> {
    let mut delivered = Vec::new();
    while let Some(file) = app.queued("index").into_iter().next() {
        let message = std::fs::read_to_string(&file).unwrap();
        index::work(app.app(), &message, Duration::from_secs(600)).await.unwrap();
        std::fs::remove_file(file).unwrap();
        delivered.push(message.parse().unwrap());
    }
    delivered
}

pub fn files_in(folder: PathBuf) -> BTreeSet<PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().map(|file| file.unwrap().path()).collect()
}

/// A tenant's index, as the table and the bucket have it.
pub struct Index {
    list: Value,
    pub folder: PathBuf,
}

impl Index {
    pub async fn of(app: &TestApp, tenant: &str) -> Self {
        let items = app.scan(&app.tables.tables.state, &format!("splits#{tenant}")).await;
        let list =
            items.first().map_or(json!({"splits": []}), |item| text_of(item, "document").unwrap().parse().unwrap());
        let checkpoint = annal_shared::store::s3::checkpoints::object_key(&annal_tests::tenant(tenant), "");
        Self { list, folder: app.path("data/s3/annal-search").join(checkpoint.replace("checkpoints", "splits")) }
    }

    fn splits(&self) -> &[Value] {
        self.list["splits"].as_array().unwrap()
    }

    /// The first and the end of each split's positions.
    fn ranges(&self) -> Vec<[u64; 2]> {
        self.splits()
            .iter()
            .map(|split| ["start", "end"].map(|end| split["positions"][end].as_u64().unwrap()))
            .collect()
    }

    /// The objects that the list names, in its order.
    pub fn files(&self) -> Vec<PathBuf> {
        let with_file = self.splits().iter().filter(|split| !split["file"].is_null());
        with_file.map(|split| self.folder.join(split["id"].as_str().unwrap())).collect()
    }

    /// Each of the first `size` positions is in one split, and the bucket holds nothing else.
    #[track_caller]
    fn assert_is_whole_and_tidy(&self, size: u64) {
        let end = self.ranges().iter().try_fold(0, |end, [first, next]| (*first == end).then_some(*next));
        assert_eq!((end, &self.list["claims"]), (Some(size), &json!([])), "{}", self.list);
        assert_eq!(files_in(self.folder.clone()), BTreeSet::from_iter(self.files()));
    }
}
