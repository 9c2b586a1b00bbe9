//! The bucket that keeps every checkpoint, where Object Lock can hold them.

use aws_sdk_s3::types::ChecksumAlgorithm;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::objects::{folder_of, read_object};
use crate::model::Tenant;
use crate::proof::checkpoint::{Checkpoint, tenant_of};
use crate::store::Result;
use crate::store::aws::{Clients, call_failed};

const PREFIX: &str = "checkpoints/";
const LATEST: &str = "latest";
/// By this the bucket deletes the old versions of `latest`, each of which is also kept under its size.
const LATEST_TAG: &str = "latest=true";
const TENANTS_PER_PAGE: i32 = 500;
const CONCURRENT_READS: usize = 16;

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

    /// A page of the tenants, each with the size of its signed tree, and where the next page starts.
    pub(crate) async fn tenants(&self, from: Option<String>) -> Result<(Vec<(Tenant, u64)>, Option<String>)> {
        let request = self.s3.list_objects_v2().bucket(self.name).prefix(PREFIX).delimiter("/");
        let request = request.max_keys(TENANTS_PER_PAGE).set_continuation_token(from);
        let listed = request.send().await.map_err(|error| call_failed("ListObjectsV2", &error))?;
        let folders = listed.common_prefixes.into_iter().flatten().filter_map(|folder| folder.prefix);
        let read = async |folder: String| read_object(self.s3, self.name, &(folder + LATEST)).await;
        let reads: Vec<_> = folders.map(read).collect();
        let notes: Vec<_> = stream::iter(reads).buffered(CONCURRENT_READS).try_collect().await?;
        let checkpoints = notes.iter().flatten().filter_map(|note| Checkpoint::parse(str::from_utf8(note).ok()?));
        let sizes = checkpoints.filter_map(|latest| Some((tenant_of(&latest.origin)?, latest.size)));
        Ok((sizes.collect(), listed.next_continuation_token))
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
                .set_tagging((name == LATEST).then(|| LATEST_TAG.into()))
                .content_type("text/plain; charset=utf-8")
                .body(checkpoint.text.clone().into_bytes().into());
            request.send().await.map_err(|error| call_failed("PutObject", &error))?;
        }
        Ok(())
    }
}

pub fn object_key(tenant: &Tenant, name: &str) -> String {
    format!("{PREFIX}{}/{name}", folder_of(tenant))
}
