//! The one-line summary of an entry that came without one.

use std::collections::HashMap;

use super::Change;
use crate::model::json::Json;
use crate::model::redact::REDACTED;
use crate::model::text::first_chars;

const NAMED_CHANGES: usize = 8;
const NAMED_ITEMS: usize = 5;
const SHOWN_CHARS: usize = 80;

pub(crate) fn summarise(changes: &[Change]) -> Option<String> {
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
    if is_hidden(before, after) {
        return format!("{field} (changed)");
    }
    let (chars_before, chars_after) = (text_length(before), text_length(after));
    if chars_before.max(chars_after) > SHOWN_CHARS {
        return format!("{field} (text changed, {:+} chars)", chars_after as i64 - chars_before as i64);
    }
    match (shown(before), shown(after)) {
        (Some(before), Some(after)) => format!("{field}: {before} → {after}"),
        _ => format!("{field} ({})", describe_lists(before, after).unwrap_or("changed".into())),
    }
}

/// Whether redaction has left nothing to compare.
fn is_hidden(before: Option<&Json>, after: Option<&Json>) -> bool {
    let (Some(before), Some(after)) = (before, after) else { return false };
    let has_redacted_side = [before, after].iter().any(|side| side.as_str() == Some(REDACTED));
    let is_set_or_cleared = before.is_absent() || after.is_absent();
    (has_redacted_side && !is_set_or_cleared) || (before == after && before.to_string().contains(REDACTED))
}

/// What joined a list and what left it.
fn describe_lists(before: Option<&Json>, after: Option<&Json>) -> Option<String> {
    let (before, after) = (items(before)?, items(after)?);
    let parts: Vec<_> = [("added", only_in(after, before)), ("removed", only_in(before, after))]
        .into_iter()
        .filter(|(_, items)| !items.is_empty())
        .map(|(verb, items)| format!("{verb} {}", name_items(&items)))
        .collect();
    if parts.is_empty() { (before != after).then(|| "reordered".into()) } else { Some(parts.join(", ")) }
}

fn items(side: Option<&Json>) -> Option<&[Json]> {
    match side {
        None | Some(Json::Null) => Some(&[]),
        Some(Json::Array(items)) => Some(items),
        Some(_) => None,
    }
}

/// The items of `list` that `other` does not have, or not as often.
fn only_in<'a>(list: &'a [Json], other: &[Json]) -> Vec<&'a Json> {
    let mut unmatched = HashMap::<_, i64>::new();
    for item in other {
        *unmatched.entry(item.canonical()).or_default() += 1;
    }
    let has_no_match = |item: &&Json| {
        let count = unmatched.entry(item.canonical()).or_default();
        *count -= 1;
        *count < 0
    };
    list.iter().filter(has_no_match).collect()
}

/// An object that is too long to show goes by its id or name.
fn name_items(items: &[&Json]) -> String {
    let name = |item: &&Json| shown(Some(item)).or_else(|| shown(Some(item.get("id").or(item.get("name"))?)));
    let names: Vec<_> = items.iter().take(NAMED_ITEMS).map_while(name).collect();
    match (names.len(), items.len() - names.len()) {
        (0, 1) => "1 item".into(),
        (0, more) => format!("{more} items"),
        (_, 0) => names.join(", "),
        (_, more) => format!("{} and {more} more", names.join(", ")),
    }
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
        let list = |ids: Vec<u32>| format!(r#"{{"ids": {ids:?}}}"#);
        let (long_list, shifted) = (list((1..50).collect()), list((2..52).collect()));
        let reversed = list((1..50).rev().collect());
        let ten_fields = r#"{"a":1,"b":1,"c":1,"d":1,"e":1,"f":1,"g":1,"h":1,"i":1,"j":1}"#;
        let eight_named = ["a", "b", "c", "d", "e", "f", "g", "h"].map(|name| format!("{name}: 1 → (none); ")).concat();
        for (before, after, summary) in [
            (r#"{"n": 1}"#, r#"{"n": 1}"#, None),
            (r#"{"plan": "free"}"#, r#"{"plan": "team"}"#, Some(r#"plan: "free" → "team""#)),
            (r#"{"a": null}"#, r#"{"b": true}"#, Some("a: null → (none); b: (none) → true")),
            (r#"{"token": "a"}"#, r#"{"token": "b"}"#, Some("token (changed)")),
            (r#"{"bio": "short"}"#, &long_text, Some("bio (text changed, +95 chars)")),
            ("{}", &long_list, Some("ids (added 1, 2, 3, 4, 5 and 44 more)")),
            (&long_list, &shifted, Some("ids (added 50, 51, removed 1)")),
            (&long_list, &reversed, Some("ids (reordered)")),
            (r#"{"url": "/a?token=x"}"#, r#"{"url": "/a?token=y"}"#, Some("url (changed)")),
            (r#"{"a": [{"token": "x"}]}"#, r#"{"a": [{"token": "y"}]}"#, Some("a.0.token (changed)")),
            (ten_fields, "{}", Some(&format!("{eight_named}and 2 more"))),
        ] {
            let entry = example(&format!(r#"{{"action": "a", "before": {before}, "after": {after}}}"#));
            assert_eq!(entry.summary.as_deref(), summary);
        }
    }
}
