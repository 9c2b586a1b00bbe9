//! Running as a Lambda function: start-up, and the events that bring a batch.

use std::time::{Duration, SystemTime};

pub use aws_lambda_events::sqs::{SqsBatchResponse as Failures, SqsMessage};
pub use lambda_runtime::Error;
use lambda_runtime::{LambdaEvent, service_fn};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::clock::Clock;
use crate::service::alarms::{self, Metric};
use crate::service::config::Config;
use crate::service::{self, App};
use crate::store::aws::{self, Services};

/// The `main` of a function, which fails without the variables that it `needs`. `handler` gets each event with the time
/// left to handle it.
pub fn run<E, R, F>(needs: &[&'static str], handler: impl Fn(&'static App, E, Duration) -> F) -> Result<(), Error>
where
    E: DeserializeOwned,
    R: Serialize,
    F: Future<Output = super::Result<R>>,
{
    // Only our own targets: the runtime and the SDK log whole payloads at their finer levels.
    let ours = Targets::new().with_target("annal", LevelFilter::INFO);
    tracing_subscriber::registry().with(tracing_subscriber::fmt::layer().json().flatten_event(true)).with(ours).init();

    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let config = Config::read(|name| std::env::var(name).ok(), needs).map_err(|error| error.to_string())?;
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

/// The answer to a batch, from the ids or sequence numbers of what is to be delivered again.
pub fn failures(identifiers: impl IntoIterator<Item = String>) -> Failures {
    let mut failures = Failures::default();
    identifiers.into_iter().for_each(|identifier| failures.add_failure(identifier));
    failures
}

/// Gives a message's text to `work`. Returns the message's id if that fails.
pub async fn id_if_failed<F>(message: SqsMessage, work: impl FnOnce(String) -> F) -> Option<String>
where
    F: Future<Output = service::Result<()>>,
{
    let error = Box::pin(work(message.body.unwrap_or_default())).await.err()?;
    tracing::warn!(message_id = message.message_id, reason = %error, "a message is left in its queue");
    // A first failure is no cause for alarm, and any later one is. SQS's own figure for the age of its oldest message
    // leaves out one that keeps coming back.
    let is_first_delivery = message.attributes.get("ApproximateReceiveCount").is_some_and(|count| count == "1");
    alarms::count(Metric::FailingWork, usize::from(!is_first_delivery));
    Some(message.message_id.unwrap_or_default())
}

impl Batch<SqsMessage> {
    /// Gives the messages to `work` one after the other, each with its share of the time.
    pub async fn work_through<F>(self, time_left: Duration, work: impl Fn(String, Duration) -> F) -> Failures
    where
        F: Future<Output = service::Result<()>>,
    {
        let (mut failed, time_each) = (Vec::new(), time_left / self.records.len().max(1) as u32);
        for message in self.records {
            failed.extend(id_if_failed(message, |text| work(text, time_each)).await);
        }
        failures(failed)
    }
}
