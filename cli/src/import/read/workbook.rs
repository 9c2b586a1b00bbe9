//! Writes an `xlsx` workbook's rows out as CSV, which is then read as any other.

use std::fs::File;
use std::io::{BufReader, Seek};

use anyhow::{Context, Result, bail};
use calamine::{DataRef, Reader, Xlsx};

use crate::import::notes::Notes;

/// Excel keeps 15 digits of a number.
const EXACT_NUMBERS: f64 = 1e15;
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;

type Workbook = Xlsx<BufReader<File>>;

/// The sheet `wanted`, or else the first that has cells and those that start with the same row.
pub(in crate::import) fn as_csv(file: File, wanted: Option<&str>, notes: &mut Notes) -> Result<File> {
    let mut workbook = Xlsx::new(BufReader::new(file)).context("it is a zip file, but no xlsx workbook; unpack it")?;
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
    let (mut row, mut number) = (Vec::new(), 0);
    while let Some(cell) = cells.next_cell()? {
        let (cell_row, column) = cell.get_position();
        if cell_row >= MAX_ROWS || column >= MAX_COLUMNS {
            bail!("a cell lies outside the sheet");
        }
        while number < cell_row {
            if !visit(&std::mem::take(&mut row), notes)? {
                return Ok(());
            }
            number += 1;
        }
        let text = text_of(cell.get_value(), notes);
        if !text.is_empty() {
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
