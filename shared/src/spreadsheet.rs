//! The columns of exported CSV, and how text is kept from running as a formula.

use std::borrow::Cow;

/// The columns that `csv` and `csv-changes` share.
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

/// Spreadsheets for East Asian languages also take the full-width forms.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

fn would_run(cell: &str) -> bool {
    let is_number = || cell.bytes().all(|c| c.is_ascii_digit() || b"+-.eE".contains(&c)) && cell.parse::<f64>().is_ok();
    let visible = cell.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
    cell.starts_with(['\t', '\r']) || (visible.starts_with(FORMULA_STARTS) && !is_number())
}

pub fn guard(cell: &str) -> Cow<'_, str> {
    if would_run(cell) { format!("'{cell}").into() } else { cell.into() }
}

pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| would_run(text)).unwrap_or(cell)
}
