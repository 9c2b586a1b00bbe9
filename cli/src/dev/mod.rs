//! The whole system in one process, on 127.0.0.1: the functions' own handlers, with embedded
//! DynamoDB and S3 and stand-ins for API Gateway, EventBridge, SQS, STS and the stream pollers.

mod bus;
pub(crate) mod command;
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

use annal_shared::model::api::Role;
use annal_shared::model::time::Clock;
use annal_shared::service::App;
use annal_shared::service::access::keys;
use annal_shared::service::config::Config;
use annal_shared::service::credential::Grant;
use annal_shared::store::aws::{self, Services};
use anyhow::{Context, Result};

pub use database::Database;
use directory::DirectoryLock;
use queues::{Queue, Queues};
use server::{Background, Socket};

const DATABASE_FILE: &str = "dynamodb.sqlite";
/// Only for tests: the address of a fault injector, which takes all calls but DynamoDB's and has the keys in its KMS.
const RELAY_VARIABLE: &str = "ANNAL_TEST_RELAY";
/// Only for tests: wait for stale caches and for appends under way as long as on AWS.
const FULL_WAITS_VARIABLE: &str = "ANNAL_TEST_FULL_WAITS";

#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The API's port; the three after it are tried for DynamoDB, events and S3. With 0, any free ones.
    pub port: u16,
    pub data: PathBuf,
    pub stack: String,
    /// An outside DynamoDB in place of the embedded one.
    pub dynamodb_endpoint: Option<String>,
    /// The template's environment variables, such as `ANNAL_SHARDS`.
    pub variables: BTreeMap<String, String>,
    pub streams_out: bool,
    pub clock: Clock,
    /// Whether the sealer, the notary and the queues' workers run. Tests turn them off to take their steps by hand.
    pub runs_workers: bool,
}

impl Options {
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self {
            port: 0,
            data: data.into(),
            stack: "annal-dev".into(),
            dynamodb_endpoint: None,
            variables: BTreeMap::new(),
            streams_out: false,
            clock: Clock::default(),
            runs_workers: true,
        }
    }
}

/// A running system. Dropping it stops it.
#[non_exhaustive]
pub struct Stack {
    pub url: String,
    /// Holds all tenants. Each start makes a new one, since only hashes are kept; earlier ones still work.
    pub service_key: String,
    pub dynamodb_endpoint: String,
    pub events_endpoint: String,
    pub s3_endpoint: String,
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

        let config = config(&options, &url, &events_endpoint)?;
        let relay = options.variables.get(RELAY_VARIABLE);
        let services = Services {
            dynamodb: aws::local(&dynamodb_endpoint),
            s3: aws::local(relay.unwrap_or(&s3_endpoint)),
            others: aws::local(relay.unwrap_or(&events_endpoint)),
        };
        let app = Arc::new(App::new(config, services, options.clock.clone()));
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
            app,
            _running: (background, database, lock),
        })
    }
}

fn config(options: &Options, url: &str, events_endpoint: &str) -> Result<Config> {
    let mut variables = options.variables.clone();
    variables.insert("ANNAL_STACK".into(), options.stack.clone());
    variables.insert("ANNAL_SEARCH_BUCKET".into(), files::SEARCH_BUCKET.into());
    variables.insert("ANNAL_INDEX_QUEUE_URL".into(), format!("{events_endpoint}/{}", Queue::Index.name()));
    variables.insert("ANNAL_ERASER_QUEUE_URL".into(), format!("{events_endpoint}/{}", Queue::Eraser.name()));
    variables.insert("ANNAL_STREAM_QUEUE_URL".into(), format!("{events_endpoint}/{}", Queue::Streams.name()));
    variables.insert("ANNAL_SLOW_STREAM_QUEUE_URL".into(), format!("{events_endpoint}/{}", Queue::SlowStreams.name()));
    variables.entry("ANNAL_ERASURE_WAIT_HOURS".into()).or_insert("0".into());
    let mut config = Config::read(|name| variables.get(name).cloned())?;
    config.public_url.get_or_insert_with(|| url.into());
    config.export_bucket = "annal-exports".into();
    config.checkpoint_bucket = "annal-checkpoints".into();
    config.export_queue_url = format!("{events_endpoint}/{}", Queue::Exports.name());
    config.seal_queue_url = format!("{events_endpoint}/{}", Queue::Sealing.name());
    config.dead_letter_queue_url = format!("{events_endpoint}/{}", dead_letters::NAME);
    config.bus.clone_from(&options.stack);
    if !variables.contains_key(RELAY_VARIABLE) {
        config.signing_key = directory::signing_key(&options.data)?;
        config.streams.key = directory::stream_key(&options.data)?;
    }
    config.streams.guard.is_on_laptop =
        variables.get("ANNAL_ALLOW_PRIVATE_STREAMS").is_none_or(|value| value != "false");
    config.is_sole_instance = variables.get(FULL_WAITS_VARIABLE).is_none_or(|value| value != "true");
    Ok(config)
}
