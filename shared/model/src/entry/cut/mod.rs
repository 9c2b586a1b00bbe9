//! Cuts an entry down to the stored limits, and lists what was cut.
//!
//! What both sides of a change share goes first, then the ends of long texts, and then the largest values.

mod align;
mod changes;
mod escaped;
mod narrow;
mod shrink;

use std::collections::BTreeSet;

use super::fields::{Content, FIELDS};
use super::{Entry, path};
use crate::json::WRAPPED_DEPTH;
use crate::limits::{STORED_ENTRY_BYTES, STRING_CHARS};
use crate::text::first_chars;
use crate::{Json, Result, to_raw, to_text};
use narrow::Margin;
use shrink::{Size, USEFUL_VALUE_BYTES};

/// Kept free for the list `truncated`.
const TRUNCATED_LIST_BYTES: usize = 2048;
/// Kept free for the names of the fields that can be cut.
const FIELD_NAME_BYTES: usize = 256;
/// What the values that cannot be cut may take. Only very long ids in `related` can take more.
const UNCUT_BYTES: usize = 48 << 10;

pub(super) fn cut_to_limits(entry: &mut Entry) -> Result<()> {
    let bytes = to_text(entry).len();
    let is_too_small_to_break_a_limit = bytes <= STRING_CHARS;
    if is_too_small_to_break_a_limit && entry.truncated.is_empty() {
        return Ok(());
    }
    let mut cutter = Cutter { cut_paths: entry.truncated.drain(..).collect() };
    let mut values = take_cuttable_values(entry)?;
    while bytes > STORED_ENTRY_BYTES - TRUNCATED_LIST_BYTES && to_text(entry).len() > UNCUT_BYTES {
        let Some(_) = entry.related.pop() else { break };
        values.remove(&related_label(entry.related.len()));
        cutter.cut_paths.insert("related".into());
    }
    let room = STORED_ENTRY_BYTES - to_text(entry).len() - TRUNCATED_LIST_BYTES - FIELD_NAME_BYTES;

    for margin in [Margin::SOME, Margin::LEAST] {
        cutter.narrow_changes(&mut values, margin, has_long_string);
    }
    cutter.shorten_all_strings(&mut values);
    for margin in [Margin::SOME, Margin::LEAST] {
        if cutter.put_back(&values, entry) {
            return Ok(());
        }
        cutter.narrow_changes(&mut values, margin, |change| Size::of(change).bytes > USEFUL_VALUE_BYTES);
    }
    if !cutter.put_back(&values, entry) {
        let size = Size::of(&values);
        cutter.shrink(&mut values, &size, "", room);
        cutter.put_back(&values, entry);
    }
    Ok(())
}

fn related_label(index: usize) -> String {
    format!("related.{index}.label")
}

/// Moves the values that may be cut out of `entry`, into one object whose names are their paths.
fn take_cuttable_values(entry: &mut Entry) -> Result<Json> {
    let mut values = Json::Object(Vec::new());
    for field in FIELDS.iter() {
        let raw = match &field.content {
            Content::Text(text) if text.kind.may_be_cut() && (text.get)(entry).is_some() => {
                values.set(field.path, (text.get_mut)(entry).take().into());
                continue;
            }
            Content::Changes => entry.changes.take(),
            Content::Metadata => entry.metadata.take(),
            _ => continue,
        };
        if let Some(raw) = raw {
            values.set(field.path, Json::from_raw_value(&raw, WRAPPED_DEPTH)?);
        }
    }
    for (index, target) in entry.related.iter_mut().enumerate() {
        if let Some(label) = target.label.take() {
            values.set(&related_label(index), label.into());
        }
    }
    Ok(values)
}

fn has_long_string(value: &Json) -> bool {
    match value {
        Json::String(text) => first_chars(text, STRING_CHARS).len() < text.len(),
        Json::Array(items) => items.iter().any(has_long_string),
        value => value.members().iter().any(|(_, member)| has_long_string(member)),
    }
}

