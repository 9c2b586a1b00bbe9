//! A multipart upload that can be put aside and taken up again, running hash included.

use std::time::Duration;

use annal_shared::api::ExportFormat;
use annal_shared::aws::unavailable;
use annal_shared::exports::{Job, State};
use annal_shared::{App, Problem, Result};
use aws_sdk_s3::config::RequestChecksumCalculation;
use aws_sdk_s3::config::timeout::TimeoutConfig;
use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use serde::{Deserialize, Serialize};
use sha2::digest::common::hazmat::SerializableState;
use sha2::{Digest, Sha256};

/// With S3's 10,000 parts, a file can have 80 GB.
pub(crate) const PART_BYTES: usize = 8 << 20;
const MOST_PARTS: usize = 10_000;

#[derive(Serialize, Deserialize)]
pub(crate) struct Upload {
    id: String,
    /// S3 completes the upload only with exactly these parts, so a part that a stale worker
    /// replaced with other bytes fails the export instead of entering it.
    etags: Vec<String>,
    uploaded_bytes: u64,
    /// The state of SHA-256 after the uploaded bytes, in hex.
    hash: String,
    #[serde(skip)]
    pub pending: Vec<u8>,
}

/// Megabytes take longer than the API's timeouts allow. Parts carry no extra checksum, which S3
/// would want declared at the start and repeated at the end; the signature covers their SHA-256.
pub(crate) fn patient() -> aws_sdk_s3::config::Builder {
    let timeouts = TimeoutConfig::builder()
        .operation_attempt_timeout(Duration::from_secs(15))
        .operation_timeout(Duration::from_secs(25));
    aws_sdk_s3::config::Builder::new()
        .timeout_config(timeouts.build())
        .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
}

/// An upload that S3 itself turns down, say because it is gone, will never go on. Its progress is
/// dropped, so that the next turn starts a new one.
async fn failed<E: ProvideErrorMetadata>(app: &App, job: &Job, operation: &str, error: SdkError<E>) -> Problem {
    if matches!(error.code(), Some("NoSuchUpload" | "InvalidPart" | "AccessDenied")) {
        crate::progress::discard(app, job).await;
    }
    unavailable(operation, &error)
}

impl Upload {
    pub(crate) async fn begin(app: &App, job: &Job) -> Result<Self> {
        let content_type = match job.format {
            ExportFormat::Csv | ExportFormat::CsvChanges | ExportFormat::CsvActivity => "text/csv; charset=utf-8",
            ExportFormat::Ndjson => "application/x-ndjson",
            ExportFormat::Evidence => "application/zip",
        };
        let request = app.s3().create_multipart_upload().bucket(&app.config.export_bucket).key(job.object_key());
        let request = request
            .content_type(content_type)
            .content_disposition(format!("attachment; filename=\"{}\"", job.filename));
        let begun = request.send().await.map_err(|error| unavailable("CreateMultipartUpload", &error))?;
        let hash = hex::encode(Sha256::new().serialize());
        Ok(Self {
            id: begun.upload_id.unwrap_or_default(),
            etags: Vec::new(),
            uploaded_bytes: 0,
            hash,
            pending: Vec::new(),
        })
    }

    /// The length of the file so far.
    pub(crate) fn length(&self) -> u64 {
        self.uploaded_bytes + self.pending.len() as u64
    }

    pub(crate) fn has_full_part(&self) -> bool {
        self.pending.len() >= PART_BYTES
    }

    fn hasher(&self) -> Result<Sha256> {
        let state =
            hex::decode(&self.hash).ok().and_then(|bytes| Sha256::deserialize(bytes.as_slice().try_into().ok()?).ok());
        state.ok_or_else(|| Problem::damaged("the export's saved hash is unreadable"))
    }

    /// Uploads the pending bytes as the next part. An empty file is one empty part.
    pub(crate) async fn send_part(&mut self, app: &App, job: &Job) -> Result<()> {
        if self.pending.is_empty() && !self.etags.is_empty() {
            return Ok(());
        } else if self.etags.len() == MOST_PARTS {
            return Err(Problem::too_large("the file would be larger than 80 GB; export it in date ranges"));
        }
        self.hash = hex::encode(self.hasher()?.chain_update(&self.pending).serialize());
        self.uploaded_bytes += self.pending.len() as u64;
        let request =
            app.s3().upload_part().bucket(&app.config.export_bucket).key(job.object_key()).upload_id(&self.id);
        let request = request.part_number(self.etags.len() as i32 + 1).body(std::mem::take(&mut self.pending).into());
        let part = request.customize().config_override(patient()).send().await;
        let part = match part {
            Ok(part) => part,
            Err(error) => return Err(failed(app, job, "UploadPart", error).await),
        };
        self.etags.push(part.e_tag.unwrap_or_default());
        Ok(())
    }

    pub(crate) async fn complete(&self, app: &App, job: &Job) -> Result<State> {
        let part = |(number, etag)| CompletedPart::builder().part_number(number).e_tag(etag).build();
        let parts =
            CompletedMultipartUpload::builder().set_parts(Some((1..).zip(&self.etags).map(part).collect())).build();
        let (bucket, key) = (&app.config.export_bucket, job.object_key());
        let request =
            app.s3().complete_multipart_upload().bucket(bucket).key(&key).upload_id(&self.id).multipart_upload(parts);
        if let Err(error) = request.customize().config_override(patient()).send().await {
            // An earlier attempt may have completed it and died before it could say so.
            let existing = app.s3().head_object().bucket(bucket).key(&key).send().await.ok();
            if existing.and_then(|file| file.content_length) != self.uploaded_bytes.try_into().ok() {
                return Err(failed(app, job, "CompleteMultipartUpload", error).await);
            }
        }
        Ok(State::Done { bytes: self.uploaded_bytes, sha256: hex::encode(self.hasher()?.finalize()) })
    }
}
