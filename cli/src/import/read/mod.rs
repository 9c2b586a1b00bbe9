//! Opens a file of any format, and reads its rows as values by name.

mod copy_text;
mod csv_rows;
mod header;
mod json_rows;
mod own_export;
pub(super) mod record;
mod text;
pub(super) mod workbook;

use std::fs::File;
use std::io::{BufRead, Read, Seek};
use std::path::Path;

use anyhow::{Result, ensure};

use super::flags::Flags;
use super::format::Format;
use super::notes::Notes;
use copy_text::Backslashes;
use csv_rows::CsvRows;
use json_rows::JsonRows;
use own_export::OwnRows;
use record::{Record, Values};

/// The header must end within these.
const SNIFFED_BYTES: u64 = 64 << 10;
/// A byte order mark, and the record separator of JSON text sequences.
const INVISIBLE_BYTES: &[u8] = b"\xef\xbb\xbf\x1e";

/// The flags that say how a file is read.
#[derive(clap::Args, Default)]
pub(super) struct Layout {
    /// The files' encoding where it is not UTF-8, such as windows-1252
    #[arg(long, value_parser = text::parse_flag)]
    encoding: Option<&'static encoding_rs::Encoding>,
    /// What backslashes are in a file with tabs between its cells, where that does not show
    #[arg(long)]
    backslashes: Option<Backslashes>,
    /// The path of the list that holds the rows, in JSON that is a page of an API. Empty for none
    #[arg(long, value_name = "PATH")]
    rows: Option<String>,
    /// The sheet of a workbook; by default the first that has cells
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

/// UTF-8 that can be read twice.
pub(super) struct Opened {
    pub file: File,
    pub is_sheet: bool,
}

pub(super) fn open(path: &Path, layout: &Layout, notes: &mut Notes) -> Result<Opened> {
    match text::open(path, layout.encoding)? {
        text::Content::Zip(file) => {
            Ok(Opened { file: workbook::as_csv(file, layout.sheet.as_deref(), notes)?, is_sheet: true })
        }
        text::Content::Text(file) => {
            ensure!(layout.sheet.is_none(), "--sheet is for workbooks, and it is none");
            Ok(Opened { file, is_sheet: false })
        }
    }
}

pub(super) struct Source<'a, R>(Rows<'a, R>);

enum Rows<'a, R> {
    Json(JsonRows<'a, R>),
    Csv(Box<CsvRows<R>>),
    Own(Box<OwnRows<R>>),
}

impl<'a, R: BufRead + Seek> Source<'a, R> {
    pub(super) fn open(
        mut reader: R,
        is_sheet: bool,
        layout: &'a Layout,
        flags: &'a Flags,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut start = Vec::new();
        reader.rewind()?;
        reader.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start)?;
        reader.rewind()?;
        // UTF-16 without a byte order mark is valid UTF-8, with a zero beside each letter.
        ensure!(!start.iter().take(4).any(|byte| *byte == 0), text::not_utf8(1));
        if !is_sheet && looks_like_json(&start) {
            return Ok(Self(Rows::Json(JsonRows::new(reader, flags, layout.rows.as_deref()))));
        }
        let rows = CsvRows::open(reader, &start, is_sheet, layout.backslashes, flags, notes)?;
        Ok(Self(if rows.is_own { Rows::Own(Box::new(OwnRows::new(rows))) } else { Rows::Csv(Box::new(rows)) }))
    }

    pub(super) fn format(&self) -> Format {
        match self.0 {
            Rows::Json(_) => Format::Json,
            Rows::Csv(_) => Format::Cells,
            Rows::Own(_) => Format::OwnCells,
        }
    }

    pub(super) fn next(&mut self, notes: &mut Notes) -> std::io::Result<Option<Record<Values>>> {
        match &mut self.0 {
            Rows::Csv(rows) => rows.next(notes),
            Rows::Own(rows) => rows.next(notes),
            Rows::Json(rows) => {
                let record = rows.next()?;
                // CloudTrail's files have nothing else.
                if let Some(list) = rows.page_list.take().filter(|list| list != "Records") {
                    notes.remark(&format!(
                        "the rows are those in `{list}`, and the rest of the page is left out; --rows names \
                        another list"
                    ));
                }
                Ok(record)
            }
        }
    }
}

fn looks_like_json(start: &[u8]) -> bool {
    let mut visible = start.iter().filter(|byte| !byte.is_ascii_whitespace() && !INVISIBLE_BYTES.contains(byte));
    let starts_as_json = match visible.next() {
        None | Some(b'{') => true,
        Some(b'[') => matches!(visible.next(), None | Some(b'{' | b']' | b'[')),
        Some(_) => false,
    };
    // NDJSON whose first line is broken still has an object at the start of another.
    let has_object_lines = start.split(|byte| *byte == b'\n').skip(1).take(3).any(|line| line.starts_with(b"{\""));
    starts_as_json || has_object_lines
}
