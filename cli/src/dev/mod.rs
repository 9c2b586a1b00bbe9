//! The whole system in one process, on 127.0.0.1: the functions' own handlers, with embedded
//! DynamoDB and S3 and stand-ins for API Gateway, EventBridge, SQS, STS and the stream pollers.

mod bus;
pub mod command;
pub mod database;
mod dead_letters;
mod demo;
mod directory;
mod expiry;
mod files;
mod gateway;
mod queues;
mod server;
mod streams;
mod sts;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use annal_shared::clock::Clock;
use annal_shared::model::api::Role;
use annal_shared::service::App;
use annal_shared::service::access::keys;
use annal_shared::service::config::{Config, SPLIT_ENTRIES, need};
use annal_shared::service::credential::Grant;
use annal_shared::store::aws::{self, Services};
use anyhow::{Context, Result};

pub use database::Database;
use directory::DirectoryLock;
use queues::{Queue, Queues};
use server::{Background, Socket};

const DATABASE_FILE: &str = "dynamodb.sqlite";

#[derive(Clone)]
pub struct Options {
    /// The API's port; the three after it are tried for DynamoDB, events and S3. With 0, any free ones.
    pub port: u16,
    pub data: PathBuf,
    pub stack: String,
    /// An outside DynamoDB in place of the embedded one.
    pub dynamodb_endpoint: Option<String>,
    /// An outside address for S3, SQS, EventBridge, STS and KMS, which then has the keys.
    pub services_endpoint: Option<String>,
    /// The template's environment variables, such as `ANNAL_SHARDS`.
    pub variables: BTreeMap<String, String>,
    pub streams_out: bool,
    pub clock: Clock,
    /// With these two, the system can be like a larger one: its index is built sooner, and it waits for others' caches.
    pub split_entries: u64,
    pub is_sole_instance: bool,
    /// Whether the sealer, the notary and the queues' workers run. Without them, the caller takes their steps.
    pub runs_workers: bool,
}

impl Options {
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self {
            port: 0,
            data: data.into(),
            stack: "annal-dev".into(),
            dynamodb_endpoint: None,
            services_endpoint: None,
            variables: BTreeMap::new(),
            streams_out: false,
            clock: Clock::default(),
            split_entries: SPLIT_ENTRIES,
            is_sole_instance: true,
            runs_workers: true,
        }
    }
}

/// A running system. Dropping it stops it.
pub struct Stack {
    pub url: String,
    /// Holds all tenants. Each start makes a new one, since only hashes are kept; earlier ones still work.
    pub service_key: String,
    pub dynamodb_endpoint: String,
    pub events_endpoint: String,
    pub s3_endpoint: String,
    /// The functions' environment.
    pub variables: BTreeMap<String, String>,
    pub app: Arc<App>,
    _running: (Background, Option<Database>, DirectoryLock),
}

