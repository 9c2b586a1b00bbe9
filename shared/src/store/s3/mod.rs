//! The two buckets.

pub(crate) mod checkpoints;
pub(crate) mod exports;

use aws_sdk_s3::Client;

use super::aws::call_failed;
use super::error::{Result, StoreError};

/// The bytes of an object, or `None` if there is no such key.
pub(crate) async fn read_object(s3: &Client, bucket: &str, key: &str) -> Result<Option<Vec<u8>>> {
    let object = match s3.get_object().bucket(bucket).key(key).send().await {
        Ok(object) => object,
        Err(error) if error.as_service_error().is_some_and(|error| error.is_no_such_key()) => return Ok(None),
        Err(error) => return Err(call_failed("GetObject", &error)),
    };
    match object.body.collect().await {
        Ok(body) => Ok(Some(body.to_vec())),
        Err(_) => Err(StoreError::unavailable("storage is unavailable: GetObject was cut short")),
    }
}
