//! Compares an imported row with an entry that an earlier release may have made of it.
//!
//! That release can have put a column into another field, or left it in `metadata`. So values at the same path must
//! agree, and any other value must occur somewhere on the other side.

use std::collections::{HashMap, HashSet};

use super::marks::{has_mark, unmarked_parts};
use crate::entry::{Draft, Outcome};
use crate::json::WRAPPED_DEPTH;
use crate::redact::are_other_sessions;
use crate::text::first_bytes;
use crate::{Entry, Json};

/// What is compared in another way, or comes from the other fields.
const SKIPPED: [&str; 5] = ["key", "action", "occurred_at", "result", "changes"];
/// Columns that format 1 did not keep.
const DROPPED_BY_FORMAT_1: [&str; 2] = ["metadata.id", "metadata.customerid"];
/// No path is told apart by more, and a long name over many members must not be copied for each.
const PATH_BYTES: usize = 200;

/// An entry's single values.
#[derive(Default)]
pub(super) struct Facts {
    /// By their paths, in which letter case and punctuation are left out. Those that then share a path are joined.
    values: HashMap<String, String>,
    words: HashSet<String>,
    /// Of its members and changed fields, spelt as in a path.
    names: HashSet<String>,
    /// The paths at which something was cut or erased.
    lossy: Vec<String>,
    result: Outcome,
    is_format_1: bool,
}

impl Facts {
    pub(super) fn of(entry: &Entry) -> Self {
        let mut facts = Self { result: entry.result, is_format_1: entry.is_format_1(), ..Self::default() };
        let content = Draft::from_entry(entry).map(|draft| draft.to_json()).unwrap_or_default();
        let has_own_summary = entry.changes.is_none();
        for (name, value) in content.members() {
            if !SKIPPED.contains(&name.as_str()) && (name != "summary" || has_own_summary) {
                facts.add(name, value);
            }
        }
        for change in entry.parsed_changes().unwrap_or_default() {
            for (side, value) in [("before", &change.before), ("after", &change.after)] {
                value.iter().for_each(|value| facts.add(&format!("{}.{side}", child("changes", &change.field)), value));
            }
        }
        facts.add_words(&content);
        // `truncated` and `erased` number the changes, which go by their fields here.
        let loose = |path: &String| match path.starts_with("changes") {
            true => "changes".into(),
            false => path.split('.').map(plain_name).collect::<Vec<_>>().join("."),
        };
        facts.lossy = entry.truncated.iter().chain(&entry.erased).map(loose).collect();
        facts
    }

    /// With the words of all that was `sent`, since today's rules can hide what earlier ones kept.
    pub(super) fn of_row(entry: &Entry, sent: &Json) -> Self {
        let mut facts = Self::of(entry);
        facts.add_words(sent);
        facts
    }

    fn add(&mut self, path: &str, value: &Json) {
        self.names.extend(path.split('.').map(String::from));
        match value {
            Json::Array(items) => {
                items.iter().enumerate().for_each(|(index, item)| self.add(&child(path, &index.to_string()), item));
            }
            Json::Object(members) => members.iter().for_each(|(name, member)| self.add(&child(path, name), member)),
            _ if value.is_absent() => {}
            _ => {
                let text = self.values.entry(path.into()).or_default();
                text.extend([if text.is_empty() { "" } else { " " }, &text_of(value)]);
            }
        }
    }

    fn add_words(&mut self, value: &Json) {
        match value {
            Json::Array(items) => items.iter().for_each(|item| self.add_words(item)),
            Json::Object(members) => {
                for (name, member) in members {
                    self.words.extend(words(name));
                    self.names.insert(plain_name(name));
                    self.add_words(member);
                }
            }
            _ => {
                let text = text_of(value);
                self.words.extend(words(&text));
                // YAML that was kept as text has its names there.
                self.names.extend(text.lines().filter_map(|line| Some(plain_name(line.split_once(':')?.0))));
                // A cell that was kept as text spells its letters with escapes.
                if let Some(Ok(held)) = text.starts_with(['{', '[']).then(|| Json::from_text(&text, WRAPPED_DEPTH)) {
                    self.add_words(&held);
                }
            }
        }
    }

    fn words_not_at_paths_of(&self, other: &Self) -> HashSet<String> {
        let alone = self.values.iter().filter(|(path, _)| !other.values.contains_key(*path));
        alone.flat_map(|(_, text)| words(text)).collect()
    }