impl Stack {
    pub async fn start(options: Options) -> Result<Self> {
        let Options { port, data, .. } = &options;
        let lock = directory::lock(data)?;
        let Socket { listener: api_socket, url } = Socket::listen(*port)
            .with_context(|| format!("cannot listen on port {port}; choose another with --port"))?;
        let Socket { listener: events_socket, url: events_endpoint } = Socket::listen_after(*port, 2)?;
        let Socket { listener: s3_socket, url: s3_endpoint } = Socket::listen_after(*port, 3)?;
        let (database, dynamodb_endpoint) = match &options.dynamodb_endpoint {
            Some(endpoint) => (None, endpoint.clone()),
            None => {
                let database = Database::serve(&data.join(DATABASE_FILE), Socket::listen_after(*port, 1)?)?;
                let endpoint = database.endpoint.clone();
                (Some(database), endpoint)
            }
        };

        let variables = variables(&options, &url, &events_endpoint);
        let config = config(&options, &variables)?;
        let outside = options.services_endpoint.as_ref();
        let services = Services {
            dynamodb: aws::local(&dynamodb_endpoint),
            s3: aws::local(outside.unwrap_or(&s3_endpoint)),
            others: aws::local(outside.unwrap_or(&events_endpoint)),
        };
        let app = Arc::new(App::new(config, services, options.clock));
        app.store
            .create_missing_tables()
            .await
            .with_context(|| format!("cannot create the tables at {dynamodb_endpoint}"))?;
        let grant = Grant { role: Role::Service, tenant: None, subject: None, projects: [].into() };
        let service_key =
            keys::create_unrecorded_key(&app.store, grant, Some("annal dev".into()), app.now()).await?.secret;

        let background = Background::new(2)?;
        if database.is_some() {
            background.handle().spawn(expiry::Sweeper::open(app.clone(), &data.join(DATABASE_FILE))?.run());
        }
        background.serve(s3_socket, files::router(&data.join("s3"), &app.config)?);
        background.handle().spawn(files::expire_exports(data.join("s3"), app.clone()));
        let queues = Queues::open(app.clone(), data, background.handle().clone(), options.runs_workers)?;
        background.serve(events_socket, bus::router(app.clone(), queues, data));
        background.serve(api_socket, gateway::router(app.clone()));
        for consumer in streams::consumers(&options) {
            let source = streams::Source { endpoint: dynamodb_endpoint.clone(), is_embedded: database.is_some() };
            background.handle().spawn(streams::follow(app.clone(), consumer, source, data.clone()));
        }
        Ok(Self {
            url,
            service_key,
            dynamodb_endpoint,
            events_endpoint,
            s3_endpoint,
            variables,
            app,
            _running: (background, database, lock),
        })
    }
}

/// What the template would give the functions.
fn variables(options: &Options, url: &str, events_endpoint: &str) -> BTreeMap<String, String> {
    let queue_url = |name: &str| format!("{events_endpoint}/{name}");
    let defaults = [("ANNAL_ERASURE_WAIT_HOURS", "0"), ("ANNAL_PUBLIC_URL", url)];
    let fixed = [
        ("ANNAL_STACK", options.stack.clone()),
        (need::ACCOUNT, "000000000000".into()),
        (need::BUS, options.stack.clone()),
        (need::CHECKPOINT_BUCKET, "annal-checkpoints".into()),
        (need::EXPORT_BUCKET, "annal-exports".into()),
        (need::SEARCH_BUCKET, "annal-search".into()),
        (need::SIGNING_KEY, "signing".into()),
        (need::STREAM_KEY, "streams".into()),
        (need::DEAD_LETTER_QUEUE, queue_url(dead_letters::NAME)),
        (need::ERASER_QUEUE, queue_url(Queue::Eraser.name())),
        (need::EXPORT_QUEUE, queue_url(Queue::Exports.name())),
        (need::INDEX_QUEUE, queue_url(Queue::Index.name())),
        (need::SEAL_QUEUE, queue_url(Queue::Sealing.name())),
        (need::SLOW_STREAM_QUEUE, queue_url(Queue::SlowStreams.name())),
        (need::STREAM_QUEUE, queue_url(Queue::Streams.name())),
    ];
    let mut variables = BTreeMap::from(defaults.map(|(name, value)| (name.into(), value.into())));
    variables.extend(options.variables.clone().into_iter().filter(|(_, value)| !value.is_empty()));
    variables.extend(fixed.map(|(name, value)| (name.into(), value)));
    variables
}

fn config(options: &Options, variables: &BTreeMap<String, String>) -> Result<Config> {
    let mut config = Config::read(|name| variables.get(name).cloned(), &[])?;
    if options.services_endpoint.is_none() {
        config.signing_key = directory::signing_key(&options.data)?;
        config.streams.key = directory::stream_key(&options.data)?;
    }
    config.streams.guard.is_on_laptop =
        variables.get("ANNAL_ALLOW_PRIVATE_STREAMS").is_none_or(|value| value != "false");
    (config.split_entries, config.is_sole_instance) = (options.split_entries, options.is_sole_instance);
    Ok(config)
}
