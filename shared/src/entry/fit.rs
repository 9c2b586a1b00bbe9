//! Cuts an entry down to the stored limits, and lists what was cut.

use std::collections::BTreeSet;

use super::Entry;
use crate::Result;
use crate::json::{Json, WRAPPED_DEPTH, to_raw, to_text};
use crate::limits::{STORED_ENTRY_BYTES, STRING_CHARS};
use crate::text::{first_bytes, first_chars};

/// Kept free for `truncated` and the names of the fields that can be cut.
const LIST_BYTES: usize = 2048;
const NAME_BYTES: usize = 192;
/// Rather than cut every member of a container below this, its last members are dropped.
const USEFUL_BYTES: usize = 256;
/// Holds `false`, `null`, or a string or container that has nothing left.
const LEAST_BYTES: usize = 8;
const PATH_BYTES: usize = 200;

pub(super) fn fit(entry: &mut Entry) -> Result<()> {
    if to_text(entry).len() <= STRING_CHARS && entry.truncated.is_empty() {
        return Ok(());
    }
    let mut cuts = Cuts(entry.truncated.drain(..).collect());
    let mut parts = Json::Object(Vec::new());
    for (path, text) in texts(entry) {
        if let Some(text) = text.take() {
            parts.set(path, text.into());
        }
    }
    for (path, raw) in [("changes", entry.changes.take()), ("metadata", entry.metadata.take())] {
        if let Some(raw) = raw {
            parts.set(path, Json::from_raw(&raw, WRAPPED_DEPTH)?);
        }
    }
    cuts.shorten_strings(&mut parts, "");
    let room = STORED_ENTRY_BYTES - to_text(entry).len() - LIST_BYTES - NAME_BYTES;

    cuts.put_back(&parts, entry);
    if to_text(entry).len() > STORED_ENTRY_BYTES {
        let size = Size::of(&parts);
        cuts.shrink(&mut parts, &size, "", room);
        cuts.put_back(&parts, entry);
    }
    Ok(())
}

/// The text fields that may be cut. Ids and names are refused instead, since they are looked up.
fn texts(entry: &mut Entry) -> Vec<(&'static str, &mut Option<String>)> {
    let mut texts = vec![("summary", &mut entry.summary)];
    if let Some(actor) = &mut entry.actor {
        texts.extend([("actor.label", &mut actor.label), ("actor.email", &mut actor.email)]);
    }
    if let Some(target) = &mut entry.target {
        texts.push(("target.label", &mut target.label));
    }
    if let Some(context) = &mut entry.context {
        texts.extend([
            ("context.ip", &mut context.ip),
            ("context.user_agent", &mut context.user_agent),
            ("context.endpoint", &mut context.endpoint),
            ("context.correlation_id", &mut context.correlation_id),
        ]);
    }
    texts
}

/// The length of a value's JSON text, and of each member's. It is measured once, and not at every level.
struct Size {
    bytes: usize,
    members: Vec<Size>,
}

impl Size {
    fn of(value: &Json) -> Self {
        let (members, name_bytes): (Vec<_>, usize) = match value {
            Json::Array(items) => (items.iter().map(Self::of).collect(), 0),
            Json::Object(members) => (
                members.iter().map(|(_, member)| Self::of(member)).collect(),
                members.iter().map(|(name, _)| to_text(name).len() + ":".len()).sum(),
            ),
            scalar => return Self { bytes: to_text(scalar).len(), members: Vec::new() },
        };
        let brackets_and_commas = 2 + members.len().saturating_sub(1);
        let value_bytes: usize = members.iter().map(|member| member.bytes).sum();
        Self { bytes: brackets_and_commas + name_bytes + value_bytes, members }
    }
}

struct Cuts(BTreeSet<String>);

impl Cuts {
    fn put_back(&self, parts: &Json, entry: &mut Entry) {
        for (path, text) in texts(entry) {
            *text = parts.get(path).and_then(Json::as_str).map(String::from);
        }
        entry.changes = parts.get("changes").map(to_raw);
        entry.metadata = parts.get("metadata").map(to_raw);
        entry.truncated = self.list();
    }

