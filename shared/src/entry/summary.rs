//! The one-line summary of an entry that came without one.

use super::Change;
use crate::json::Json;
use crate::redact::REDACTED;
use crate::text::first_chars;

const NAMED_CHANGES: usize = 8;
const SHOWN_CHARS: usize = 80;

pub(super) fn summarise(changes: &[Change]) -> Option<String> {
    let mut parts: Vec<_> = changes.iter().take(NAMED_CHANGES).map(describe).collect();
    if changes.len() > NAMED_CHANGES {
        parts.push(format!("and {} more", changes.len() - NAMED_CHANGES));
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}

fn describe(change: &Change) -> String {
    let field = first_chars(&change.field, SHOWN_CHARS);
    let sides = [change.before.as_ref(), change.after.as_ref()];
    let [before, after] = sides.map(|side| side.and_then(Json::as_str));
    if before == Some(REDACTED) && after == Some(REDACTED) {
        return format!("{field} (changed)");
    }
    let [before, after] = [before, after].map(|text| text.map_or(0, |text| text.chars().count()));
    if before.max(after) > SHOWN_CHARS {
        return format!("{field} (text changed, {:+} chars)", after as i64 - before as i64);
    }
    let [before, after] = sides.map(|side| side.map_or("(none)".into(), Json::to_string));
    if [&before, &after].iter().any(|shown| shown.chars().count() > SHOWN_CHARS + 2) {
        return format!("{field} (changed)");
    }
    format!("{field}: {before} → {after}")
}
