//! What a function builds once and every request uses.

use std::sync::OnceLock;

use crate::auth::Authenticator;
use crate::aws::{self, Services};
use crate::cache::Cache;
use crate::config::Config;
use crate::store::Store;
use crate::tenant::Tenant;
use crate::time::{Clock, Timestamp};
use crate::{Result, api, settings};

pub struct App {
    pub config: Config,
    pub store: Store,
    pub services: Services,
    pub clock: Clock,
    pub(crate) authenticator: Authenticator,
    pub(crate) settings: Cache<Tenant, api::Settings>,
    pub(crate) public_key: tokio::sync::OnceCell<ed25519_dalek::VerifyingKey>,
    // Built on first use, so that a function neither links nor starts a client it has no use for.
    s3: OnceLock<aws_sdk_s3::Client>,
    sqs: OnceLock<aws_sdk_sqs::Client>,
    kms: OnceLock<aws_sdk_kms::Client>,
}

impl App {
    pub fn new(config: Config, services: Services, clock: Clock) -> Self {
        Self {
            store: Store::new(&services.dynamodb, &config.stack, config.shards),
            authenticator: Authenticator::new(config.oidc.clone()),
            settings: Cache::new(settings::CACHE_SECONDS),
            public_key: tokio::sync::OnceCell::new(),
            s3: OnceLock::new(),
            sqs: OnceLock::new(),
            kms: OnceLock::new(),
            config,
            services,
            clock,
        }
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub fn s3(&self) -> &aws_sdk_s3::Client {
        self.s3.get_or_init(|| aws::s3_client(&self.services.s3))
    }

    pub(crate) fn kms(&self) -> &aws_sdk_kms::Client {
        self.kms.get_or_init(|| aws_sdk_kms::Client::new(&self.services.others))
    }

    /// The bytes of an S3 object, or `None` if there is no such key.
    pub async fn read_object(&self, bucket: &str, key: &str) -> Result<Option<Vec<u8>>> {
        let object = match self.s3().get_object().bucket(bucket).key(key).send().await {
            Ok(object) => object,
            Err(error) if error.as_service_error().is_some_and(|error| error.is_no_such_key()) => return Ok(None),
            Err(error) => return Err(aws::unavailable("GetObject", &error)),
        };
        let body = object.body.collect().await;
        Ok(Some(
            body.map_err(|_| crate::Problem::unavailable("storage is unavailable: GetObject was cut short"))?.to_vec(),
        ))
    }

    /// Sends `body`, which is JSON.
    pub async fn enqueue(&self, queue_url: &str, body: String, delay_seconds: i32) -> Result<()> {
        // A row that came back changed would be sealed under the wrong hash.
        let body = crate::json::escaped_for_sqs(&body);
        let sqs = self.sqs.get_or_init(|| aws_sdk_sqs::Client::new(&self.services.others));
        let sent = sqs.send_message().queue_url(queue_url).message_body(body).delay_seconds(delay_seconds).send().await;
        sent.map(drop).map_err(|error| aws::unavailable("SendMessage", &error))
    }
}
