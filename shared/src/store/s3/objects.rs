//! The S3 calls and names that the buckets share.

use aws_sdk_s3::Client;
use sha2::{Digest, Sha256};

use crate::model::Tenant;
use crate::store::aws::call_failed;
use crate::store::{Result, StoreError};

/// The bytes of an object, or `None` if there is no such key.
pub(crate) async fn read_object(s3: &Client, bucket: &str, key: &str) -> Result<Option<Vec<u8>>> {
    let object = match s3.get_object().bucket(bucket).key(key).send().await {
        Ok(object) => object,
        Err(error) if error.as_service_error().is_some_and(|error| error.is_no_such_key()) => return Ok(None),
        Err(error) => return Err(call_failed("GetObject", &error)),
    };
    Ok(Some(object.body.collect().await.map_err(|_| cut_short())?.to_vec()))
}

pub(super) fn cut_short() -> StoreError {
    StoreError::unavailable("storage is unavailable: GetObject was cut short")
}

/// A tenant's name can be too long, or too odd, for a key.
pub(super) fn folder_of(tenant: &Tenant) -> String {
    hex::encode(&Sha256::digest(tenant.as_str())[..16])
}
