//! Compares a stored entry with what was sent, field by field.
//!
//! The stored entry is the pattern: what was redacted, cut or erased in it matches anything. What was sent is taken as
//! it is, before today's redaction. If marks inside it matched anything too, a writer could spell out a stored text.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::marks::{fills_marks, has_mark, is_mark};
use crate::entry::path::{listed_child, separators};
use crate::entry::{Draft, Source};
use crate::json::WRAPPED_DEPTH;
use crate::redact::are_other_sessions;
use crate::{Entry, Json};

const SIDES: [&str; 2] = ["before", "after"];
/// The key has led to the entry, and the caller compares the action and the time.
const COMPARED_ELSEWHERE: [&str; 4] = ["key", "action", "occurred_at", "changes"];

/// `sent` is an unredacted draft, and `cut_by_sender` its own `truncated`.
pub(super) fn compare(entry: &Entry, sent: &Json, cut_by_sender: &[String], source: Source) -> bool {
    let Ok(mut stored) = Draft::from_entry(entry).map(|draft| draft.to_json()) else { return false };
    let mut sent = sent.clone();
    let lossy = entry.truncated.iter().chain(&entry.erased).chain(cut_by_sender).map(String::as_str).collect();
    let comparison = Comparison { lossy };
    let changes = [stored.remove("changes"), sent.remove("changes")];
    let has_generated_summary = sent.get("summary").is_none() && changes[0].is_some();
    // Format 1 gave an event no target unless the event named a resource.
    let lacks_inferred_target = source == Source::Event && entry.is_format_1() && entry.target.is_none();
    let ignored = [has_generated_summary.then_some("summary"), lacks_inferred_target.then_some("target")];
    for name in COMPARED_ELSEWHERE.into_iter().chain(ignored.into_iter().flatten()) {
        stored.remove(name);
        sent.remove(name);
    }
    comparison.values(Some(&stored), Some(&sent), "", false) && comparison.changes(changes)
}

struct Comparison<'a> {
    /// The paths at which something was cut or erased.
    lossy: HashSet<&'a str>,
}

impl Comparison<'_> {
    /// `is_in_loss` says that a path above this one is lossy. Numbers that are still there must be equal even so.
    fn values(&self, stored: Option<&Json>, sent: Option<&Json>, path: &str, is_in_loss: bool) -> bool {
        let is_lossy_itself = self.lossy.contains(path);
        let is_lossy = is_in_loss || is_lossy_itself;
        let is_container = |value: &Json| matches!(value, Json::Array(_) | Json::Object(_));
        match (stored, sent) {
            (None, None) => true,
            (Some(Json::Object(stored)), Some(Json::Object(sent))) => self.members(stored, sent, path, is_lossy),
            (Some(Json::Object(stored)), None) if !stored.is_empty() => self.members(stored, &[], path, is_lossy),
            (None, Some(Json::Object(sent))) if !sent.is_empty() => self.members(&[], sent, path, is_lossy),
            (None, _) | (_, None) => is_lossy,
            (Some(Json::String(stored)), Some(Json::String(sent))) if are_other_sessions(stored, sent) => false,
            // A client that redacts before it sends has put that there.
            (_, Some(Json::String(sent))) if is_mark(sent) => true,
            (Some(Json::Array(stored)), Some(Json::Array(sent))) if stored.len() != sent.len() => is_lossy,
            (Some(Json::Array(stored)), Some(Json::Array(sent))) => {
                stored.iter().zip(sent).enumerate().all(|(index, (stored, sent))| {
                    self.values(Some(stored), Some(sent), &self.child(path, &index.to_string()), is_lossy)
                })
            }
            (Some(Json::String(stored)), _) if is_lossy_itself || is_mark(stored) => true,
            (Some(Json::String(stored)), Some(Json::String(sent))) => self.texts(stored, sent, is_lossy),
            // What does not fit is kept as the start of its text.
            (Some(Json::String(_)), Some(sent)) => is_lossy && is_container(sent),
            (Some(stored), Some(sent)) => stored.means_same_as(sent),
        }
    }

    fn texts(&self, stored: &str, sent: &str, is_lossy: bool) -> bool {
        // JSON in a text can have been written anew when a secret was taken out of it.
        let as_json = |text| Json::from_text(text, WRAPPED_DEPTH).ok();
        let is_same_json = || {
            let trees = as_json(stored).zip(as_json(sent));
            trees.is_some_and(|(stored, sent)| self.values(Some(&stored), Some(&sent), "…", false))
        };
        let has_gaps = is_lossy && stored.contains(['…', '*']);
        has_gaps || fills_marks(stored, sent, is_lossy) || (has_mark(stored) && is_same_json())
    }

    /// A name can hold a mark too. Such members stand in the order in which they were sent.
    fn members(&self, stored: &[(String, Json)], sent: &[(String, Json)], path: &str, is_lossy: bool) -> bool {
        let mut places = HashMap::<&str, Vec<usize>>::new();
        sent.iter().enumerate().rev().for_each(|(index, (name, _))| places.entry(name).or_default().push(index));
        let mut unpaired = Vec::from_iter(sent.iter().map(Some));
        let namesakes = Vec::from_iter(stored.iter().map(|(name, _)| unpaired[places.get_mut(&**name)?.pop()?].take()));
        let mut unpaired = unpaired.into_iter().flatten();
        let are_stored_sent = stored.iter().zip(namesakes).all(|((name, value), namesake)| {
            let other = namesake.or_else(|| has_mark(name).then(|| unpaired.next()).flatten());
            self.values(Some(value), other.map(|(_, value)| value), &self.child(path, name), is_lossy)
        });
        are_stored_sent
            && unpaired.all(|(name, value)| self.values(None, Some(value), &self.child(path, name), is_lossy))
    }

    fn child(&self, path: &str, name: &str) -> String {
        if self.lossy.is_empty() { String::new() } else { listed_child(path, name) }
    }

    fn changes(&self, lists: [Option<Json>; 2]) -> bool {
        let is_cut = self.lossy.contains("changes");
        let (stored, sent) = match &lists {
            [Some(Json::Array(stored)), Some(Json::Array(sent))] => (stored, sent),
            [stored, sent] => return is_cut || stored == sent,
        };
        let is_same_change = |(index, (stored, sent)): (usize, (&Json, &Json))| {
            (is_cut || fills_marks(&field_of(stored), &field_of(sent), false))
                && self.sides(index, stored, SIDES.map(|side| sent.get(side)))
        };
        let are_in_step = stored.len() == sent.len() || (is_cut && stored.len() < sent.len());
        if are_in_step && stored.iter().zip(sent).enumerate().all(is_same_change) {
            return true;
        }
        let by_field = stored.iter().enumerate().map(|(index, change)| (field_of(change), (index, change))).collect();
        let mut regrouped = Regrouped { comparison: self, stored: by_field, explained: HashSet::new() };
        sent.iter().all(|change| regrouped.covers(field_of(change), SIDES.map(|side| change.get(side))))
            && regrouped.explained.len() == stored.len()
    }

    fn sides(&self, index: usize, stored: &Json, sent: [Option<&Json>; 2]) -> bool {
        let path = format!("changes.{index}");
        let is_in_change =
            |lossy: &&str| lossy.strip_prefix(&path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let is_lossy = self.lossy.contains("changes") || self.lossy.iter().any(is_in_change);
        SIDES
            .into_iter()
            .zip(sent)
            .all(|(side, sent)| self.values(stored.get(side), sent, &format!("{path}.{side}"), is_lossy))
    }
}

