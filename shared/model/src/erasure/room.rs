//! Keeps an amended entry small enough for the table and for every export, although a mark can be longer than the text
//! that it replaces.

use std::collections::BTreeSet;

use serde_json::value::RawValue;

use super::ERASED;
use super::walk::{Edits, Opened};
use crate::entry::fields;
use crate::limits::STRING_CHARS;
use crate::{Entry, Json, to_text};

/// No erasure makes an entry larger than this.
pub const AMENDED_ENTRY_BYTES: usize = 128 << 10;
/// The rest is for `erased`, and for a summary that is written anew.
const ROOMY_ENTRY_BYTES: usize = 96 << 10;
/// What two cells of a workbook hold.
const JSON_FIELD_BYTES: usize = 2 * 32_767;
/// With more, a list of paths names only the entry's top-level fields.
const MAX_PATHS: usize = 100;
const MAX_PATHS_BYTES: usize = 8 << 10;
const SHORT_MARK: &str = "*";

/// How erased text is marked. The first way with which the entry fits is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Marks {
    Full,
    /// No text grows, but a number of one digit does.
    Short,
    /// As `Short`, but values that are erased whole are left out, and members may share a name. Nothing grows.
    Fewest,
}

impl Marks {
    pub(super) const ALL: [Self; 3] = [Self::Full, Self::Short, Self::Fewest];

    pub(super) fn for_text(self) -> &'static str {
        if self == Self::Full { ERASED } else { SHORT_MARK }
    }

    /// For a whole value in the changes or the metadata.
    pub(super) fn for_value(self) -> &'static str {
        if self == Self::Short { SHORT_MARK } else { ERASED }
    }

    /// A copy of `original`, to be edited with these marks.
    pub(super) fn copy_of(self, original: &Opened) -> Opened {
        let mut copy = original.clone();
        copy.numbers_names = self != Self::Fewest;
        copy
    }

    /// The entry that `edited` makes, if that fits.
    pub(super) fn fit(self, edited: &mut Opened, edits: &Edits, original: &Entry) -> Option<Entry> {
        if self == Self::Fewest {
            leave_out_erased_values(edited, edits);
        }
        Some(edited.to_entry()).filter(|entry| self == Self::Fewest || fits(entry, original))
    }
}

/// What was over a limit already, as an entry that format 2 amended can be, must only not grow.
fn fits(entry: &Entry, original: &Entry) -> bool {
    let is_within =
        |limit: usize, size: &dyn Fn(&Entry) -> usize| size(entry) <= limit || size(entry) <= size(original);
    let json_bytes = |json: Option<&RawValue>| json.map_or(0, |json| json.get().len());
    let texts_fit = fields::texts().all(|(_, text)| {
        is_within(text.kind.max_bytes(), &|entry| (text.get)(entry).map_or(0, str::len))
            && is_within(STRING_CHARS, &|entry| (text.get)(entry).map_or(0, |text| text.encode_utf16().count()))
    });
    texts_fit
        && is_within(JSON_FIELD_BYTES, &|entry| json_bytes(entry.changes.as_deref()))
        && is_within(JSON_FIELD_BYTES, &|entry| json_bytes(entry.metadata.as_deref()))
        && is_within(JSON_FIELD_BYTES, &|entry| to_text(&entry.related).len())
        && is_within(JSON_FIELD_BYTES / 2, &|entry| to_text(&entry.truncated).len())
        && is_within(ROOMY_ENTRY_BYTES, &|entry| to_text(entry).len())
}

fn leave_out_erased_values(opened: &mut Opened, edits: &Edits) {
    for change in &mut opened.changes {
        for side in [&mut change.before, &mut change.after] {
            side.take_if(|value| !prune(value));
        }
    }
    opened.metadata.iter_mut().for_each(|metadata| _ = prune(metadata));
    for name in ["changes", "metadata"] {
        let truncated = &mut opened.entry.truncated;
        if edits.paths.iter().any(|path| path.starts_with(name)) && !truncated.iter().any(|path| path == name) {
            truncated.push(name.into());
        }
    }
}

/// Returns whether `value` itself stays.
fn prune(value: &mut Json) -> bool {
    match value {
        Json::Array(items) => items.retain_mut(prune),
        Json::Object(members) => members.retain_mut(|(_, member)| prune(member)),
        _ => {}
    }
    value.as_str() != Some(ERASED)
}

/// The paths, or if they are too many, the top-level fields in which they lie.
pub(super) fn few_paths(paths: BTreeSet<String>) -> Vec<String> {
    if paths.len() <= MAX_PATHS && to_text(&paths).len() <= MAX_PATHS_BYTES {
        return Vec::from_iter(paths);
    }
    Vec::from_iter(paths.iter().filter_map(|path| path.split('.').next()).map(String::from).collect::<BTreeSet<_>>())
}
