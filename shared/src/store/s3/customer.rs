//! A customer's own bucket, which a stream writes to through the customer's role.

use std::sync::{Arc, OnceLock};

use aws_config::Region;
use aws_sdk_s3::config::{Credentials, IdentityCache};
use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_s3::operation::put_object::PutObjectError;
use serde_json::json;
use uuid::Uuid;

use crate::model::stream::Bucket;
use crate::store::StoreError;
use crate::store::aws::{Clients, call_failed};

/// The shortest session that STS gives.
pub(crate) const SESSION_SECONDS: i32 = 900;

#[derive(Debug)]
pub(crate) enum BucketError {
    /// The role does not exist, or does not trust this account with this external id.
    RoleRefused,
    /// The role takes other external ids too, so it may be anybody's.
    RoleIsOpen,
    /// The role's account has turned STS off in the stack's region.
    RegionDisabled,
    NoSuchBucket,
    WriteRefused,
    Other(StoreError),
}

/// What a stream's role must require. Annal makes the stream's id, so no customer can choose another's.
pub(crate) fn external_id(stream: Uuid) -> String {
    format!("annal-{stream}")
}

#[derive(Clone)]
pub(crate) struct BucketSession {
    config: aws_sdk_s3::Config,
    bucket: Bucket,
    /// Set once S3 has said that the bucket is not in the stack's own region.
    region: Arc<OnceLock<Region>>,
}

impl Clients {
    /// Assumes the bucket's role, and makes sure that no other stream could.
    pub(crate) async fn open_bucket(&self, bucket: &Bucket, stream: Uuid) -> Result<BucketSession, BucketError> {
        let credentials = self.assume_role(bucket, stream, stream).await?.ok_or(BucketError::RoleRefused)?;
        if self.assume_role(bucket, stream, Uuid::now_v7()).await?.is_some() {
            return Err(BucketError::RoleIsOpen);
        }
        // The stack's own client keeps its credentials in a cache, which must not get these.
        let config = self.s3().config().to_builder().identity_cache(IdentityCache::no_cache());
        let config = config.credentials_provider(credentials).build();
        Ok(BucketSession { config, bucket: bucket.clone(), region: Arc::default() })
    }

    /// With the external id of the stream `claimed`. `None` if the role refuses.
    async fn assume_role(
        &self,
        bucket: &Bucket,
        stream: Uuid,
        claimed: Uuid,
    ) -> Result<Option<Credentials>, BucketError> {
        let request = self
            .sts()
            .assume_role()
            .role_arn(&bucket.role_arn)
            .role_session_name(external_id(stream))
            .external_id(external_id(claimed))
            .duration_seconds(SESSION_SECONDS)
            .policy(session_policy(bucket));
        match request.send().await {
            Ok(answer) => {
                let missing = || BucketError::Other(StoreError::unavailable("STS has given no credentials"));
                let given = answer.credentials.ok_or_else(missing)?;
                let token = Some(given.session_token);
                Ok(Some(Credentials::new(given.access_key_id, given.secret_access_key, token, None, "stream")))
            }
            Err(error) if error.code() == Some("AccessDenied") => Ok(None),
            Err(error) if error.code() == Some("RegionDisabledException") => Err(BucketError::RegionDisabled),
            Err(error) => Err(BucketError::Other(call_failed("AssumeRole", &error))),
        }
    }
}

/// However much the role may do, the session can only add files below the prefix.
fn session_policy(Bucket { name, prefix, role_arn }: &Bucket) -> String {
    let partition = role_arn.split(':').nth(1).unwrap_or_default();
    let files = format!("arn:{partition}:s3:::{name}/{prefix}*");
    let statements = [
        json!({"Effect": "Allow", "Action": "s3:PutObject", "Resource": files}),
        // For a bucket that encrypts with the customer's own key. With a Bucket Key, S3 decrypts that too.
        json!({"Effect": "Allow", "Action": ["kms:GenerateDataKey", "kms:Decrypt"], "Resource": "*"}),
    ];
    json!({"Version": "2012-10-17", "Statement": statements}).to_string()
}

impl BucketSession {
    /// Writes the gzipped file `name` below the prefix.
    pub(crate) async fn put(&self, name: &str, file: Vec<u8>) -> Result<(), BucketError> {
        let mut outcome = self.put_once(name, file.clone()).await;
        if let Some(region) = outcome.as_ref().err().and_then(|error| true_region(error))
            && self.region.set(region).is_ok()
        {
            outcome = self.put_once(name, file).await;
        }
        outcome.map_err(|error| match error.code() {
            Some("NoSuchBucket") => BucketError::NoSuchBucket,
            Some("AccessDenied" | "AllAccessDisabled") => BucketError::WriteRefused,
            _ => BucketError::Other(call_failed("PutObject", &error)),
        })
    }

    async fn put_once(&self, name: &str, file: Vec<u8>) -> Result<(), Box<SdkError<PutObjectError>>> {
        let mut config = self.config.to_builder();
        if let Some(region) = self.region.get() {
            config = config.region(region.clone());
        }
        let request = aws_sdk_s3::Client::from_conf(config.build()).put_object().bucket(&self.bucket.name);
        let request = request.key(format!("{}{name}", self.bucket.prefix)).content_type("application/gzip");
        request.body(file.into()).send().await.map(drop).map_err(Box::new)
    }
}

/// S3 names a bucket's region when it is asked in another.
fn true_region(error: &SdkError<PutObjectError>) -> Option<Region> {
    let name = error.raw_response()?.headers().get("x-amz-bucket-region")?;
    Some(Region::new(name.to_owned()))
}
