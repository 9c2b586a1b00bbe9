//! A whole system for one test, with tables of its own.

use std::path::PathBuf;
use std::time::Duration;

use annal::dev::{Database, Options, Stack};
use annal_shared::model::{Entry, Tenant, Timestamp};
use annal_shared::service::App;
use annal_shared::store::RawRow;
use annal_shared::store::Store;
use annal_shared::store::aws;
use annal_shared::store::dynamodb::item::{Item, SK, text_of};
use annal_shared::store::entries_table::layout::ENTRY;

use crate::Api;
use crate::proxy::Proxy;
use crate::rows::{compressed, legible};

pub struct TestApp {
    pub stack: Stack,
    /// The service key, in the tenant `acme`.
    pub acme: Api,
    /// The tables, past any fault injector: for looking into them, and for tampering.
    pub tables: Store,
    /// DynamoDB itself, past any fault injector.
    pub dynamodb_endpoint: String,
    pub options: Options,
    proxy: Option<Proxy>,
    /// `None` with an outside DynamoDB.
    pub database: Option<Database>,
    directory: tempfile::TempDir,
}

impl TestApp {
    pub async fn start() -> Self {
        Self::with(|_| {}).await
    }

    pub async fn with(adjust: impl FnOnce(&mut Options)) -> Self {
        Self::build(false, adjust).await
    }

    /// A system whose sealer, notary and export worker run only when the test calls them.
    pub async fn by_hand() -> Self {
        Self::with(|options| options.runs_workers = false).await
    }

    /// A system that reaches DynamoDB through [`Self::proxy`].
    pub async fn proxied(runs_workers: bool) -> Self {
        Self::build(true, |options| options.runs_workers = runs_workers).await
    }

    pub async fn build(is_proxied: bool, adjust: impl FnOnce(&mut Options)) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let (database, dynamodb_endpoint) = Self::dynamodb(directory.path());
        let proxy = if is_proxied { Some(Proxy::start(&dynamodb_endpoint).await) } else { None };
        let mut options = Options::new(directory.path().join("data"));
        options.stack = format!("test-{:x}", rand::random::<u64>());
        options.dynamodb_endpoint = Some(proxy.as_ref().map_or(&dynamodb_endpoint, |proxy| &proxy.url).clone());
        options.variables.insert("ANNAL_READS_PER_MINUTE".into(), "6000".into());
        adjust(&mut options);

