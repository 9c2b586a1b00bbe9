//! `annal dev` as a process that can be killed, with fault injectors between it and every AWS service.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use annal::dev::Database;
use annal_shared::store::Store;
use annal_shared::store::aws;
use annal_shared::store::dynamodb::item::{Item, text};
use annal_tests::proxy::Proxy;
use annal_tests::relay::Relay;
use annal_tests::rows::legible;
use annal_tests::{Api, DevProcess, TestApp, kms};
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use serde_json::{Value, json};

use crate::{ANNAL, eraser_key};

const ONE_DYNAMODB_CALL_IN: u32 = 30;
/// These are far fewer.
const ONE_OTHER_CALL_IN: u32 = 15;

pub struct System {
    pub data: PathBuf,
    pub proxy: Proxy,
    pub relay: Relay,
    pub split_entries: usize,
    /// As on AWS, which adds minutes. Without them, an append that meets a fault can miss that a hold has begun.
    pub has_full_waits: bool,
    /// Past the fault injector.
    tables: Store,
    dynamodb_endpoint: String,
    stack: String,
    relay_endpoint: String,
    process: RefCell<Option<DevProcess>>,
    /// What the latest process has printed.
    ready: Arc<Mutex<Value>>,
    http: reqwest::Client,
    _database: Option<Database>,
}

impl System {
    pub async fn start(directory: &Path, split_entries: usize, has_full_waits: bool) -> Self {
        let (database, dynamodb_endpoint) = TestApp::dynamodb(directory);
        let (relay, ready) = (Relay::default(), Arc::new(Mutex::new(Value::Null)));
        let (kms, latest) = (kms::start(rand::random::<[u8; 32]>().into()).await, ready.clone());
        let relay_endpoint = relay.before_each(move |service| {
            let endpoint = |name: &str| latest.lock().unwrap()[name].as_str().unwrap_or_default().to_owned();
            match service {
                "KMS" => kms.clone(),
                "S3" => endpoint("s3_endpoint"),
                _ => endpoint("events_endpoint"),
            }
        });
        // A busy disk can stall the emulator for longer than a function would wait.
        let patient = aws::local(&dynamodb_endpoint).into_builder().timeout_config(TimeoutConfig::disabled()).build();
        let stack = format!("soak-{:x}", rand::random::<u64>());
        let system = Self {
            data: directory.join("data"),
            proxy: Proxy::start(&dynamodb_endpoint).await,
            relay_endpoint: relay_endpoint.await,
            relay,
            tables: Store::new(&patient, &stack, 1),
            dynamodb_endpoint,
            stack,
            split_entries,
            has_full_waits,
            process: RefCell::default(),
            ready,
            http: Api::new("", "").http,
            _database: database,
        };
        system.restart().await;
        system
    }

    /// Kills the process, if there is one, and starts another with no faults.
    pub async fn restart(&self) {
        if let Some(mut process) = self.process.take() {
            process.kill().await;
        }
        // Its ports are free now, and another test may take them.
        for name in ["url", "s3_endpoint", "events_endpoint"] {
            self.ready.lock().unwrap()[name] = Value::Null;
        }
        self.heal();
        let process = DevProcess::with_options(
            ANNAL,
            &self.data,
            &json!({
                "dynamodb_endpoint": self.proxy.url, "services_endpoint": self.relay_endpoint, "stack": self.stack,
                "split_entries": self.split_entries, "is_sole_instance": !self.has_full_waits,
            }),
        )
        .await;
        *self.ready.lock().unwrap() = process.ready.clone();
        self.process.replace(Some(process));
    }

    pub fn inject_faults(&self, seed: u64) {
        self.proxy.inject_at_random(seed, ONE_DYNAMODB_CALL_IN);
        self.relay.fail_at_random(seed, ONE_OTHER_CALL_IN);
    }

    pub fn heal(&self) {
        self.proxy.heal();
        self.relay.heal();
    }

    /// Empty while no process runs.
    pub fn address(&self, name: &str) -> String {
        self.ready.lock().unwrap()[name].as_str().unwrap_or_default().into()
    }

    pub fn api(&self, tenant: &str) -> Api {
        let (url, key) = (self.address("url"), self.address("service_key"));
        Api { url, key, tenant: Some(tenant.into()), http: self.http.clone() }
    }

    pub async fn eraser_key(&self) -> String {
        eraser_key(&self.stack, &self.dynamodb_endpoint).await
    }

    pub async fn rows(&self, tenant: &str) -> Vec<Item> {
        self.partition(&self.tables.tables.entries, tenant).await
    }

    pub async fn state(&self, partition: &str) -> Vec<Item> {
        self.partition(&self.tables.tables.state, partition).await
    }

    async fn partition(&self, table: &str, pk: &str) -> Vec<Item> {
        let query = self.tables.client.query().table_name(table).key_condition_expression("pk = :pk").limit(1000);
        let items = query.expression_attribute_values(":pk", text(pk)).into_paginator().items().send();
        items.try_collect().await.unwrap().into_iter().map(legible).collect()
    }
}
