//! Cuts an entry down to the stored limits, and lists what was cut.

use std::collections::BTreeSet;

use super::Entry;
use super::fields::{Content, FIELDS};
use crate::model::error::Result;
use crate::model::json::{Json, WRAPPED_DEPTH, to_raw, to_text};
use crate::model::limits::{STORED_ENTRY_BYTES, STRING_CHARS};
use crate::model::text::{first_bytes, first_chars};

/// Kept free for the list `truncated`.
const TRUNCATED_LIST_BYTES: usize = 2048;
/// Kept free for the names of the fields that can be cut.
const FIELD_NAME_BYTES: usize = 192;
/// Rather than cut every member of a container below this, its last members are dropped.
const USEFUL_VALUE_BYTES: usize = 256;
/// Holds `false`, `null`, or a string or container that has nothing left.
const MIN_VALUE_BYTES: usize = 8;
const MAX_PATH_BYTES: usize = 200;
/// A pair of brackets, or of quotation marks.
const DELIMITER_BYTES: usize = 2;

pub(super) fn cut_to_limits(entry: &mut Entry) -> Result<()> {
    let is_too_small_to_break_a_limit = to_text(entry).len() <= STRING_CHARS;
    if is_too_small_to_break_a_limit && entry.truncated.is_empty() {
        return Ok(());
    }
    let mut cutter = Cutter { cut_paths: entry.truncated.drain(..).collect() };
    let mut values = take_cuttable_values(entry)?;
    let room = STORED_ENTRY_BYTES - to_text(entry).len() - TRUNCATED_LIST_BYTES - FIELD_NAME_BYTES;

    cutter.shorten_long_strings(&mut values, "");
    put_back(&values, cutter.truncated_list(), entry);
    if to_text(entry).len() > STORED_ENTRY_BYTES {
        let size = Size::of(&values);
        cutter.shrink(&mut values, &size, "", room);
        put_back(&values, cutter.truncated_list(), entry);
    }
    Ok(())
}

