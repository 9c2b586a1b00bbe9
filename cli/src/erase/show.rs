//! An erasure's plan and what it leaves, as lines for a terminal.

use annal_shared::model::api::{Erasure, ErasureKind, ErasurePlan, PlannedText};

use crate::table::printable;

/// `--json` has them all.
const SHOWN_LEFTOVERS: usize = 20;

/// Such as "amend 3 entries".
pub(super) fn effect(erasure: &Erasure) -> String {
    let verb = if matches!(erasure.kind, ErasureKind::Person | ErasureKind::Text) { "amend" } else { "remove" };
    format!("{verb} {}", counted(erasure.entries))
}

pub(super) fn counted(entries: u64) -> String {
    format!("{entries} {}", if entries == 1 { "entry" } else { "entries" })
}

/// Empty if the erasure has none.
pub(super) fn plan(erasure: &Erasure) -> String {
    let Some(ErasurePlan { types, texts, fields, entries, .. }) = &erasure.plan else { return String::new() };
    let line_of = |PlannedText { text, reason, entries, .. }: &PlannedText| match text {
        Some(text) => format!("\"{text}\", in {}: {reason}", counted(*entries)),
        None => format!("The text, in {}", counted(*entries)),
    };
    [
        section("The person has the id under these types", types.iter().cloned()),
        section("Erased in any entry", texts.iter().filter(|text| text.sure).map(line_of)),
        section("Doubtful, and left in other people's entries", texts.iter().filter(|text| !text.sure).map(line_of)),
        section("Fields that change", fields.iter().map(|(path, entries)| format!("{path}, in {}", counted(*entries)))),
        section("Entries that change, up to 20", entries.iter().map(ToString::to_string)),
    ]
    .concat()
}

/// Empty if nothing is left.
pub(super) fn remains(erasure: &Erasure) -> String {
    let shown = erasure.leftovers.iter().take(SHOWN_LEFTOVERS);
    let places = shown.map(|leftover| format!("{}  {}", leftover.id, leftover.paths.join(", ")));
    let more =
        (erasure.leftovers.len() > SHOWN_LEFTOVERS).then(|| format!("More: annal erase status {} --json", erasure.id));
    let sentences = erasure.remains.iter().map(|sentence| format!("{sentence}."));
    section("Not erased", sentences) + &section("Where to look", places.chain(more))
}

fn section(title: &str, lines: impl Iterator<Item = String>) -> String {
    let lines: String = lines.map(|line| format!("  {}\n", printable(&line))).collect();
    if lines.is_empty() { lines } else { format!("{title}:\n{lines}") }
}
