//! The columns of exported CSV, and how text is kept from running as a formula.

use std::borrow::Cow;

use serde_json::value::RawValue;

use crate::entry::fields::{Content, FIELDS};
use crate::{Entry, to_text};

/// The columns that `csv` and `csv-changes` share. A released format keeps its columns in their places, so a new
/// one goes at the end.
pub const ENTRY_COLUMNS: [&str; 18] = [
    "id",
    "occurred_at",
    "recorded_at",
    "tenant",
    "project",
    "action",
    "result",
    "actor_id",
    "actor_label",
    "actor_email",
    "target_type",
    "target_id",
    "target_label",
    "summary",
    "ip_address",
    "user_agent",
    "endpoint",
    "correlation_id",
];

/// The last columns of `csv` and `csv-changes`, which say who really acted, and what an erasure has changed.
pub const LAST_COLUMNS: [&str; 6] =
    ["actor_type", "impersonator_type", "impersonator_id", "impersonator_label", "impersonator_email", ERASED_COLUMN];
pub const ERASED_COLUMN: &str = "erased_json";

/// The columns of `xlsx`, after its local time and [`ENTRY_COLUMNS`].
pub const WORKBOOK_COLUMNS: [&str; 9] = [
    "actor_type",
    "impersonator_type",
    "impersonator_id",
    "impersonator_label",
    "impersonator_email",
    "related_json",
    "changes_json",
    "metadata_json",
    "truncated_json",
];

/// The columns that can have more text than a workbook's cell holds. Each goes on in a last column whose name
/// ends in [`CONTINUED`].
pub const LONG_COLUMNS: [&str; 3] = ["related_json", "changes_json", "metadata_json"];
pub const CONTINUED: &str = "_continued";

/// Where a column's cells come from: a value that the server adds, or one of the producer's fields.
#[derive(Clone, Copy)]
pub enum Column {
    Id,
    Tenant,
    RecordedAt,
    Erased,
    Field(&'static Content),
}

impl Column {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "id" => Some(Self::Id),
            "tenant" => Some(Self::Tenant),
            "recorded_at" => Some(Self::RecordedAt),
            ERASED_COLUMN => Some(Self::Erased),
            _ => FIELDS.iter().find(|field| field.column == name).map(|field| Self::Field(&field.content)),
        }
    }

    /// The cell's text, which is empty for an absent value.
    pub fn cell(self, entry: &Entry) -> Cow<'_, str> {
        match self {
            Self::Id => entry.id.to_string().into(),
            Self::Tenant => entry.tenant.as_str().into(),
            Self::RecordedAt => entry.recorded_at.to_string().into(),
            Self::Erased => list_cell(&entry.erased).into(),
            Self::Field(Content::Text(text)) => (text.get)(entry).unwrap_or_default().into(),
            Self::Field(Content::Action) => entry.action.as_str().into(),
            Self::Field(Content::OccurredAt) => entry.occurred_at.to_string().into(),
            Self::Field(Content::Result) => entry.result.as_str().into(),
            Self::Field(Content::Snapshot) => "".into(),
            Self::Field(Content::Changes) => entry.changes.as_deref().map_or("", RawValue::get).into(),
            Self::Field(Content::Metadata) => entry.metadata.as_deref().map_or("", RawValue::get).into(),
            Self::Field(Content::Related) => list_cell(&entry.related).into(),
            Self::Field(Content::Truncated) => list_cell(&entry.truncated).into(),
        }
    }
}

fn list_cell(items: &[impl serde::Serialize]) -> String {
    if items.is_empty() { String::new() } else { to_text(items) }
}

/// Spreadsheets for East Asian languages also take the full-width forms.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

fn would_run_as_formula(cell: &str) -> bool {
    let visible = cell.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
    cell.starts_with(['\t', '\r']) || (visible.starts_with(FORMULA_STARTS) && !is_number(cell))
}

/// The characters are checked too, since Rust also parses `-inf` and `+nan`.
fn is_number(cell: &str) -> bool {
    cell.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte)) && cell.parse::<f64>().is_ok()
}

/// Puts `'` before a cell that a spreadsheet would run.
pub fn guard(cell: &str) -> Cow<'_, str> {
    if would_run_as_formula(cell) { format!("'{cell}").into() } else { cell.into() }
}

/// Takes back what [`guard`] did.
pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| would_run_as_formula(text)).unwrap_or(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_guarded_and_numbers_are_not() {
        for (cell, guarded) in [
            ("=1+1", "'=1+1"),
            ("  @SUM(A1)", "'  @SUM(A1)"),
            ("＝1", "'＝1"),
            ("\tx", "'\tx"),
            ("-inf", "'-inf"),
            ("-1+2", "'-1+2"),
            ("-1.5e3", "-1.5e3"),
            ("a=b", "a=b"),
            ("'quoted", "'quoted"),
        ] {
            assert_eq!(guard(cell), guarded);
            assert_eq!(unguard(guarded), cell);
        }
    }

    #[test]
    fn every_released_column_has_a_source() {
        for name in ENTRY_COLUMNS {
            assert!(Column::named(name).is_some(), "{name}");
        }
    }
}