/// Moves the values that may be cut out of `entry`, into one object whose names are their paths.
fn take_cuttable_values(entry: &mut Entry) -> Result<Json> {
    let mut values = Json::Object(Vec::new());
    for field in FIELDS {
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
    Ok(values)
}

fn put_back(values: &Json, truncated: Vec<String>, entry: &mut Entry) {
    for field in FIELDS {
        let Some(value) = values.get(field.path) else { continue };
        match &field.content {
            Content::Text(text) => *(text.get_mut)(entry) = value.as_str().map(String::from),
            Content::Changes => entry.changes = Some(to_raw(value)),
            Content::Metadata => entry.metadata = Some(to_raw(value)),
            _ => {}
        }
    }
    entry.truncated = truncated;
}

/// The length of a value's JSON text, and of each member's. It is measured once, and not at every level.
struct Size {
    bytes: usize,
    members: Vec<Size>,
}

impl Size {
    fn of(value: &Json) -> Self {
        let members: Vec<_> = match value {
            Json::Array(items) => items.iter().map(Self::of).collect(),
            Json::Object(members) => members.iter().map(|(_, member)| Self::of(member)).collect(),
            scalar => return Self { bytes: to_text(scalar).len(), members: Vec::new() },
        };
        let name_bytes: usize = value.members().iter().map(|(name, _)| to_text(name).len() + ":".len()).sum();
        let value_bytes: usize = members.iter().map(|member| member.bytes).sum();
        let commas = members.len().saturating_sub(1);
        Self { bytes: DELIMITER_BYTES + commas + name_bytes + value_bytes, members }
    }
}

/// A member of an object, or an item of an array under its index.
struct Member {
    name: String,
    value: Json,
    /// What the container spends on it besides its value: a comma and, in an object, its name.
    framing_bytes: usize,
}

struct Cutter {
    cut_paths: BTreeSet<String>,
}

impl Cutter {
    /// The paths that were cut or, where they are too many, their parents.
    fn truncated_list(&self) -> Vec<String> {
        let mut paths = self.cut_paths.clone();
        while to_text(&paths).len() > TRUNCATED_LIST_BYTES {
            let deepest = paths.iter().map(|path| path.split('.').count()).max().unwrap_or(1);
            let shortened = |path: &String| path.split('.').take(deepest - 1).collect::<Vec<_>>().join(".");
            paths = paths.iter().map(shortened).collect();
        }
        paths.into_iter().collect()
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
                    self.shorten_long_strings(item, &child_path(path, &index.to_string()));
                }
            }
            Json::Object(members) => {
                for (name, member) in members {
                    self.shorten_long_strings(member, &child_path(path, name));
                }
            }
            _ => {}
        }
    }

    /// Makes the text of `value` at most `room` bytes long.
    fn shrink(&mut self, value: &mut Json, size: &Size, path: &str, room: usize) {
        *value = match std::mem::take(value) {
            Json::Array(items) => {
                let member =
                    |(index, value): (usize, Json)| Member { name: index.to_string(), value, framing_bytes: 1 };
                let kept = self.share_room(items.into_iter().enumerate().map(member), size, path, room);
                Json::Array(kept.into_iter().map(|member| member.value).collect())
            }
            Json::Object(members) => {
                let member = |(name, value)| Member { framing_bytes: to_text(&name).len() + ":,".len(), name, value };
                let kept = self.share_room(members.into_iter().map(member), size, path, room);
                Json::Object(kept.into_iter().map(|member| (member.name, member.value)).collect())
            }
            scalar => {
                self.cut_paths.insert(path.into());
                let text = scalar.as_str().map_or_else(|| scalar.to_string(), String::from);
                start_that_fits_escaped(&text, room).into()
            }
        };
    }

    /// Shares `room` among a container's members, so that the small stay whole and the largest get equal
    /// parts. A member is dropped if not even a useful start of it fits.
    fn share_room(
        &mut self,
        members: impl Iterator<Item = Member>,
        container: &Size,
        path: &str,
        room: usize,
    ) -> Vec<Member> {
        let least_part = (room / 8).clamp(MIN_VALUE_BYTES, USEFUL_VALUE_BYTES);
        let mut room_for_values = room - DELIMITER_BYTES;
        let mut promised_bytes = 0;
        let mut kept = Vec::new();
        for (member, size) in members.zip(&container.members) {
            let least_bytes = size.bytes.min(least_part);
            if promised_bytes + least_bytes + member.framing_bytes > room_for_values {
                self.cut_paths.insert(path.into());
                continue;
            }
            room_for_values -= member.framing_bytes;
            promised_bytes += least_bytes;
            kept.push((member, size));
        }

        let largest_part = largest_part(kept.iter().map(|(_, size)| size.bytes).collect(), room_for_values);
        for (member, size) in &mut kept {
            if size.bytes > largest_part {
                self.shrink(&mut member.value, size, &child_path(path, &member.name), largest_part);
            }
        }
        kept.into_iter().map(|(member, _)| member).collect()
    }
}

/// The largest bound under which all `sizes`, each cut to it, fit in `room`.
fn largest_part(mut sizes: Vec<usize>, mut room: usize) -> usize {
    sizes.sort_unstable();
    for (index, size) in sizes.iter().enumerate() {
        let equal_part = room / (sizes.len() - index);
        if *size > equal_part {
            return equal_part;
        }
        room -= size;
    }
    usize::MAX
}

/// The longest start of `text` whose JSON form, quotes included, has at most `room` bytes.
fn start_that_fits_escaped(text: &str, room: usize) -> &str {
    let mut used = DELIMITER_BYTES;
    for (offset, character) in text.char_indices() {
        used += match character {
            '"' | '\\' | '\n' | '\r' | '\t' | '\u{8}' | '\u{c}' => r"\n".len(),
            ..' ' => r"\u0000".len(),
            _ => character.len_utf8(),
        };
        if used > room {
            return &text[..offset];
        }
    }
    text
}

fn child_path(path: &str, name: &str) -> String {
    let name = first_bytes(name, MAX_PATH_BYTES);
    if path.is_empty() {
        return name.into();
    }
    first_bytes(&format!("{path}.{name}"), MAX_PATH_BYTES).into()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::model::entry::example;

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

    #[test]
    fn the_largest_values_share_what_the_small_ones_leave() {
        for (sizes, room, part) in
            [(vec![10, 20], 30, usize::MAX), (vec![100, 10, 100], 70, 30), (vec![50, 50], 61, 30), (vec![9], 8, 8)]
        {
            assert_eq!(largest_part(sizes, room), part);
        }
    }

    #[test]
    fn escapes_count_at_their_written_length() {
        for (text, room, start) in [("abc", 4, "ab"), ("a\"b", 5, "a\""), ("\0a", 7, ""), ("ää", 5, "ä"), ("a", 9, "a")]
        {
            assert_eq!(start_that_fits_escaped(text, room), start);
        }
    }
}
