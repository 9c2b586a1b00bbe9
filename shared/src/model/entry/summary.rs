//! The one-line summary of an entry that came without one.

use super::Change;
use crate::model::json::Json;
use crate::model::redact::REDACTED;
use crate::model::text::first_chars;

const NAMED_CHANGES: usize = 8;
const SHOWN_CHARS: usize = 80;

pub(super) fn summarise(changes: &[Change]) -> Option<String> {
    if changes.is_empty() {
        return None;
    }
    let mut parts: Vec<_> = changes.iter().take(NAMED_CHANGES).map(describe).collect();
    if changes.len() > NAMED_CHANGES {
        parts.push(format!("and {} more", changes.len() - NAMED_CHANGES));
    }
    Some(parts.join("; "))
}

fn describe(change: &Change) -> String {
    let field = first_chars(&change.field, SHOWN_CHARS);
    let (before, after) = (change.before.as_ref(), change.after.as_ref());
    if is_redacted(before) && is_redacted(after) {
        return format!("{field} (changed)");
    }
    let (chars_before, chars_after) = (text_length(before), text_length(after));
    if chars_before.max(chars_after) > SHOWN_CHARS {
        return format!("{field} (text changed, {:+} chars)", chars_after as i64 - chars_before as i64);
    }
    match (shown(before), shown(after)) {
        (Some(before), Some(after)) => format!("{field}: {before} → {after}"),
        _ => format!("{field} (changed)"),
    }
}

fn is_redacted(value: Option<&Json>) -> bool {
    value.and_then(Json::as_str) == Some(REDACTED)
}

/// Zero for anything but text.
fn text_length(value: Option<&Json>) -> usize {
    value.and_then(Json::as_str).map_or(0, |text| text.chars().count())
}

/// The value as JSON, unless that is too long for a summary.
fn shown(value: Option<&Json>) -> Option<String> {
    const QUOTES: usize = 2;
    let text = value.map_or("(none)".into(), Json::to_string);
    (text.chars().count() <= SHOWN_CHARS + QUOTES).then_some(text)
}

#[cfg(test)]
mod tests {
    use crate::model::entry::example;

    #[test]
    fn a_summary_names_the_changes_in_one_line() {
        let long_text = format!(r#"{{"bio": "{}"}}"#, "x".repeat(100));
        let long_list = format!(r#"{{"ids": {:?}}}"#, [1000; 20]);
        let ten_fields = r#"{"a":1,"b":1,"c":1,"d":1,"e":1,"f":1,"g":1,"h":1,"i":1,"j":1}"#;
        let eight_named = ["a", "b", "c", "d", "e", "f", "g", "h"].map(|name| format!("{name}: 1 → (none); ")).concat();
        for (before, after, summary) in [
            (r#"{"n": 1}"#, r#"{"n": 1}"#, None),
            (r#"{"plan": "free"}"#, r#"{"plan": "team"}"#, Some(r#"plan: "free" → "team""#)),
            (r#"{"a": null}"#, r#"{"b": true}"#, Some("a: null → (none); b: (none) → true")),
            (r#"{"token": "a"}"#, r#"{"token": "b"}"#, Some("token (changed)")),
            (r#"{"bio": "short"}"#, &long_text, Some("bio (text changed, +95 chars)")),
            ("{}", &long_list, Some("ids (changed)")),
            (ten_fields, "{}", Some(&format!("{eight_named}and 2 more"))),
        ] {
            let entry = example(&format!(r#"{{"action": "a", "before": {before}, "after": {after}}}"#));
            assert_eq!(entry.summary.as_deref(), summary);
        }
    }
}
