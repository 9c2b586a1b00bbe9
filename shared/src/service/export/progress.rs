//! Everything that a later turn needs to go on.

use serde::{Deserialize, Serialize};

use super::csv_rows::PartlyWritten;
use super::evidence::Bundle;
use super::job::Job;
use super::upload::Upload;
use super::xlsx::Workbook;
use crate::model::entry::TimeKey;
use crate::model::to_text;
use crate::service::{App, Error, Result};

#[derive(Serialize, Deserialize)]
pub(super) struct Progress {
    /// The last row of the index that was dealt with.
    pub after: Option<TimeKey>,
    /// The last entry at which a part became full. Its first rows are skipped if it comes after `after`.
    #[serde(default)]
    pub partly_written: Option<PartlyWritten>,
    pub rows: u64,
    #[serde(default)]
    pub mentions: u64,
    pub bundle: Option<Bundle>,
    pub workbook: Option<Workbook>,
    pub upload: Upload,
    /// All parts are uploaded.
    pub is_written: bool,
}

impl Progress {
    /// The object is a line of JSON, and then the bytes that do not fill a part yet.
    pub(super) async fn load(app: &App, job: &Job) -> Result<Option<Self>> {
        let Some(mut bytes) = app.export_files(job.id).load_progress().await? else { return Ok(None) };
        let line = bytes.iter().position(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        let progress = serde_json::from_slice::<Self>(&bytes[..line]);
        let mut progress = progress.map_err(|_| Error::damaged("the export's saved progress is unreadable"))?;
        bytes.drain(..line);
        progress.upload.pending = bytes;
        Ok(Some(progress))
    }

    pub(super) async fn save(&self, app: &App, job: &Job) -> Result<()> {
        let bytes = [to_text(self).as_bytes(), b"\n", &self.upload.pending].concat();
        Ok(app.export_files(job.id).save_progress(bytes).await?)
    }
}
