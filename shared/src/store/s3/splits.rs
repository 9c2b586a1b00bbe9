//! The search bucket, which has a folder of splits for each tenant.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use aws_sdk_s3::config::timeout::TimeoutConfig;
use aws_sdk_s3::error::ProvideErrorMetadata;
use aws_sdk_s3::primitives::ByteStream;
use uuid::Uuid;

use super::objects::{cut_short, folder_of};
use crate::model::Tenant;
use crate::store::aws::{Clients, call_failed};
use crate::store::{Result, StoreError};

/// For a few hundred megabytes.
const TIME_FOR_UPLOAD: Duration = Duration::from_secs(120);

pub(crate) struct SplitFolder<'a> {
    clients: &'a Clients,
    bucket: &'a str,
    prefix: String,
}

impl<'a> SplitFolder<'a> {
    pub(crate) fn new(clients: &'a Clients, bucket: &'a str, tenant: &Tenant) -> Self {
        Self { clients, bucket, prefix: format!("splits/{}/", folder_of(tenant)) }
    }

    pub(crate) fn key(&self, id: Uuid) -> String {
        format!("{}{id}", self.prefix)
    }

    /// A split that is missing, or ends before the range does, is damage.
    pub(in crate::store) async fn read(&self, id: Uuid, range: Range<usize>) -> Result<Vec<u8>> {
        let too_short = || StoreError::damaged("the split is cut short");
        let request = self.clients.s3().get_object().bucket(self.bucket).key(self.key(id));
        let answer = request.range(format!("bytes={}-{}", range.start, range.end - 1)).send().await;
        let mut object = answer.map_err(|error| match error.code() {
            Some("NoSuchKey") => StoreError::damaged("the split is missing"),
            Some("InvalidRange") => too_short(),
            _ => call_failed("GetObject", &error),
        })?;
        let mut bytes = Vec::with_capacity(range.len());
        while let Some(chunk) = object.body.try_next().await.map_err(|_| cut_short())? {
            bytes.extend_from_slice(&chunk);
        }
        if bytes.len() == range.len() { Ok(bytes) } else { Err(too_short()) }
    }

    pub(in crate::store) async fn upload(&self, id: Uuid, file: &Path) -> Result<()> {
        let body = ByteStream::read_from().path(file).buffer_size(1 << 18).build().await;
        let body = body.map_err(|error| StoreError::unavailable(format!("a new split cannot be read: {error}")))?;
        let timeouts = TimeoutConfig::builder().disable_operation_attempt_timeout().operation_timeout(TIME_FOR_UPLOAD);
        // Each page has a checksum of its own.
        let settings = aws_sdk_s3::config::Builder::new()
            .timeout_config(timeouts.build())
            .request_checksum_calculation(aws_sdk_s3::config::RequestChecksumCalculation::WhenRequired);
        let request = self.clients.s3().put_object().bucket(self.bucket).key(self.key(id)).body(body);
        request.customize().config_override(settings).send().await.map_err(|error| call_failed("PutObject", &error))?;
        Ok(())
    }

    pub(crate) async fn list(&self) -> Result<HashSet<Uuid>> {
        let request = self.clients.s3().list_objects_v2().bucket(self.bucket).prefix(&self.prefix);
        let pages = request.into_paginator().send().try_collect().await;
        let pages = pages.map_err(|error| call_failed("ListObjectsV2", &error))?;
        let keys = pages.iter().flat_map(|page| page.contents()).filter_map(|object| object.key());
        Ok(keys.filter_map(|key| key.strip_prefix(&self.prefix)?.parse().ok()).collect())
    }

    pub(crate) async fn delete(&self, id: Uuid) -> Result<()> {
        let request = self.clients.s3().delete_object().bucket(self.bucket).key(self.key(id));
        request.send().await.map_err(|error| call_failed("DeleteObject", &error))?;
        Ok(())
    }
}