    /// The paths, or where they are too many, their parents.
    fn list(&self) -> Vec<String> {
        let mut paths = self.0.clone();
        while to_text(&paths).len() > LIST_BYTES {
            let deepest = paths.iter().map(|path| path.split('.').count()).max().unwrap_or(1);
            let parent = |path: &String| path.split('.').take(deepest - 1).collect::<Vec<_>>().join(".");
            paths = paths.iter().map(parent).collect();
        }
        paths.into_iter().collect()
    }

    fn shorten_strings(&mut self, value: &mut Json, path: &str) {
        match value {
            Json::String(text) => {
                let kept = first_chars(text, STRING_CHARS).len();
                if kept < text.len() {
                    text.truncate(kept);
                    self.0.insert(path.into());
                }
            }
            Json::Array(items) => {
                for (at, item) in items.iter_mut().enumerate() {
                    self.shorten_strings(item, &child(path, &at.to_string()));
                }
            }
            Json::Object(members) => {
                for (name, member) in members {
                    self.shorten_strings(member, &child(path, name));
                }
            }
            _ => {}
        }
    }

    /// Makes the text of `value` at most `room` bytes long.
    fn shrink(&mut self, value: &mut Json, size: &Size, path: &str, room: usize) {
        *value = match std::mem::take(value) {
            Json::Array(items) => {
                let numbered = items.into_iter().enumerate().map(|(at, item)| (at.to_string(), item));
                Json::Array(self.share(numbered, size, path, room, |_| 1).into_iter().map(|(_, item)| item).collect())
            }
            Json::Object(members) => {
                Json::Object(self.share(members.into_iter(), size, path, room, |name| to_text(name).len() + 2))
            }
            scalar => {
                self.0.insert(path.into());
                let text = scalar.as_str().map_or_else(|| scalar.to_string(), String::from);
                escaped_within(&text, room).into()
            }
        };
    }

    /// Shares `room` among members so that the small stay whole and the largest get equal parts.
    fn share(
        &mut self,
        members: impl Iterator<Item = (String, Json)>,
        whole: &Size,
        path: &str,
        room: usize,
        framing: impl Fn(&str) -> usize,
    ) -> Vec<(String, Json)> {
        let floor = (room / 8).clamp(LEAST_BYTES, USEFUL_BYTES);
        let (mut for_values, mut promised) = (room - 2, 0);
        let (mut kept, mut sizes) = (Vec::new(), Vec::new());
        for ((name, value), size) in members.zip(&whole.members) {
            if promised + size.bytes.min(floor) + framing(&name) > for_values {
                self.0.insert(path.into());
                continue;
            }
            for_values -= framing(&name);
            promised += size.bytes.min(floor);
            sizes.push(size);
            kept.push((name, value));
        }
        let share = largest_share(sizes.iter().map(|size| size.bytes).collect(), for_values);
        for ((name, value), size) in kept.iter_mut().zip(sizes) {
            if size.bytes > share {
                self.shrink(value, size, &child(path, name), share);
            }
        }
        kept
    }
}

/// The largest bound under which all `sizes`, each cut to it, fit in `room`.
fn largest_share(mut sizes: Vec<usize>, mut room: usize) -> usize {
    sizes.sort_unstable();
    for (at, size) in sizes.iter().enumerate() {
        let share = room / (sizes.len() - at);
        if *size > share {
            return share;
        }
        room -= size;
    }
    usize::MAX
}

/// The longest start of `text` whose JSON form, quotes included, has at most `room` bytes.
fn escaped_within(text: &str, room: usize) -> &str {
    let mut used = 2;
    let end = text.find(|c: char| {
        used += match c {
            '"' | '\\' | '\n' | '\r' | '\t' | '\u{8}' | '\u{c}' => 2,
            ..' ' => 6,
            _ => c.len_utf8(),
        };
        used > room
    });
    &text[..end.unwrap_or(text.len())]
}

fn child(path: &str, name: &str) -> String {
    let name = first_bytes(name, PATH_BYTES);
    if path.is_empty() { name.into() } else { first_bytes(&format!("{path}.{name}"), PATH_BYTES).into() }
}
