//! The one-line summary of an entry that came without one.

use std::collections::HashMap;

use super::Change;
use super::diff::diff;
use crate::Json;
use crate::redact::REDACTED;
use crate::text::first_chars;

const NAMED_CHANGES: usize = 8;
const NAMED_ITEMS: usize = 5;
const SHOWN_CHARS: usize = 80;
/// What tells the records of a list apart, best first.
const RECORD_NAMES: [&str; 8] = ["id", "uuid", "key", "user_id", "userId", "slug", "email", "name"];
/// Each record that is described by its fields is read once more.
const NESTED_RECORDS: usize = 2;

pub(crate) fn summarise(changes: &[Change]) -> Option<String> {
    if changes.is_empty() {
        return None;
    }
    let mut parts: Vec<_> = changes.iter().take(NAMED_CHANGES).map(|change| describe(change, NESTED_RECORDS)).collect();
    if changes.len() > NAMED_CHANGES {
        parts.push(format!("and {} more", changes.len() - NAMED_CHANGES));
    }
    Some(parts.join("; "))
}

/// Whether Annal wrote `summary`. What it says about a list has not always had the same words, so the first such part
/// need only start as it does today.
pub(crate) fn is_generated(summary: &str, changes: &[Change]) -> bool {
    let is_long = |side: &Option<Json>| matches!(side, Some(Json::Array(_))) && shown(side.as_ref()).is_none();
    let is_list = |change: &Change| is_long(&change.before) || is_long(&change.after) || edits_a_record(change);
    let named = &changes[..changes.len().min(NAMED_CHANGES)];
    let Some(list) = named.iter().position(is_list) else {
        return summarise(changes).as_deref() == Some(summary);
    };
    let earlier_parts = summarise(&named[..list]).map(|parts| parts + "; ").unwrap_or_default();
    let rest = summary.strip_prefix(&format!("{earlier_parts}{}", first_chars(&named[list].field, SHOWN_CHARS)));
    rest.is_some_and(|rest| rest.starts_with(" (") || rest.starts_with(": [{"))
}

fn edits_a_record(change: &Change) -> bool {
    let (Some(Json::Array(before)), Some(Json::Array(after))) = (&change.before, &change.after) else { return false };
    !take_edits(&mut only_in(before, after), &mut only_in(after, before), [before, after]).is_empty()
}

/// `levels` is how many more lists of records may be looked into.
fn describe(change: &Change, levels: usize) -> String {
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
        (Some(before), Some(after)) if !edits_a_record(change) => format!("{field}: {before} → {after}"),
        _ => format!("{field} ({})", describe_lists(before, after, levels).unwrap_or("changed".into())),
    }
}

/// Whether redaction has left nothing to compare.
fn is_hidden(before: Option<&Json>, after: Option<&Json>) -> bool {
    let (Some(before), Some(after)) = (before, after) else { return false };
    let has_redacted_side = [before, after].iter().any(|side| side.as_str() == Some(REDACTED));
    let is_set_or_cleared = before.is_absent() || after.is_absent();
    (has_redacted_side && !is_set_or_cleared) || (before == after && before.to_string().contains(REDACTED))
}

/// Which records of a list were edited, what joined it and what left it.
fn describe_lists(before: Option<&Json>, after: Option<&Json>, levels: usize) -> Option<String> {
    let (before, after) = (items(before)?, items(after)?);
    let (mut added, mut removed) = (only_in(after, before), only_in(before, after));
    let edits = take_edits(&mut removed, &mut added, [before, after]);
    let mut parts = Vec::from_iter(edits.iter().take(NAMED_ITEMS).map(|edit| edit.describe(levels)));
    if edits.len() > NAMED_ITEMS {
        parts.push(format!("and {} more changed", edits.len() - NAMED_ITEMS));
    }
    for (verb, items) in [("added", added), ("removed", removed)] {
        parts.extend((!items.is_empty()).then(|| format!("{verb} {}", name_items(&items))));
    }
    if parts.is_empty() { (before != after).then(|| "reordered".into()) } else { Some(parts.join(", ")) }
}

/// A record that is in both lists, with other values.
struct Edit<'a> {
    name: String,
    sides: [&'a Json; 2],
}

