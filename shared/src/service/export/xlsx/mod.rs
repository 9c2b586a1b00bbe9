//! The `xlsx` format. The libraries that write workbooks cannot be saved and resumed.

mod parts;
mod rows;

use serde::{Deserialize, Serialize};

use super::job::Job;
use super::upload::Upload;
use super::zip::Zip;
use crate::model::{InputError, Stored, Zone};
use crate::service::Result;
use rows::Rows;

/// Excel's limit is 1,048,576, with the header.
const SHEET_ENTRIES: u32 = 1_000_000;
/// Large entries fill a sheet sooner, since some readers take its size for a signed number of 32 bits.
const SHEET_BYTES: u64 = 2_000_000_000;
/// Leaves room below 4 GiB for one more step and the closing parts.
const FILE_BYTES: u64 = 4_000_000_000;

#[derive(Serialize, Deserialize)]
pub(super) struct Workbook {
    zip: Zip,
    timezone: String,
    sheets: u32,
    /// On the last sheet.
    entries: u32,
    bytes: u64,
}

impl Workbook {
    pub(super) fn begin(job: &Job, upload: &mut Upload) -> Self {
        Self::new(Zip::new(job.request.occurred_at), job.timezone.as_deref().unwrap_or("UTC"), upload)
    }

    fn new(mut zip: Zip, timezone: &str, upload: &mut Upload) -> Self {
        for (name, xml) in parts::opening() {
            zip.add(name, xml.as_bytes(), upload);
        }
        let mut workbook = Self { zip, timezone: timezone.into(), sheets: 0, entries: 0, bytes: 0 };
        workbook.begin_sheet(upload);
        workbook
    }

    fn begin_sheet(&mut self, upload: &mut Upload) {
        self.sheets += 1;
        self.entries = 0;
        self.zip.begin_stream(&parts::sheet_path(self.sheets), upload);
        self.bytes = self.zip.stream((parts::sheet_start() + &rows::header(&self.timezone)).as_bytes(), upload);
    }

    fn end_sheet(&mut self, upload: &mut Upload) {
        self.zip.stream(parts::SHEET_END.as_bytes(), upload);
        self.zip.end_stream(upload);
    }

    pub(super) fn add(&mut self, mut entries: &[Stored], upload: &mut Upload) -> Result<()> {
        let rows = Rows::new(Zone::named(&self.timezone)?);
        while !entries.is_empty() {
            if self.entries == SHEET_ENTRIES || self.bytes >= SHEET_BYTES {
                self.end_sheet(upload);
                self.begin_sheet(upload);
            }
            let room = (SHEET_ENTRIES - self.entries) as usize;
            let mut xml = String::new();
            for stored in entries.split_off(..room.min(entries.len())).unwrap_or_default() {
                self.entries += 1;
                rows.write(&stored.entry, self.entries + 1, &mut xml);
            }
            self.bytes = self.zip.stream(xml.as_bytes(), upload);
        }
        if upload.length() > FILE_BYTES {
            return Err(
                InputError::too_large("the workbook would be larger than 4 GB; export it in date ranges").into()
            );
        }
        Ok(())
    }

    pub(super) fn finish(&mut self, upload: &mut Upload) {
        self.end_sheet(upload);
        for (name, xml) in parts::closing(self.sheets) {
            self.zip.add(name, xml.as_bytes(), upload);
        }
        self.zip.finish_plain(upload);
    }
}

#[cfg(test)]
mod tests {
    use calamine::Reader;

    use super::*;
    use crate::model::entry::example;
    use crate::model::{Timestamp, to_text};

    #[test]
    fn a_full_sheet_is_followed_by_another_also_after_a_pause() {
        let mut upload: Upload = serde_json::from_str(r#"{"id":"","etags":[],"uploaded_bytes":0,"hash":""}"#).unwrap();
        let mut workbook = Workbook::new(Zip::new(Timestamp::EPOCH), "UTC", &mut upload);
        workbook.entries = SHEET_ENTRIES - 2;
        let entries = vec![Stored::new(example(r#"{"action": "a"}"#)); 3];
        for _ in 0..2 {
            workbook.add(&entries, &mut upload).unwrap();
            workbook = serde_json::from_str(&to_text(&workbook)).unwrap();
        }
        workbook.finish(&mut upload);

        let mut file = calamine::Xlsx::new(std::io::Cursor::new(upload.pending)).unwrap();
        for (sheet, rows) in [("Activity", vec![0, 999_999, 1_000_000]), ("Activity 2", vec![0, 1, 2, 3, 4])] {
            let mut cells = file.worksheet_cells_reader(sheet).unwrap();
            let mut found: Vec<_> =
                std::iter::from_fn(|| cells.next_cell().unwrap()).map(|cell| cell.get_position().0).collect();
            found.dedup();
            assert_eq!(found, rows);
        }
    }
}