/// Format 1 put no backslash before a dot in a name.
fn field_of(change: &Json) -> String {
    change.text_at("field").unwrap_or_default().replace('\\', "")
}

/// Changes that redaction has grouped in another way: it hides an object whole, and splits a list with a secret in it.
struct Regrouped<'a> {
    comparison: &'a Comparison<'a>,
    stored: BTreeMap<String, (usize, &'a Json)>,
    explained: HashSet<usize>,
}

impl Regrouped<'_> {
    fn covers(&mut self, field: String, sent: [Option<&Json>; 2]) -> bool {
        if let Some((index, change)) = self.stored.get(&field) {
            self.explained.insert(*index);
            return self.comparison.sides(*index, change, sent);
        }
        let is_hidden = |change: &Json| SIDES.iter().any(|side| change.text_at(side).is_some_and(is_mark));
        let mut around = separators(&field).take(WRAPPED_DEPTH).filter_map(|end| self.stored.get(&field[..end]));
        if let Some((index, _)) = around.find(|(_, change)| is_hidden(change)) {
            self.explained.insert(*index);
            return true;
        }
        let start = format!("{field}.");
        let has_parts = self.stored.range(start.clone()..).next().is_some_and(|(next, _)| next.starts_with(&start));
        has_parts && differing_parts(sent).into_iter().all(|(name, sides)| self.covers(format!("{start}{name}"), sides))
    }
}

/// The items or members in which two lists or objects differ.
fn differing_parts(sides: [Option<&Json>; 2]) -> BTreeMap<String, [Option<&Json>; 2]> {
    let mut parts = BTreeMap::<_, [Option<&Json>; 2]>::new();
    for (side, container) in sides.into_iter().enumerate() {
        let items = if let Some(Json::Array(items)) = container { &items[..] } else { &[] };
        let members =
            container.into_iter().flat_map(Json::members).map(|(name, value)| (name.replace('\\', ""), value));
        for (name, value) in items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).chain(members) {
            parts.entry(name).or_default()[side] = Some(value);
        }
    }
    parts.retain(|_, [before, after]| before.zip(*after).is_none_or(|(before, after)| !before.means_same_as(after)));
    parts
}
