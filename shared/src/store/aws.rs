//! The AWS clients' settings, and what becomes of their errors.

use std::sync::OnceLock;
use std::time::Duration;

use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_sdk_dynamodb::config::{Credentials, SharedCredentialsProvider, SharedHttpClient};
use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use aws_smithy_http_client::Connector;
use aws_smithy_http_client::proxy::ProxyConfig;
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};

use super::StoreError;

/// The dummy credentials and region that every local endpoint is given.
pub const LOCAL_CREDENTIAL: &str = "test";
pub const LOCAL_REGION: &str = "us-east-1";

/// One configuration for each service, since locally each has its own endpoint.
#[derive(Clone)]
pub struct Services {
    pub dynamodb: SdkConfig,
    pub s3: SdkConfig,
    /// SQS, EventBridge, KMS and STS.
    pub others: SdkConfig,
}

impl Services {
    pub fn all(config: SdkConfig) -> Self {
        Self { dynamodb: config.clone(), s3: config.clone(), others: config }
    }
}

/// The clients besides DynamoDB's. Each is built on first use, so that a function neither links nor starts
/// one that it has no use for.
pub(crate) struct Clients {
    services: Services,
    s3: OnceLock<aws_sdk_s3::Client>,
    sqs: OnceLock<aws_sdk_sqs::Client>,
    kms: OnceLock<aws_sdk_kms::Client>,
    sts: OnceLock<aws_sdk_sts::Client>,
}

impl Clients {
    pub(crate) fn new(services: Services) -> Self {
        Self { services, s3: OnceLock::new(), sqs: OnceLock::new(), kms: OnceLock::new(), sts: OnceLock::new() }
    }

    pub(crate) fn s3(&self) -> &aws_sdk_s3::Client {
        self.s3.get_or_init(|| s3_client(&self.services.s3))
    }

    pub(super) fn sqs(&self) -> &aws_sdk_sqs::Client {
        self.sqs.get_or_init(|| aws_sdk_sqs::Client::new(&self.services.others))
    }

    pub(super) fn kms(&self) -> &aws_sdk_kms::Client {
        self.kms.get_or_init(|| aws_sdk_kms::Client::new(&self.services.others))
    }

    pub(super) fn sts(&self) -> &aws_sdk_sts::Client {
        self.sts.get_or_init(|| aws_sdk_sts::Client::new(&self.services.others))
    }
}

/// The SDK would wait 300 seconds for an answer. A request makes up to three calls in a row
/// (credential, rate limit, data), and API Gateway gives it 30 seconds.
fn timeouts() -> TimeoutConfig {
    TimeoutConfig::builder()
        .connect_timeout(Duration::from_secs(2))
        .operation_attempt_timeout(Duration::from_secs(3))
        .operation_timeout(Duration::from_secs(8))
        .build()
}

fn https(proxy: ProxyConfig) -> SharedHttpClient {
    aws_smithy_http_client::Builder::new().build_with_connector_fn(move |settings, components| {
        let mut connector = Connector::builder().proxy_config(proxy.clone());
        connector.set_connector_settings(settings.cloned());
        connector.set_sleep_impl(components.and_then(|components| components.sleep_impl()));
        connector.tls_provider(Provider::Rustls(CryptoMode::Ring)).build()
    })
}

/// The configuration that Lambda or the user's profile provides, with any `HTTPS_PROXY`.
pub async fn from_environment() -> SdkConfig {
    aws_config::defaults(BehaviorVersion::latest())
        .http_client(https(ProxyConfig::from_env()))
        .timeout_config(timeouts())
        .load()
        .await
}

/// A configuration that reaches `endpoint` and nothing else: no credential chain, no metadata service.
pub fn local(endpoint: &str) -> SdkConfig {
    let credentials = Credentials::new(LOCAL_CREDENTIAL, LOCAL_CREDENTIAL, None, None, "local");
    let http = if endpoint.starts_with("https:") {
        https(ProxyConfig::disabled())
    } else {
        aws_smithy_http_client::Builder::new().build_http()
    };
    SdkConfig::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::new(LOCAL_REGION))
        .credentials_provider(SharedCredentialsProvider::new(credentials))
        .endpoint_url(endpoint)
        .http_client(http)
        .retry_config(aws_config::retry::RetryConfig::standard())
        .timeout_config(timeouts())
        // The embedded S3 writes an object and its checksum one after the other, so checking would refuse a good
        // object in between or after a crash.
        .response_checksum_validation(aws_sdk_s3::config::ResponseChecksumValidation::WhenRequired)
        .build()
}

fn s3_client(config: &SdkConfig) -> aws_sdk_s3::Client {
    let mut builder = aws_sdk_s3::config::Builder::from(config);
    // A local endpoint has no DNS name for each bucket.
    builder.set_force_path_style(Some(config.endpoint_url().is_some()));
    aws_sdk_s3::Client::from_conf(builder.build())
}

/// Logs a failed AWS call and gives the error for it. Only the SDK error's code is kept: its message and
/// the raw response can hold an entry.
pub fn call_failed<E: ProvideErrorMetadata, R>(operation: &str, error: &SdkError<E, R>) -> StoreError {
    let cause = match error {
        SdkError::ServiceError(_) => error.code().unwrap_or("a server error"),
        SdkError::TimeoutError(_) => "a timeout",
        SdkError::DispatchFailure(_) => "no connection or no credentials",
        SdkError::ResponseError(_) => "an unreadable answer",
        _ => "a request that could not be built",
    };
    tracing::warn!(operation, cause, "an AWS call failed");
    StoreError::unavailable(format!("storage is unavailable: {operation} ended with {cause}"))
}

#[cfg(test)]
mod tests {
    use aws_sdk_s3::config::ResponseChecksumValidation::WhenRequired;

    use super::*;

    #[test]
    fn only_a_local_s3_goes_without_response_checksums() {
        let is_off =
            |config: &SdkConfig| s3_client(config).config().response_checksum_validation() == Some(&WhenRequired);
        let mut on_aws = local("http://127.0.0.1:9").into_builder();
        on_aws.set_response_checksum_validation(None);
        assert!(is_off(&local("http://127.0.0.1:9")) && !is_off(&on_aws.build()));
    }
}
