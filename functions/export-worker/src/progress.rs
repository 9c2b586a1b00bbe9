//! Everything that a later turn needs to go on.

use annal_shared::aws::unavailable;
use annal_shared::exports::Job;
use annal_shared::query::scan::Position;
use annal_shared::{App, Problem, Result};
use serde::{Deserialize, Serialize};

use crate::csv_rows::PartlyWritten;
use crate::evidence::Bundle;
use crate::upload::Upload;

#[derive(Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The last row of the index that was dealt with.
    pub after: Option<Position>,
    /// The last entry at which a part became full. Its first rows are skipped if it comes after `after`.
    #[serde(default)]
    pub partly_written: Option<PartlyWritten>,
    pub rows: u64,
    pub bundle: Option<Bundle>,
    pub upload: Upload,
    /// All parts are uploaded.
    pub is_written: bool,
}

fn key(job: &Job) -> String {
    format!("progress/{}", job.id)
}

impl Progress {
    /// The object is a line of JSON, and then the bytes that do not fill a part yet.
    pub(crate) async fn load(app: &App, job: &Job) -> Result<Option<Self>> {
        let Some(mut bytes) = app.read_object(&app.config.export_bucket, &key(job)).await? else { return Ok(None) };
        let line = bytes.iter().position(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        let progress = serde_json::from_slice::<Self>(&bytes[..line]);
        let mut progress = progress.map_err(|_| Problem::damaged("the export's saved progress is unreadable"))?;
        bytes.drain(..line);
        progress.upload.pending = bytes;
        Ok(Some(progress))
    }

    pub(crate) async fn save(&self, app: &App, job: &Job) -> Result<()> {
        let bytes = [annal_shared::json::to_text(self).as_bytes(), b"\n", &self.upload.pending].concat();
        let put = app.s3().put_object().bucket(&app.config.export_bucket).key(key(job)).body(bytes.into());
        let saved = put.customize().config_override(crate::upload::patient()).send().await;
        saved.map(drop).map_err(|error| unavailable("PutObject", &error))
    }
}

/// If this fails, the bucket's lifecycle rule removes the object.
pub(crate) async fn discard(app: &App, job: &Job) {
    if let Err(error) = app.s3().delete_object().bucket(&app.config.export_bucket).key(key(job)).send().await {
        unavailable("DeleteObject", &error);
    }
}
