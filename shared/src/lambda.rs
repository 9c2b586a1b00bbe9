//! Running as a Lambda function: start-up, batch events and metrics.

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

pub use lambda_runtime::Error;
use lambda_runtime::{LambdaEvent, service_fn};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::App;
use crate::aws::{self, Services};
use crate::config::Config;
use crate::store::item::{PK, SK};
use crate::time::{Clock, Timestamp};

/// The `main` of a function. `handler` gets each event with the time left to handle it.
pub fn run<E, R, F>(handler: impl Fn(&'static App, E, Duration) -> F) -> Result<(), Error>
where
    E: DeserializeOwned,
    R: Serialize,
    F: Future<Output = crate::Result<R>>,
{
    // Only our own targets: the runtime and the SDK log whole payloads at their finer levels.
    let ours = Targets::new().with_target("annal", LevelFilter::INFO);
    tracing_subscriber::registry().with(tracing_subscriber::fmt::layer().json().flatten_event(true)).with(ours).init();

    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let config = Config::read(|name| std::env::var(name).ok())?;
        let app = App::new(config, Services::all(aws::from_environment().await), Clock::default());
        let app: &'static App = Box::leak(Box::new(app));
        lambda_runtime::run(service_fn(|event: LambdaEvent<E>| {
            let time_left = event.context.deadline().duration_since(SystemTime::now()).unwrap_or_default();
            let result = Box::pin(handler(app, event.payload, time_left));
            async { result.await.map_err(Error::from) }
        }))
        .await
    })
}

/// What SQS or a DynamoDB stream delivers.
#[derive(Debug, Serialize, Deserialize)]
pub struct Batch<R> {
    #[serde(rename = "Records")]
    pub records: Vec<R>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Message {
    pub message_id: String,
    #[serde(default)]
    pub body: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StreamRecord {
    pub dynamodb: StreamChange,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct StreamChange {
    pub keys: HashMap<String, StreamValue>,
    pub new_image: Option<HashMap<String, StreamValue>>,
    pub sequence_number: String,
}

/// An attribute of any type, of which only text and a number's digits are read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StreamValue {
    #[serde(rename = "S", alias = "N")]
    pub text: Option<String>,
}

impl StreamChange {
    /// The partition and sort key.
    pub fn key(&self) -> Option<(&str, &str)> {
        let text = |name| self.keys.get(name)?.text.as_deref();
        text(PK).zip(text(SK))
    }
}

/// The answer to a batch: what is to be delivered again.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Failures {
    pub batch_item_failures: Vec<Failure>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Failure {
    pub item_identifier: String,
}

impl FromIterator<String> for Failures {
    fn from_iter<I: IntoIterator<Item = String>>(identifiers: I) -> Self {
        Self {
            batch_item_failures: identifiers.into_iter().map(|item_identifier| Failure { item_identifier }).collect(),
        }
    }
}

/// The figures that the template has alarms on.
#[derive(Clone, Copy, Debug)]
pub enum Metric {
    /// Stored data is not what Annal wrote, or the notary refused to sign.
    IntegrityFaults,
    FailedExports,
    /// Stream records that a function handed back. Lambda's own `Errors` does not count them.
    StreamFailures,
}

/// Adds to a metric by a log line in CloudWatch's embedded metric format, which needs no permission.
pub fn count(metric: Metric, value: usize) {
    let (Ok(stack), true) = (std::env::var("ANNAL_STACK"), value > 0) else { return };
    let name = format!("{metric:?}");
    let metrics = serde_json::json!([{"Namespace": "Annal", "Dimensions": [["Stack"]], "Metrics": [{"Name": name}]}]);
    let aws = serde_json::json!({"Timestamp": Timestamp::now().micros() / 1000, "CloudWatchMetrics": metrics});
    println!("{}", serde_json::json!({"_aws": aws, "Stack": stack, name: value}));
}

/// Reports that stored data is not what Annal wrote.
pub fn integrity_fault(tenant: &str, what: &str) {
    tracing::error!(tenant, what, "integrity fault; run `annal verify`");
    count(Metric::IntegrityFaults, 1);
}
