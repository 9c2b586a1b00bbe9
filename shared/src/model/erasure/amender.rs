//! Erases in the parts of one entry, and notes the path of each change.

use std::collections::BTreeSet;

use super::ERASED;
use super::needles::Needles;
use super::person::Person;
use crate::model::entry::path::listed_child;
use crate::model::entry::{Change, Entry, Target, fields};
use crate::model::json::{Json, to_raw};
use crate::model::redact::REDACTED;

/// With more, `erased` names only the entry's top-level fields.
const MAX_PATHS: usize = 100;

/// The texts of all values in `value`.
fn leaves_of(value: &Json, leaves: &mut Vec<String>) {
    match value {
        Json::Null => {}
        Json::String(text) => leaves.push(text.clone()),
        Json::Bool(_) | Json::Number(_) => leaves.push(value.to_string()),
        Json::Array(items) => items.iter().for_each(|item| leaves_of(item, leaves)),
        Json::Object(members) => members.iter().for_each(|(_, member)| leaves_of(member, leaves)),
    }
}

pub(super) struct Amender<'a> {
    needles: &'a Needles,
    /// Of what has been changed so far.
    paths: BTreeSet<String>,
}

impl<'a> Amender<'a> {
    pub(super) fn new(needles: &'a Needles) -> Self {
        Self { needles, paths: BTreeSet::new() }
    }

    pub(super) fn has_changed_any(&self) -> bool {
        !self.paths.is_empty()
    }

    fn clear(&mut self, path: &str, text: &mut Option<String>) {
        if text.as_deref().is_some_and(|text| text != ERASED) {
            *text = Some(ERASED.into());
            self.paths.insert(path.into());
        }
    }

    /// A name that only repeats the id goes when the id does.
    pub(super) fn clear_name(&mut self, path: &str, name: &mut Option<String>, kept_id: Option<&str>) {
        if name.as_deref() != kept_id {
            self.clear(path, name);
        }
    }

    pub(super) fn clear_own_fields(&mut self, entry: &mut Entry, person: &Person) {
        if person.has_acted_in(entry)
            && let Some(context) = &mut entry.context
        {
            self.clear("context.ip", &mut context.ip);
            self.clear("context.user_agent", &mut context.user_agent);
        }
        if let Some(actor) = entry.actor.as_mut().filter(|actor| person.has_id(actor.id.as_deref())) {
            self.clear_party("actor", person, &mut actor.id, &mut actor.label, &mut actor.email);
        }
        if let Some(real) = entry.impersonator.as_mut().filter(|real| person.has_id(real.id.as_deref())) {
            self.clear_party("impersonator", person, &mut real.id, &mut real.label, &mut real.email);
        }
        let related = entry.related.iter_mut().enumerate().map(|(at, target)| (format!("related.{at}"), target));
        for (path, target) in entry.target.iter_mut().map(|target| ("target".into(), target)).chain(related) {
            if person.is(target) {
                self.clear_party(&path, person, &mut target.id, &mut target.label, &mut None);
            }
        }
    }

    fn clear_party(
        &mut self,
        path: &str,
        person: &Person,
        id: &mut Option<String>,
        label: &mut Option<String>,
        email: &mut Option<String>,
    ) {
        if person.loses_id() {
            self.clear(&format!("{path}.id"), id);
        }
        self.clear_name(&format!("{path}.label"), label, id.as_deref());
        self.clear_name(&format!("{path}.email"), email, id.as_deref());
    }

    /// The summary may show those values too.
    pub(super) fn clear_changed_values(
        &mut self,
        changes: &mut [Change],
        summary: &mut Option<String>,
        person: &Person,
    ) {
        let mut values = Vec::new();
        for (at, change) in changes.iter_mut().enumerate() {
            for (name, side) in [("before", &mut change.before), ("after", &mut change.after)] {
                let tells_nothing =
                    |value: &Json| value.is_absent() || matches!(value.as_str(), Some(ERASED | REDACTED));
                if let Some(value) = side.as_mut().filter(|value| !tells_nothing(value)) {
                    leaves_of(&std::mem::replace(value, ERASED.into()), &mut values);
                    self.paths.insert(format!("changes.{at}.{name}"));
                }
            }
        }
        // The names go in the same pass, or a value that is a part of one would leave the rest of it.
        let values = values.iter().map(String::as_str).filter(|value| ![REDACTED, &person.id].contains(value));
        let needles = self.needles.clone().with_words(values);
        if let Some(erased) = summary.as_deref().and_then(|summary| needles.erase(summary)) {
            *summary = Some(erased);
            self.paths.insert("summary".into());
        }
    }

