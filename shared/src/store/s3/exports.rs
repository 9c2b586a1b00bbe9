//! The export bucket: for each export, its file and the worker's saved progress.

use std::time::{Duration, SystemTime};

use aws_sdk_s3::config::RequestChecksumCalculation;
use aws_sdk_s3::config::timeout::TimeoutConfig;
use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_s3::presigning::PresigningConfig;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use uuid::Uuid;

use super::objects::read_object;
use crate::store::aws::{Clients, call_failed};
use crate::store::{Result, StoreError};

/// The objects of one export.
pub(crate) struct ExportFiles<'a> {
    s3: &'a aws_sdk_s3::Client,
    bucket: &'a str,
    id: Uuid,
}

pub(crate) struct UploadError {
    pub cause: StoreError,
    /// S3 itself has turned the upload down, say because it is gone, so it will never go on.
    pub is_upload_lost: bool,
}

impl UploadError {
    fn new<E: ProvideErrorMetadata>(operation: &str, error: &SdkError<E>) -> Self {
        let is_upload_lost = matches!(error.code(), Some("NoSuchUpload" | "InvalidPart" | "AccessDenied"));
        Self { cause: call_failed(operation, error), is_upload_lost }
    }
}

pub(crate) fn file_key(id: Uuid) -> String {
    format!("exports/{id}")
}

impl<'a> ExportFiles<'a> {
    pub(crate) fn new(clients: &'a Clients, bucket: &'a str, id: Uuid) -> Self {
        Self { s3: clients.s3(), bucket, id }
    }

    /// A link to the file that needs no credential. S3 allows a `lifetime` of up to a week.
    pub(crate) async fn presigned_url(&self, lifetime: Duration) -> Result<String> {
        let validity = PresigningConfig::builder().start_time(SystemTime::now()).expires_in(lifetime).build();
        let request = self.s3.get_object().bucket(self.bucket).key(file_key(self.id));
        let link = request.presigned(validity.expect("the lifetime is within the limit")).await;
        Ok(link.map_err(|error| call_failed("presigning", &error))?.uri().into())
    }

    /// Starts a multipart upload of the file, and returns its id. `filename` must be safe in a header.
    pub(crate) async fn begin_upload(&self, content_type: &str, filename: &str) -> Result<String> {
        let request = self
            .s3
            .create_multipart_upload()
            .bucket(self.bucket)
            .key(file_key(self.id))
            .content_type(content_type)
            .content_disposition(format!("attachment; filename=\"{filename}\""));
        let answer = request.send().await.map_err(|error| call_failed("CreateMultipartUpload", &error))?;
        Ok(answer.upload_id.unwrap_or_default())
    }

    /// Parts are numbered from 1. Returns the part's ETag.
    pub(crate) async fn upload_part(
        &self,
        upload_id: &str,
        number: i32,
        bytes: Vec<u8>,
    ) -> Result<String, UploadError> {
        let request = self
            .s3
            .upload_part()
            .bucket(self.bucket)
            .key(file_key(self.id))
            .upload_id(upload_id)
            .part_number(number)
            .body(bytes.into());
        match request.customize().config_override(with_long_timeout()).send().await {
            Ok(part) => Ok(part.e_tag.unwrap_or_default()),
            Err(error) => Err(UploadError::new("UploadPart", &error)),
        }
    }

    /// Joins the parts with these ETags into the file, which then has `length` bytes.
    pub(crate) async fn complete_upload(
        &self,
        upload_id: &str,
        etags: &[String],
        length: u64,
    ) -> Result<(), UploadError> {
        let part = |(number, etag)| CompletedPart::builder().part_number(number).e_tag(etag).build();
        let parts = CompletedMultipartUpload::builder().set_parts(Some((1..).zip(etags).map(part).collect())).build();
        let request = self
            .s3
            .complete_multipart_upload()
            .bucket(self.bucket)
            .key(file_key(self.id))
            .upload_id(upload_id)
            .multipart_upload(parts);
        let Err(error) = request.customize().config_override(with_long_timeout()).send().await else { return Ok(()) };
        // An earlier attempt may have completed it and died before it could say so.
        if self.file_length().await == Some(length) {
            return Ok(());
        }
        Err(UploadError::new("CompleteMultipartUpload", &error))
    }

    async fn file_length(&self) -> Option<u64> {
        let file = self.s3.head_object().bucket(self.bucket).key(file_key(self.id)).send().await.ok()?;
        file.content_length?.try_into().ok()
    }

    pub(crate) async fn load_progress(&self) -> Result<Option<Vec<u8>>> {
        read_object(self.s3, self.bucket, &self.progress_key()).await
    }

    pub(crate) async fn save_progress(&self, bytes: Vec<u8>) -> Result<()> {
        let request = self.s3.put_object().bucket(self.bucket).key(self.progress_key()).body(bytes.into());
        let answer = request.customize().config_override(with_long_timeout()).send().await;
        answer.map_err(|error| call_failed("PutObject", &error))?;
        Ok(())
    }

    /// A failure is only logged, since the bucket's lifecycle rule removes the object too.
    pub(crate) async fn discard_progress(&self) {
        drop(self.delete(self.progress_key()).await);
    }

    /// Deletes the file and the progress, and the parts of the upload that the progress names.
    pub(crate) async fn delete_all(&self, upload_id: Option<&str>) -> Result<()> {
        if let Some(upload_id) = upload_id {
            let request = self.s3.abort_multipart_upload().bucket(self.bucket).key(file_key(self.id));
            if let Err(error) = request.upload_id(upload_id).send().await {
                let error = UploadError::new("AbortMultipartUpload", &error);
                if !error.is_upload_lost {
                    return Err(error.cause);
                }
            }
        }
        self.delete(file_key(self.id)).await?;
        self.delete(self.progress_key()).await
    }

    async fn delete(&self, key: String) -> Result<()> {
        let request = self.s3.delete_object().bucket(self.bucket).key(key);
        request.send().await.map(drop).map_err(|error| call_failed("DeleteObject", &error))
    }

    fn progress_key(&self) -> String {
        format!("progress/{}", self.id)
    }
}

/// Megabytes take longer than the API's timeouts allow. Parts carry no extra checksum, which S3
/// would want declared at the start and repeated at the end; the signature covers their SHA-256.
fn with_long_timeout() -> aws_sdk_s3::config::Builder {
    let timeouts = TimeoutConfig::builder()
        .operation_attempt_timeout(Duration::from_secs(15))
        .operation_timeout(Duration::from_secs(25));
    aws_sdk_s3::config::Builder::new()
        .timeout_config(timeouts.build())
        .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
}
