//! A tenant with lifelike entries, which the indexer's own binary has indexed. It is kept for the next run.

use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use annal::dev::{Database, Options, Stack};
use annal_shared::model::Tenant;
use annal_shared::proof::{Block, Leaf};
use annal_shared::store::dynamodb::item::text_of;
use annal_tests::Api;
use annal_tests::lifelike::Lifelike;
use annal_tests::rows::compressed;
use serde_json::{Value, json};

use super::rows_in_file::{self, stored};
use super::slow_s3::SlowS3;
use crate::dataset::import;
use crate::runtime::Function;

/// A larger log has only its last rows in the emulator.
const MOST_ROWS: usize = 1_000_000;
/// The newest entries are in no split, as many as on average.
const UNINDEXED: usize = 250;
/// What the sealer wakes the indexer for.
const SPLIT_ENTRIES: usize = 500;
const INDEXER_SECONDS: i64 = 600;

pub struct Log {
    pub size: usize,
    pub lifelike: Lifelike,
    pub folder: PathBuf,
    pub api: Api,
    pub is_trickled: bool,
    stack: Stack,
    database: Database,
    /// Where functions find DynamoDB.
    dynamodb: String,
    head: Block,
}

impl Log {
    /// A trickled log is indexed as its entries come, and any other once they are all there.
    pub async fn open(size: usize, is_trickled: bool) -> Self {
        let folder = std::env::current_exe().unwrap().with_file_name(format!("search-benchmark/{size}"));
        let is_built = folder.join("indexing.json").exists();
        if !is_built {
            drop(std::fs::remove_dir_all(&folder));
            std::fs::create_dir_all(&folder).unwrap();
        }
        let database = Database::start(&folder.join("dynamodb.sqlite")).unwrap();
        database.engine.enable_bulk_loading().unwrap();
        let mut options = Options::new(folder.join("data"));
        (options.dynamodb_endpoint, options.runs_workers) = (Some(database.endpoint.clone()), false);
        let stack = Stack::start(options).await.unwrap();
        let api = Api::new(&stack.url, &stack.service_key).in_tenant("acme");
        let (lifelike, dynamodb, head) = (Lifelike::new(size), database.endpoint.clone(), Block::default());
        let mut log = Self { size, lifelike, folder, api, is_trickled, stack, database, dynamodb, head };
        let leaves = if is_built { Vec::new() } else { log.write_entries() };
        if size > MOST_ROWS {
            log.dynamodb = rows_in_file::serve(&log.folder.join("entries.ndjson"), &log.database.endpoint).await;
        }
        if !is_built {
            let indexing = log.index(&leaves).await;
            std::fs::write(log.folder.join("indexing.json"), indexing.to_string()).unwrap();
        }
        log
    }

    pub async fn function(&self, binary: &str, s3: &SlowS3) -> Function {
        Function::with_endpoints(binary, &self.stack, &self.dynamodb, &s3.url).await
    }

    pub async fn s3(&self, is_slow: bool) -> SlowS3 {
        SlowS3::start(self.folder.join("splits"), is_slow).await
    }

    /// What was measured when it was indexed.
    pub fn indexing(&self) -> Value {
        std::fs::read_to_string(self.folder.join("indexing.json")).unwrap().parse().unwrap()
    }

    fn write_entries(&self) -> Vec<Leaf> {
        let mut file = BufWriter::new(std::fs::File::create(self.folder.join("entries.ndjson")).unwrap());
        let first_row = if self.size > MOST_ROWS { self.size - 2 * SPLIT_ENTRIES } else { 0 };
        let mut leaves = Vec::new();
        for first in (0..self.size).step_by(50_000) {
            let numbers = first..self.size.min(first + 50_000);
            let entries: Vec<_> = numbers.clone().map(|n| stored(&self.lifelike, n)).collect();
            entries.iter().for_each(|stored| writeln!(file, "{}", stored.text).unwrap());
            leaves.extend(entries.iter().map(Leaf::of));
            let rows = numbers
                .zip(&entries)
                .filter(|(n, _)| *n >= first_row)
                .map(|(_, stored)| compressed(annal_tests::rows::row_of(stored)));
            import(&self.database, &self.stack.app.store.tables.entries, rows.collect());
        }
        file.flush().unwrap();
        leaves
    }

    fn seal(&mut self, leaves: &[Leaf], positions: Range<usize>) {
        let tenant = Tenant::parse("acme").unwrap();
        for leaves in leaves[positions].chunks(99_000) {
            let blocks = leaves.chunks(99).map(|leaves| {
                self.head = self.head.followed_by(&tenant, leaves.to_vec());
                annal_shared::store::ledger_table::blocks::to_item(&self.head)
            });
            let blocks = blocks.collect();
            import(&self.database, &self.stack.app.store.tables.ledger, blocks);
        }
    }

    async fn index(&mut self, leaves: &[Leaf]) -> Value {
        let s3 = self.s3(true).await;
        let mut indexer = self.function("annal-indexer", &s3).await;
        let (indexed, queue) = (self.size - UNINDEXED, self.folder.join("data/queues/index"));
        let pace = if self.is_trickled { SPLIT_ENTRIES } else { indexed };
        let (mut time, mut longest, mut turns, mut tidyings) = (Duration::ZERO, Duration::ZERO, 0, 0);
        for first in (0..indexed).step_by(pace) {
            self.seal(leaves, first..indexed.min(first + pace));
            let mut messages = vec![json!({"task": "update", "tenant": "acme"}).to_string()];
            while let Some(body) = messages.pop() {
                let (answer, took) =
                    indexer.invoke(&json!({"Records": [{"messageId": "1", "body": body}]}), INDEXER_SECONDS).await;
                assert_eq!(answer, json!({"batchItemFailures": []}));
                (time, longest, turns) = (time + took, longest.max(took), turns + 1);
                for file in std::fs::read_dir(&queue).unwrap().map(|file| file.unwrap().path()) {
                    let message = std::fs::read_to_string(&file).unwrap();
                    if message.contains("tidy") {
                        tidyings += 1
                    } else {
                        messages.push(message)
                    }
                    std::fs::remove_file(file).unwrap();
                }
            }
        }
        self.seal(leaves, indexed..self.size);

        let (traffic, splits) = (s3.take_traffic(), self.splits().await);
        assert_eq!(splits[splits.len() - 1]["positions"]["end"], indexed);
        let mut bytes = 0;
        for file in std::fs::read_dir(self.folder.join("splits")).unwrap().map(Result::unwrap) {
            if splits.iter().any(|split| split["id"] == file.file_name().to_str().unwrap()) {
                bytes += file.metadata().unwrap().len();
            } else {
                std::fs::remove_file(file.path()).unwrap();
            }
        }
        json!({
            "splits": splits.len(), "bytes": bytes, "seconds": time.as_secs_f64(), "longest": longest.as_secs_f64(),
            "turns": turns, "tidyings": tidyings, "gets": traffic.gets, "puts": traffic.puts, "peak": indexer.peak_mebibytes(),
        })
    }

    async fn splits(&self) -> Vec<Value> {
        let store = &self.stack.app.store;
        let items = store.client.scan().table_name(&store.tables.state).send().await.unwrap().items.unwrap();
        let list = items.iter().find(|item| text_of(item, "pk") == Some("splits#acme")).unwrap();
        text_of(list, "document").unwrap().parse::<Value>().unwrap()["splits"].as_array().unwrap().clone()
    }
}