struct Cutter {
    cut_paths: BTreeSet<String>,
}

impl Cutter {
    /// Puts `values` into `entry`, and returns whether it then fits.
    fn put_back(&self, values: &Json, entry: &mut Entry) -> bool {
        for field in FIELDS.iter() {
            let Some(value) = values.get(field.path) else { continue };
            match &field.content {
                Content::Text(text) => *(text.get_mut)(entry) = value.as_str().map(String::from),
                Content::Changes => entry.changes = Some(to_raw(value)),
                Content::Metadata => entry.metadata = Some(to_raw(value)),
                _ => {}
            }
        }
        for (index, target) in entry.related.iter_mut().enumerate() {
            target.label = values.get(&related_label(index)).and_then(Json::as_str).map(String::from);
        }
        entry.truncated = self.truncated_list();
        to_text(entry).len() <= STORED_ENTRY_BYTES
    }

    /// The paths that were cut or, where they are too many, their parents.
    fn truncated_list(&self) -> Vec<String> {
        let mut paths = self.cut_paths.clone();
        while to_text(&paths).len() > TRUNCATED_LIST_BYTES {
            let deepest = paths.iter().map(|path| path::separators(path).count()).max().unwrap_or(1);
            let end = |path: &str| path::separators(path).nth(deepest.saturating_sub(1)).unwrap_or(path.len());
            paths = paths.iter().map(|path| path[..end(path)].into()).collect();
        }
        paths.into_iter().collect()
    }

    fn shorten_all_strings(&mut self, values: &mut Json) {
        for (index, change) in changes::in_values(values).enumerate().filter(|(_, change)| has_long_string(change)) {
            let shorten = |change: &mut Json| self.shorten_long_strings(change, &changes::path_of(index));
            changes::keeping_the_difference(change, STRING_CHARS, shorten);
        }
        self.shorten_long_strings(values, "");
    }

    fn shorten_long_strings(&mut self, value: &mut Json, path: &str) {
        match value {
            Json::String(text) => {
                let kept_bytes = first_chars(text, STRING_CHARS).len();
                if kept_bytes < text.len() {
                    text.truncate(kept_bytes);
                    self.cut_paths.insert(path.into());
                }
            }
            Json::Array(items) => {
                for (index, item) in items.iter_mut().enumerate() {
                    self.shorten_long_strings(item, &path::listed_child(path, &index.to_string()));
                }
            }
            Json::Object(members) => {
                for (name, member) in members {
                    self.shorten_long_strings(member, &path::listed_child(path, name));
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::entry::example;

    #[test]
    fn what_was_cut_is_listed_and_small_values_stay() {
        let (longest, too_long) = ("ä".repeat(STRING_CHARS), "ä".repeat(STRING_CHARS + 1));
        let escapes = "\0".repeat(10_000);
        for (mut sent, truncated) in [
            (json!({"summary": longest}), &[][..]),
            (json!({"summary": too_long}), &["summary"]),
            (json!({"actor": {"id": 1, "label": too_long}}), &["actor.label"]),
            (json!({"metadata": {"list": [1, too_long]}}), &["metadata.list.1"]),
            (json!({"metadata": {"a": escapes, "b": escapes}}), &["metadata.a", "metadata.b"]),
            (json!({"metadata": {"ids": vec![123_456; 20_000]}}), &["metadata.ids"]),
            (json!({"metadata": {"texts": vec!["x".repeat(1000); 200]}}), &["metadata.texts"]),
            (json!({"before": {"a": escapes}, "after": {"a": longest}}), &["changes.0.after", "changes.0.before"]),
        ] {
            sent["action"] = "a".into();
            sent["metadata"]["small"] = "kept".into();
            let entry = example(&sent.to_string());
            assert_eq!(entry.truncated, truncated);
            assert!(to_text(&entry).len() <= STORED_ENTRY_BYTES, "{truncated:?}");
            assert!(to_text(&entry).contains(r#""small":"kept""#), "{truncated:?}");
        }
    }
}
