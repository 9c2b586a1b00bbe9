//! The bucket that keeps every checkpoint, where Object Lock can hold them.

use aws_sdk_s3::types::ChecksumAlgorithm;
use sha2::{Digest, Sha256};

use super::read_object;
use crate::model::tenant::Tenant;
use crate::proof::checkpoint::Checkpoint;
use crate::store::aws::{Clients, call_failed};
use crate::store::error::Result;

const LATEST: &str = "latest";

pub(crate) struct CheckpointBucket<'a> {
    s3: &'a aws_sdk_s3::Client,
    name: &'a str,
}

impl<'a> CheckpointBucket<'a> {
    pub(crate) fn new(clients: &'a Clients, name: &'a str) -> Self {
        Self { s3: clients.s3(), name }
    }

    /// The signed note, unverified.
    pub(crate) async fn latest(&self, tenant: &Tenant) -> Result<Option<String>> {
        let object = read_object(self.s3, self.name, &object_key(tenant, LATEST)).await?;
        Ok(object.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    /// Keeps the checkpoint under its size, and as the latest.
    pub(crate) async fn save(&self, tenant: &Tenant, checkpoint: &Checkpoint) -> Result<()> {
        for name in [&format!("{:020}", checkpoint.size), LATEST] {
            let request = self
                .s3
                .put_object()
                .bucket(self.name)
                .key(object_key(tenant, name))
                // Object Lock refuses an upload without a checksum.
                .checksum_algorithm(ChecksumAlgorithm::Sha256)
                .content_type("text/plain; charset=utf-8")
                .body(checkpoint.text.clone().into_bytes().into());
            request.send().await.map_err(|error| call_failed("PutObject", &error))?;
        }
        Ok(())
    }
}

/// A tenant's name can be too long, or too odd, for a key. The checkpoint itself holds it.
pub fn object_key(tenant: &Tenant, name: &str) -> String {
    format!("checkpoints/{}/{name}", hex::encode(&Sha256::digest(tenant.as_str())[..16]))
}