impl Edit<'_> {
    fn describe(&self, levels: usize) -> String {
        let Some(levels) = levels.checked_sub(1) else { return format!("{} changed", self.name) };
        let changes = diff(Some(self.sides[0]), Some(self.sides[1]), |_| {}).changes;
        let mut fields = Vec::from_iter(changes.iter().take(NAMED_ITEMS).map(|change| describe(change, levels)));
        if changes.len() > NAMED_ITEMS {
            fields.push(format!("{} more", changes.len() - NAMED_ITEMS));
        }
        format!("{} {}", self.name, fields.join(" and "))
    }
}

fn record_name(record: &Json) -> Option<String> {
    shown(Some(RECORD_NAMES.iter().find_map(|name| record.get(name))?))
}

/// Takes out the records that only seem to have left and joined. One without a name goes by its place.
fn take_edits<'a>(removed: &mut Vec<&'a Json>, added: &mut Vec<&'a Json>, lists: [&[Json]; 2]) -> Vec<Edit<'a>> {
    let name_in = |record: &Json, list: &[Json]| {
        let has_place = lists[0].len() == lists[1].len() && !record.members().is_empty();
        let place = list.element_offset(record).filter(|_| has_place);
        record_name(record).or(place.map(|index| format!("item {}", index + 1)))
    };
    let named = removed.iter().enumerate().filter_map(|(index, record)| Some((name_in(record, lists[0])?, index)));
    let mut unpaired: HashMap<_, _> = named.collect();
    let (mut edits, mut is_paired) = (Vec::new(), vec![false; removed.len()]);
    added.retain(|new| {
        let Some((name, index)) = name_in(new, lists[1]).and_then(|name| unpaired.remove_entry(&name)) else {
            return true;
        };
        is_paired[index] = true;
        edits.push(Edit { name, sides: [removed[index], new] });
        false
    });
    let mut is_paired = is_paired.into_iter();
    removed.retain(|_| is_paired.next() == Some(false));
    edits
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
    let name = |item: &&Json| shown(Some(item)).or_else(|| record_name(item));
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
    use crate::entry::example;

    #[test]
    fn a_summary_names_the_changes_in_one_line() {
        let long_text = format!(r#"{{"bio": "{}"}}"#, "x".repeat(100));
        let list = |ids: Vec<u32>| format!(r#"{{"ids": {ids:?}}}"#);
        let (long_list, shifted) = (list((1..50).collect()), list((2..52).collect()));
        let reversed = list((1..50).rev().collect());
        let team = |third: &str| format!(r#"{{"team": [{{"id": "u_1", "bio": "{}"}}, {third}]}}"#, "x".repeat(100));
        let (member, admin) = (team(r#"{"id": "u_3", "role": "member"}"#), team(r#"{"id": "u_3", "role": "admin"}"#));
        let (newcomer, port_80, port_22) = (team(r#"{"id": "u_4"}"#), team(r#"{"port": 80}"#), team(r#"{"port": 22}"#));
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
            (&member, &admin, Some(r#"team ("u_3" role: "member" → "admin")"#)),
            (&member, &newcomer, Some(r#"team (added {"id":"u_4"}, removed {"id":"u_3","role":"member"})"#)),
            (r#"{"m": [{"id": 3, "r": "a"}]}"#, r#"{"m": [{"id": 3, "r": "b"}]}"#, Some(r#"m (3 r: "a" → "b")"#)),
            (&port_80, &port_22, Some("team (item 2 port: 80 → 22)")),
            (r#"{"url": "/a?token=x"}"#, r#"{"url": "/a?token=y"}"#, Some("url (changed)")),
            (r#"{"a": [{"token": "x"}]}"#, r#"{"a": [{"token": "y"}]}"#, Some("a.0.token (changed)")),
            (ten_fields, "{}", Some(&format!("{eight_named}and 2 more"))),
        ] {
            let entry = example(&format!(r#"{{"action": "a", "before": {before}, "after": {after}}}"#));
            assert_eq!(entry.summary.as_deref(), summary);
            let changes = entry.parsed_changes().unwrap();
            assert!(summary.is_none_or(|summary| super::is_generated(summary, &changes)), "{summary:?}");
            assert!(!super::is_generated("Dana changed the team", &changes));
        }
        let edit = example(&format!(r#"{{"action": "a", "before": {member}, "after": {admin}}}"#));
        assert!(super::is_generated(r#"team (added "u_3", removed "u_3")"#, &edit.parsed_changes().unwrap()));
    }
}
