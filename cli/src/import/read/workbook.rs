//! Writes an `xlsx` workbook's rows out as CSV, which is then read as any other.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, Xlsx};

use super::header::COLUMNS;
use super::record::ROW_BYTES;
use crate::import::notes::Notes;

/// Excel keeps 15 digits of a number.
const EXACT_NUMBERS: f64 = 1e15;
const MAX_ROWS: u32 = 1 << 20;
/// Excel's own limit. Many cells can share one text, and each gets a copy.
const CELL_CHARS: usize = 32_767;
/// The table of texts and the styles are held in memory.
const HELD_BYTES: u64 = 64 << 20;
const HELD_TAGS: u64 = 8_000_000;
/// A sheet is read cell by cell, so only the XML of one row must be bounded.
const ROW_XML_BYTES: u64 = 16 << 20;
const NO_WORKBOOK: &str = "it is a zip file, but no xlsx workbook; unpack it";

type Workbook = Xlsx<BufReader<File>>;

/// The sheet `wanted`, or else the first that has cells and those that start with the same row.
pub(in crate::import) fn as_csv(file: File, wanted: Option<&str>, notes: &mut Notes) -> Result<File> {
    check_sizes(&file)?;
    let mut workbook = Xlsx::new(BufReader::new(file)).context(NO_WORKBOOK)?;
    let mut sheets = workbook.sheet_names();
    if let Some(wanted) = wanted {
        if !sheets.iter().any(|sheet| sheet == wanted) {
            bail!("--sheet {wanted} names no sheet; the workbook has: {}", sheets.join(", "));
        }
        sheets = vec![wanted.into()];
    }
    let mut csv = csv::WriterBuilder::new().flexible(true).from_writer(tempfile::tempfile()?);
    let mut first_row = None;
    for sheet in sheets {
        let (mut is_taken, mut blank_rows) = (false, 0);
        let mut write = |row: &[String], notes: &mut Notes| {
            if row.is_empty() {
                blank_rows += 1;
                return Ok(true);
            }
            if !is_taken {
                is_taken = first_row.get_or_insert_with(|| row.to_vec()) == row;
                let verdict = if is_taken { "reading" } else { "not reading" };
                notes.remark(&format!("{verdict} the sheet {sheet:?}; --sheet chooses one"));
                if !is_taken {
                    return Ok(false);
                }
            }
            // They keep the rows' numbers, which messages give for lines.
            (0..std::mem::take(&mut blank_rows)).try_for_each(|_| csv.write_record([""]))?;
            csv.write_record(row)?;
            Ok(true)
        };
        read_rows(&mut workbook, &sheet, notes, &mut write)
            .with_context(|| format!("cannot read the sheet {sheet:?}"))?;
    }
    let mut file = csv.into_inner().map_err(csv::IntoInnerError::into_error)?;
    file.rewind()?;
    Ok(file)
}

/// Unpacks each part once without keeping it, since the sizes that a zip file states can be false.
fn check_sizes(file: &File) -> Result<()> {
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).context(NO_WORKBOOK)?;
    let (mut held_bytes, mut held_tags) = (0, 0);
    for index in 0..archive.len() {
        let part = archive.by_index(index).context(NO_WORKBOOK)?;
        let name = part.name().to_ascii_lowercase();
        if !name.ends_with(".xml") && !name.ends_with(".rels") {
            continue;
        }
        let is_sheet = name.starts_with("xl/worksheets/");
        let (mut part, mut tag, mut row_bytes) = (BufReader::new(part), Vec::new(), 0);
        while let bytes @ 1.. = part.by_ref().take(1 << 20).read_until(b'>', &mut tag).context(NO_WORKBOOK)? as u64 {
            if is_sheet {
                row_bytes = if tag.ends_with(b"row>") || tag.starts_with(b"<row") { 0 } else { row_bytes + bytes };
            } else {
                (held_bytes, held_tags) = (held_bytes + bytes, held_tags + 1);
            }
            ensure!(row_bytes <= ROW_XML_BYTES, "a row takes more than 16 MiB of XML");
            ensure!(
                held_bytes <= HELD_BYTES && held_tags <= HELD_TAGS,
                "its table of texts is larger than 64 MiB; save it as CSV"
            );
            tag.clear();
        }
    }
    Ok(())
}

/// Gives each row to `visit`, blank ones too, for as long as that returns true.
fn read_rows(
    workbook: &mut Workbook,
    sheet: &str,
    notes: &mut Notes,
    visit: &mut impl FnMut(&[String], &mut Notes) -> Result<bool>,
) -> Result<()> {
    let mut cells = match workbook.worksheet_cells_reader(sheet) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(()),
        cells => cells?,
    };
    let (mut row, mut number, mut row_bytes) = (Vec::new(), 0, 0);
    while let Some(cell) = cells.next_cell()? {
        let (cell_row, column) = cell.get_position();
        ensure!(cell_row < MAX_ROWS, "a cell lies outside the sheet");
        while number < cell_row {
            if !visit(&std::mem::take(&mut row), notes)? {
                return Ok(());
            }
            (number, row_bytes) = (number + 1, 0);
        }
        let text = text_of(cell.get_value(), notes);
        if !text.is_empty() {
            row_bytes += text.len();
            let line = cell_row + 1;
            ensure!(
                (column as usize) < COLUMNS,
                "line {line} has a cell in column {}; the limit is {COLUMNS}",
                u64::from(column) + 1
            );
            ensure!(
                text.len() <= CELL_CHARS || text.chars().count() <= CELL_CHARS,
                "line {line} has a cell of more than 32,767 characters"
            );
            ensure!(row_bytes <= ROW_BYTES, "line {line} has more than 2 MiB of text");
            row.resize(row.len().max(column as usize + 1), String::new());
            row[column as usize] = text;
        }
    }
    visit(&row, notes).map(drop)
}

fn text_of(cell: &DataRef, notes: &mut Notes) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Float(number) => {
            if number.abs() >= EXACT_NUMBERS {
                notes.remark("some numbers have more than 15 digits, and the spreadsheet may have rounded them");
            }
            number.to_string()
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            match time.as_f64() {
                days if days < 1.0 => clock,
                days if days.fract() == 0.0 => format!("{year:04}-{month:02}-{day:02}"),
                _ => format!("{year:04}-{month:02}-{day:02} {clock}"),
            }
        }
    }
}