    pub(super) fn erase_in_text(&mut self, path: &str, text: Option<&mut String>) {
        if let Some(text) = text
            && let Some(erased) = self.needles.erase(text)
        {
            *text = erased;
            self.paths.insert(path.into());
        }
    }

    pub(super) fn erase_in_fields(&mut self, entry: &mut Entry) {
        for (path, field) in fields::texts() {
            // Asked first, since `get_mut` would add a missing object.
            if (field.get)(entry).is_some() {
                self.erase_in_text(path, (field.get_mut)(entry).as_mut());
            }
        }
        self.erase_in_text("recorded_by", Some(&mut entry.recorded_by));
        for (at, Target { kind, id, label }) in entry.related.iter_mut().enumerate() {
            for (name, text) in [("type", kind), ("id", id), ("label", label)] {
                self.erase_in_text(&format!("related.{at}.{name}"), text.as_mut());
            }
        }
        if let Some(mut metadata) = entry.metadata.as_deref().map(Json::verbatim) {
            self.erase_in_value("metadata", &mut metadata);
            entry.metadata = Some(to_raw(&metadata));
        }
        for path in &mut entry.truncated {
            if let Some(erased) = self.erased_path(path) {
                *path = erased;
                self.paths.insert("truncated".into());
            }
        }
    }

    pub(super) fn erase_in_changes(&mut self, changes: &mut [Change]) {
        for (at, Change { field, before, after }) in changes.iter_mut().enumerate() {
            self.erase_in_text(&format!("changes.{at}.field"), Some(field));
            for (name, side) in [("before", before), ("after", after)] {
                if let Some(value) = side {
                    self.erase_in_value(&format!("changes.{at}.{name}"), value);
                }
            }
        }
    }

    fn erase_in_value(&mut self, path: &str, value: &mut Json) {
        match value {
            Json::Null | Json::Bool(_) => {}
            Json::String(text) => self.erase_in_text(path, Some(text)),
            Json::Number(number) => {
                if let Some(erased) = self.needles.erase(number.text()) {
                    *value = erased.into();
                    self.paths.insert(path.into());
                }
            }
            Json::Array(items) => {
                for (at, item) in items.iter_mut().enumerate() {
                    self.erase_in_value(&listed_child(path, &at.to_string()), item);
                }
            }
            Json::Object(members) => {
                for at in 0..members.len() {
                    if let Some(erased) = self.needles.erase(&members[at].0) {
                        members[at].0 = unused_name(&erased, members);
                        self.paths.insert(listed_child(path, &members[at].0));
                    }
                    let (name, member) = &mut members[at];
                    self.erase_in_value(&listed_child(path, name), member);
                }
            }
        }
    }

    /// Only the producer's own names in a path are erased: those within `metadata`, and within a change's sides.
    fn erased_path(&self, path: &str) -> Option<String> {
        let fixed_names = if path.starts_with("changes.") { 3 } else { 1 };
        let own_names = path.splitn(fixed_names + 1, '.').nth(fixed_names)?;
        let is_field = fields::texts().any(|(field, _)| field == path) || path.starts_with("related.");
        let erased = self.needles.erase(own_names).filter(|_| !is_field)?;
        Some(format!("{}{erased}", &path[..path.len() - own_names.len()]))
    }

    pub(super) fn into_paths(self, earlier: &[String]) -> Vec<String> {
        let earlier = earlier.iter().map(|path| self.erased_path(path).unwrap_or_else(|| path.clone()));
        let mut paths: BTreeSet<_> = earlier.chain(self.paths.iter().cloned()).collect();
        if paths.len() > MAX_PATHS {
            paths = paths.iter().filter_map(|path| path.split('.').next()).map(String::from).collect();
        }
        Vec::from_iter(paths)
    }
}

/// Of two members with one name, most parsers would show only the last.
fn unused_name(name: &str, members: &[(String, Json)]) -> String {
    let numbered = (2..).map(|number| format!("{name} {number}"));
    let mut candidates = std::iter::once(name.to_owned()).chain(numbered);
    candidates.find(|name| members.iter().all(|(taken, _)| taken != name)).expect("the numbers do not end")
}