        let stack = Stack::start(options.clone()).await.unwrap();
        let tables = Store::new(&aws::local(&dynamodb_endpoint), &options.stack, stack.app.store.shards);
        let acme = Api::new(&stack.url, &stack.service_key).in_tenant("acme");
        Self { stack, acme, tables, dynamodb_endpoint, options, proxy, database, directory }
    }

    /// The server that `ANNAL_DYNAMODB_ENDPOINT` names, or else an embedded one in `directory`.
    pub fn dynamodb(directory: &std::path::Path) -> (Option<Database>, String) {
        if let Some(endpoint) = std::env::var("ANNAL_DYNAMODB_ENDPOINT").ok().filter(|endpoint| !endpoint.is_empty()) {
            return (None, endpoint);
        }
        let database = Database::start(&directory.join("dynamodb.sqlite")).unwrap();
        // No test pulls the machine's plug, so none needs to wait for the disk.
        database.engine.enable_bulk_loading().unwrap();
        let endpoint = database.endpoint.clone();
        (Some(database), endpoint)
    }

    /// Stops the system and starts it again on the same data.
    pub async fn restart(self, adjust: impl FnOnce(&mut Options)) -> Self {
        let Self { stack, mut options, .. } = self;
        drop(stack);
        adjust(&mut options);
        let stack = Stack::start(options.clone()).await.unwrap();
        Self { acme: Api { url: stack.url.clone(), ..self.acme }, stack, options, ..self }
    }

    pub fn app(&self) -> &App {
        &self.stack.app
    }

    pub fn s3(&self) -> aws_sdk_s3::Client {
        aws_sdk_s3::Client::from_conf(
            aws_sdk_s3::config::Builder::from(&self.app().services.s3).force_path_style(true).build(),
        )
    }

    pub fn proxy(&self) -> &Proxy {
        self.proxy.as_ref().expect("the test asked for a proxy")
    }

    pub fn advance(&self, seconds: i64) {
        self.stack.app.clock.advance(seconds);
    }

    /// Moves the clock twenty times as fast until `work` is done, which would otherwise wait for it.
    pub async fn hurry<T>(&self, work: impl Future<Output = T>) -> T {
        let hurrying = async {
            loop {
                tokio::time::sleep(Duration::from_millis(50)).await;
                self.advance(1);
            }
        };
        tokio::select! {
            done = work => done,
            never = hurrying => never,
        }
    }

    /// A path for the test's own files.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// The files of the messages in one of the system's queues, oldest first.
    pub fn queued(&self, queue: &str) -> Vec<PathBuf> {
        let files = self.path("data/queues").join(queue).read_dir().unwrap().map(|file| file.unwrap().path());
        // A message that is being sent lies there under a temporary name.
        let mut files: Vec<_> = files.filter(|path| path.extension().is_some_and(|end| end == "json")).collect();
        files.sort();
        files
    }

    /// Writes a file for the test, and returns its path.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name).display().to_string()
    }

    /// Every item of a table whose partition key starts with `prefix`, with entries as text.
    pub async fn scan(&self, table: &str, prefix: &str) -> Vec<Item> {
        self.scan_as_stored(table, prefix).await.into_iter().map(legible).collect()
    }

    pub async fn scan_as_stored(&self, table: &str, prefix: &str) -> Vec<Item> {
        let items =
            self.tables.client.scan().table_name(table).into_paginator().items().send().try_collect().await.unwrap();
        items.into_iter().filter(|item| text_of(item, "pk").unwrap().starts_with(prefix)).collect()
    }

    /// The tenant's rows as its stream would carry them, in the order they were recorded.
    pub async fn rows(&self, tenant: &str) -> Vec<RawRow> {
        let row = |item: &Item| RawRow {
            slot: text_of(item, SK).unwrap().into(),
            text: text_of(item, ENTRY).unwrap_or_default().into(),
        };
        let mut rows: Vec<_> = self.scan(&self.tables.tables.entries, tenant).await.iter().map(row).collect();
        rows.sort_by_cached_key(|row| {
            serde_json::from_str::<Entry>(&row.text).map_or(Timestamp::MAX, |entry| entry.recorded_at)
        });
        rows
    }

    /// Seals whatever is unsealed, and signs.
    pub async fn seal_and_sign(&self, tenant: &str) {
        let (rows, tenant) = (self.rows(tenant).await, Tenant::parse(tenant).unwrap());
        annal_shared::service::seal::seal_rows(self.app(), &tenant, &rows).await.unwrap();
        annal_shared::service::signing::sign_new_entries(self.app(), &tenant).await.unwrap();
    }

    pub async fn put_item(&self, table: &str, item: Item) {
        self.tables.client.put_item().table_name(table).set_item(Some(item)).send().await.unwrap();
    }

    pub async fn delete_item(&self, table: &str, item: &Item) {
        let key = item.clone().into_iter().filter(|(name, _)| name == "pk" || name == SK).collect();
        self.tables.client.delete_item().table_name(table).set_key(Some(key)).send().await.unwrap();
    }

    /// The row of one of acme's entries, with the entry as text.
    pub async fn row(&self, id: &str) -> Item {
        legible(self.row_as_stored(id).await)
    }

    pub async fn row_as_stored(&self, id: &str) -> Item {
        let key = annal_shared::store::entries_table::layout::row_key("acme", id.parse().unwrap());
        self.tables
            .client
            .get_item()
            .table_name(&self.tables.tables.entries)
            .set_key(Some(key))
            .send()
            .await
            .unwrap()
            .item
            .unwrap()
    }

    /// Replaces text in the stored bytes of one of acme's entries.
    pub async fn alter_entry(&self, id: &str, from: &str, to: &str) {
        let mut row = self.row(id).await;
        let text = text_of(&row, ENTRY).unwrap();
        assert!(text.contains(from), "{text}");
        row.insert(ENTRY.into(), annal_shared::store::dynamodb::item::text(text.replace(from, to)));
        self.put_item(&self.tables.tables.entries, compressed(row)).await;
    }
}