    /// Whether the value `text`, which the other side has at `path`, can stand at another path here.
    fn has_elsewhere(&self, path: &str, text: &str) -> bool {
        // A mark can stand for any value, so its name must occur.
        let is_telling = |name: &&str| !["before", "after"].contains(name) && name.parse::<usize>().is_err();
        let has_name = || path.rsplit('.').find(is_telling).is_some_and(|name| self.names.contains(name));
        let has_words = unmarked_parts(text).into_iter().flat_map(words).all(|word| self.words.contains(&word));
        has_words && (!has_mark(text) || !path.contains('.') || has_name())
    }

    /// Whether a value at `path` would have been cut or erased, or redacted with what holds it.
    fn hides(&self, path: &str) -> bool {
        let mut outer_paths = path.match_indices('.').map(|(end, _)| &path[..end]).chain([path]);
        outer_paths.any(|outer| {
            let is_marked = outer != path && self.values.get(outer).is_some_and(|text| has_mark(text));
            is_marked || self.lossy.iter().any(|lossy| lossy == outer)
        })
    }
}

pub(super) fn compare(stored: &Facts, row: &Facts, has_inferred_result: bool) -> bool {
    // Earlier releases took some failures for successes, and left the column that said otherwise in `metadata`.
    let was_result_missed = stored.result == Outcome::Success && stored.words.contains(row.result.as_str());
    let (moved_in_stored, moved_in_row) = (stored.words_not_at_paths_of(row), row.words_not_at_paths_of(stored));
    // A number such as 1 occurs in many places by chance. It has moved only if it stands where the other side has nothing.
    let can_have_moved = |text: &str, moved: &HashSet<String>| text.parse::<u64>().is_err() || moved.contains(text);
    let is_in_stored = |(path, text): (&String, &String)| match stored.values.get(path) {
        Some(other) if are_other_sessions(text, other) => false,
        Some(other) => agree(text, other) || (stored.hides(path) && other.parse::<f64>().is_err()),
        None if stored.is_format_1 && DROPPED_BY_FORMAT_1.contains(&path.as_str()) => true,
        None => stored.hides(path) || (stored.has_elsewhere(path, text) && can_have_moved(text, &moved_in_stored)),
    };
    let is_in_row = |(path, text): (&String, &String)| {
        // Today's rules take nested values apart, and leave out what a snapshot did not change.
        let is_container = (text.starts_with(['{', '[']) && !starts_with_mark(text)) || text.starts_with("---");
        let is_nested = is_container || (path.starts_with("metadata.") && path.matches('.').count() > 1);
        let is_null = ["NULL", r"\N"].contains(&text.as_str());
        is_nested
            || is_null
            || row.values.contains_key(path)
            || row.hides(path)
            || (row.has_elsewhere(path, text) && can_have_moved(text, &moved_in_row))
    };
    (stored.result == row.result || has_inferred_result || was_result_missed)
        && row.values.iter().all(is_in_stored)
        && stored.values.iter().all(is_in_row)
}

/// Whether two texts can be two readings of one cell.
fn agree(left: &str, right: &str) -> bool {
    let number = |text| Json::from_text(text, 0).ok().filter(|value| matches!(value, Json::Number(_)));
    let is_within = |marked: &str, other: &str| {
        let others: HashSet<_> = words(other).collect();
        has_mark(marked) && unmarked_parts(marked).into_iter().flat_map(words).all(|word| others.contains(&word))
    };
    let without_escapes = |text: &str| {
        let spaced = text.replace(r"\n", "").replace(r"\r", "").replace(r"\t", "");
        spaced.replace(|c: char| c == '\\' || c.is_whitespace(), "")
    };
    let has_escapes = || left.contains('\\') || right.contains('\\');
    let bare = |text: &str| text.replace('\\', "");
    left == right
        || number(left).zip(number(right)).is_some_and(|(left, right)| left.means_same_as(&right))
        || (has_escapes() && (bare(left) == bare(right) || without_escapes(left) == without_escapes(right)))
        || is_within(left, right)
        || is_within(right, left)
}

fn starts_with_mark(text: &str) -> bool {
    unmarked_parts(text).first().is_some_and(|start| start.is_empty())
}

fn words(text: &str) -> impl Iterator<Item = String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

fn plain_name(name: &str) -> String {
    words(first_bytes(name, PATH_BYTES)).collect()
}

fn child(path: &str, name: &str) -> String {
    first_bytes(&format!("{path}.{}", plain_name(name)), PATH_BYTES).into()
}

fn text_of(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}
