//! A multipart upload that can be put aside and taken up again, running hash included.

use serde::{Deserialize, Serialize};
use sha2::digest::common::hazmat::SerializableState;
use sha2::{Digest, Sha256};

use super::job::{Job, State};
use crate::model::InputError;
use crate::model::api::ExportFormat;
use crate::service::{App, Error, Result};
use crate::store::{ExportFiles, UploadError};

/// With S3's 10,000 parts, a file can have 80 GB.
pub(super) const PART_BYTES: usize = 8 << 20;
const MAX_PARTS: usize = 10_000;

#[derive(Serialize, Deserialize)]
pub(super) struct Upload {
    pub id: String,
    /// S3 completes the upload only with exactly these parts, so a part that a stale worker
    /// replaced with other bytes fails the export instead of entering it.
    etags: Vec<String>,
    uploaded_bytes: u64,
    /// The state of SHA-256 after the uploaded bytes, in hex.
    hash: String,
    #[serde(skip)]
    pub pending: Vec<u8>,
}

impl Upload {
    pub(super) async fn begin(app: &App, job: &Job) -> Result<Self> {
        let content_type = match job.format {
            ExportFormat::Csv | ExportFormat::CsvChanges | ExportFormat::CsvActivity => "text/csv; charset=utf-8",
            ExportFormat::Ndjson | ExportFormat::Ocsf => "application/x-ndjson",
            ExportFormat::Evidence => "application/zip",
            ExportFormat::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        };
        Ok(Self {
            id: app.export_files(job.id).begin_upload(content_type, &job.filename).await?,
            etags: Vec::new(),
            uploaded_bytes: 0,
            hash: hex::encode(Sha256::new().serialize()),
            pending: Vec::new(),
        })
    }

    /// The length of the file so far.
    pub(super) fn length(&self) -> u64 {
        self.uploaded_bytes + self.pending.len() as u64
    }

    pub(super) fn has_full_part(&self) -> bool {
        self.pending.len() >= PART_BYTES
    }

    fn hasher(&self) -> Result<Sha256> {
        let state =
            hex::decode(&self.hash).ok().and_then(|bytes| Sha256::deserialize(bytes.as_slice().try_into().ok()?).ok());
        state.ok_or_else(|| Error::damaged("the export's saved hash is unreadable"))
    }

    /// Uploads the pending bytes as the next part. An empty file is one empty part.
    pub(super) async fn send_part(&mut self, app: &App, job: &Job) -> Result<()> {
        if self.pending.is_empty() && !self.etags.is_empty() {
            return Ok(());
        }
        if self.etags.len() == MAX_PARTS {
            return Err(InputError::too_large("the file would be larger than 80 GB; export it in date ranges").into());
        }
        let part = std::mem::take(&mut self.pending);
        self.hash = hex::encode(self.hasher()?.chain_update(&part).serialize());
        self.uploaded_bytes += part.len() as u64;
        let files = app.export_files(job.id);
        match files.upload_part(&self.id, self.etags.len() as i32 + 1, part).await {
            Ok(etag) => self.etags.push(etag),
            Err(error) => return Err(start_over_if_lost(&files, error).await),
        }
        Ok(())
    }

    pub(super) async fn complete(&self, app: &App, job: &Job) -> Result<State> {
        let files = app.export_files(job.id);
        if let Err(error) = files.complete_upload(&self.id, &self.etags, self.uploaded_bytes).await {
            return Err(start_over_if_lost(&files, error).await);
        }
        Ok(State::Done { bytes: self.uploaded_bytes, sha256: hex::encode(self.hasher()?.finalize()) })
    }
}

/// Without saved progress, the next turn begins a new upload.
async fn start_over_if_lost(files: &ExportFiles<'_>, error: UploadError) -> Error {
    if error.is_upload_lost {
        files.discard_progress().await;
    }
    error.cause.into()
}
