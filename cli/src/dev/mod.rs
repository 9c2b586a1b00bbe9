//! The whole system in one process, on 127.0.0.1: the functions' own handlers, with embedded
//! DynamoDB and S3 and stand-ins for API Gateway, EventBridge, SQS and the stream pollers.

mod bus;
pub(crate) mod command;
pub mod database;
mod dead_letters;
mod demo;
mod expiry;
mod files;
mod gateway;
mod queues;
mod streams;

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_shared::App;
use annal_shared::api::Role;
use annal_shared::auth::{Grant, credentials};
use annal_shared::aws::{self, Services};
use annal_shared::config::{Config, SigningKey};
use annal_shared::time::Clock;
use anyhow::{Context, Result, anyhow};
use tokio::runtime::Runtime;

use crate::files::write_durably;
pub use database::Database;
use queues::{Queue, Queues};

const DATABASE_FILE: &str = "dynamodb.sqlite";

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
    /// Whether the sealer, notary and export worker run. Tests turn them off to take their steps by hand.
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

/// Threads that stop when it is dropped, even from within another runtime.
pub(crate) struct Background(Option<Runtime>);

impl Background {
    fn new(threads: usize) -> Result<Self> {
        Ok(Self(Some(tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build()?)))
    }

    fn handle(&self) -> &tokio::runtime::Handle {
        self.0.as_ref().expect("the runtime lives until the drop").handle()
    }

    /// Serves `router` on a socket from [`listen`].
    fn serve(&self, listener: std::net::TcpListener, router: axum::Router) {
        self.handle().spawn(async { axum::serve(tokio::net::TcpListener::from_std(listener)?, router).await });
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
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

/// A socket on 127.0.0.1 and its URL.
fn listen(port: u16) -> std::io::Result<(std::net::TcpListener, String)> {
    let listener = std::net::TcpListener::bind(("127.0.0.1", port))?;
    listener.set_nonblocking(true)?;
    let url = format!("http://{}", listener.local_addr()?);
    Ok((listener, url))
}

impl Stack {
    pub async fn start(options: Options) -> Result<Self> {
        let Options { port, data, .. } = &options;
        let lock = lock_directory(data)?;
        let (api_socket, url) =
            listen(*port).with_context(|| format!("cannot listen on port {port}; choose another with --port"))?;
        let beside =
            |offset| listen(port.checked_add(offset).filter(|_| *port != 0).unwrap_or(0)).or_else(|_| listen(0));
        let ((events_socket, events_endpoint), (s3_socket, s3_endpoint)) = (beside(2)?, beside(3)?);
        let (database, dynamodb_endpoint) = match &options.dynamodb_endpoint {
            Some(endpoint) => (None, endpoint.clone()),
            None => {
                let database = Database::serve(&data.join(DATABASE_FILE), beside(1)?)?;
                let endpoint = database.endpoint.clone();
                (Some(database), endpoint)
            }
        };

        let config = config(&options, &url, &events_endpoint)?;
        let services = Services {
            dynamodb: aws::local(&dynamodb_endpoint),
            s3: aws::local(&s3_endpoint),
            others: aws::local(&events_endpoint),
        };
        let app = Arc::new(App::new(config, services, options.clock.clone()));
        app.store.create_tables().await.with_context(|| format!("cannot create the tables at {dynamodb_endpoint}"))?;
        let grant = Grant { role: Role::Service, tenant: None, subject: None, projects: [].into() };
        let (service_key, _) = credentials::create_key(&app.store, grant, Some("annal dev".into()), app.now()).await?;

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

struct DirectoryLock(File);

impl Drop for DirectoryLock {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is just starting still shares the file.
        drop(self.0.unlock());
    }
}

fn lock_directory(data: &Path) -> Result<DirectoryLock> {
    let mut directory = std::fs::DirBuilder::new();
    // It holds the signing key and the entries.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut directory, 0o700);
    directory.recursive(true).create(data).with_context(|| format!("cannot create {}", data.display()))?;
    let lock = File::create(data.join("lock")).with_context(|| format!("cannot write to {}", data.display()))?;
    lock.try_lock().map_err(|_| {
        anyhow!("another `annal dev` is using {}; stop it, or choose another with --data", data.display())
    })?;
    Ok(DirectoryLock(lock))
}

fn config(options: &Options, url: &str, events_endpoint: &str) -> Result<Config> {
    let mut variables = options.variables.clone();
    variables.insert("ANNAL_STACK".into(), options.stack.clone());
    let mut config = Config::read(|name| variables.get(name).cloned())?;
    config.public_url.get_or_insert_with(|| url.into());
    (config.export_bucket, config.checkpoint_bucket) = ("annal-exports".into(), "annal-checkpoints".into());
    [config.export_queue_url, config.seal_queue_url] =
        [Queue::Exports, Queue::Sealing].map(|queue| format!("{events_endpoint}/{}", queue.name()));
    config.dead_letter_queue_url = format!("{events_endpoint}/{}", dead_letters::NAME);
    config.bus.clone_from(&options.stack);
    config.signing_key = signing_key(&options.data.join("signing-key"))?;
    config.is_sole_instance = true;
    Ok(config)
}

fn signing_key(path: &Path) -> Result<SigningKey> {
    if !path.exists() {
        write_durably(path, hex::encode(rand::random::<[u8; 32]>()).as_bytes())?;
    }
    let seed =
        hex::decode(std::fs::read_to_string(path)?.trim()).ok().and_then(|bytes| <[u8; 32]>::try_from(bytes).ok());
    Ok(SigningKey::Local(Box::new(seed.with_context(|| format!("{} does not hold a key", path.display()))?.into())))
}
