//! Running as a Lambda function: start-up, and the events that bring a batch.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

pub use lambda_runtime::Error;
use lambda_runtime::{LambdaEvent, service_fn};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::model::time::Clock;
use crate::service::alarms::{self, Metric};
use crate::service::config::Config;
use crate::service::{self, App};
use crate::store::aws::{self, Services};

/// The `main` of a function. `handler` gets each event with the time left to handle it.
pub fn run<E, R, F>(handler: impl Fn(&'static App, E, Duration) -> F) -> Result<(), Error>
where
    E: DeserializeOwned,
    R: Serialize,
    F: Future<Output = super::Result<R>>,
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
    #[serde(default)]
    pub attributes: BTreeMap<String, String>,
}

impl Message {
    /// Its id, for the list of what is to be delivered again. A first failure is no cause for alarm, and any later one
    /// is. SQS's own figure for the age of its oldest message leaves out one that keeps coming back.
    pub fn into_failure(self) -> String {
        let is_first_delivery = self.attributes.get("ApproximateReceiveCount").is_some_and(|count| count == "1");
        alarms::count(Metric::FailingWork, usize::from(!is_first_delivery));
        self.message_id
    }
}

impl Batch<Message> {
    /// Gives each message to `work`, with its share of the time. Those that fail are to be delivered again.
    pub async fn work_through<F: Future<Output = service::Result<()>>>(
        self,
        time_left: Duration,
        what: &str,
        work: impl Fn(String, Duration) -> F,
    ) -> Failures {
        let mut failed = Vec::new();
        let time_each = time_left / self.records.len().max(1) as u32;
        for message in self.records {
            if let Err(error) = work(message.body.clone(), time_each).await {
                tracing::warn!(message_id = message.message_id, reason = %error, "{what} failed");
                failed.push(message.into_failure());
            }
        }
        failed.into_iter().collect()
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
