//! Takes a person or a text out of an entry.

use std::collections::BTreeSet;

use base64::prelude::*;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::ERASED;
use super::needles::Needles;
use super::person::Person;
use super::request::Subject;
use crate::model::api::{Facet, FacetKind};
use crate::model::entry::path::listed_child;
use crate::model::entry::{Change, Entry, Target, fields};
use crate::model::json::{Json, to_raw, to_text};
use crate::model::redact::REDACTED;

/// With more, `erased` names only the entry's top-level fields.
const MAX_PATHS: usize = 100;
const SALT_BYTES: usize = 12;

/// What an erasure of a person or a text looks for.
pub(crate) struct Rules<'a> {
    needles: Needles,
    person: Option<&'a Person>,
}

impl<'a> Rules<'a> {
    /// `None` for an erasure that removes entries whole.
    pub(crate) fn of(subject: &'a Subject) -> Option<Self> {
        match subject {
            Subject::Person(person) => {
                Some(Self { needles: Needles::default().with_words(person.words()), person: Some(person) })
            }
            Subject::Text(text) => Some(Self { needles: Needles::exact(text), person: None }),
            Subject::RecordedBefore(_) | Subject::Tenant => None,
        }
    }

    /// A quick look at an entry's stored text, which spares parsing most of them. Escapes could hide a match.
    pub(crate) fn may_concern(&self, stored_text: &str) -> bool {
        stored_text.contains('\\')
            || self.needles.may_be_in(stored_text)
            || self.person.is_some_and(|person| stored_text.contains(&to_text(&person.id)))
    }

    /// `text` without what is to be erased; `None` if it has none of that.
    pub(crate) fn erase(&self, text: &str) -> Option<String> {
        self.needles.erase(text)
    }

    /// Whether a facet's value is gone from the entries.
    pub(crate) fn erases_value(&self, kind: FacetKind, value: &str) -> bool {
        let is_erased_id = self.person.is_some_and(|person| person.id == value && person.loses_id());
        self.erase(value).is_some() || (kind == FacetKind::Actors && is_erased_id)
    }

    /// Erases in the names of a facet whose id stays, and says whether that changed any.
    pub(crate) fn amend_names(&self, facet: &mut Facet) -> bool {
        let mut amender = Amender { needles: &self.needles, paths: BTreeSet::new() };
        let is_person = self.person.is_some_and(|person| person.id == facet.id);
        for name in [&mut facet.label, &mut facet.email] {
            if is_person {
                amender.clear_name("", name, Some(&facet.id));
            }
            amender.erase_in_text("", name.as_mut());
        }
        !amender.paths.is_empty()
    }

    /// What is left of `original`, which then names the entry `listing`; `None` if it has nothing to erase.
    /// The same arguments always give the same entry, since its hash is signed before it is stored.
    pub(crate) fn amend(&self, original: &Entry, listing: Uuid) -> Option<Entry> {
        let mut entry = original.clone();
        let mut changes = original.parsed_changes().unwrap_or_default();
        let with_own_traces = self.person.and_then(|person| traces_of(person, original));
        let with_own_traces = with_own_traces.map(|traces| self.needles.clone().with_words(traces));
        let mut amender =
            Amender { needles: with_own_traces.as_ref().unwrap_or(&self.needles), paths: BTreeSet::new() };
        if let Some(person) = self.person {
            if original.target.as_ref().is_some_and(|target| person.is(target)) {
                amender.clear_changed_values(&mut changes, &mut entry.summary, person);
            }
            amender.clear_own_fields(&mut entry, person);
        }
        amender.erase_in_fields(&mut entry);
        amender.erase_in_changes(&mut changes);
        if amender.paths.is_empty() {
            return None;
        }
        if !changes.is_empty() {
            entry.changes = Some(to_raw(&changes));
        }
        entry.erased = amender.into_paths(&original.erased);
        entry.erased_by = Some(listing);
        entry.salt = original.salt.as_deref().map(|salt| next_salt(salt, listing));
        Some(entry)
    }
}

/// The old salt must go too: with it, the leaf would confirm a guess at the erased text.
fn next_salt(salt: &str, listing: Uuid) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&Sha256::new().chain_update(salt).chain_update(listing).finalize()[..SALT_BYTES])
}

fn has_acted(person: &Person, entry: &Entry) -> bool {
    person.has_id(entry.actor_id()) || entry.impersonator.as_ref().is_some_and(|real| person.has_id(real.id.as_deref()))
}

/// The address and user agent with which the person acted. The entry may repeat them, say in its metadata.
fn traces_of<'e>(person: &Person, entry: &'e Entry) -> Option<impl Iterator<Item = &'e str> + use<'e>> {
    let traces = [entry.ip(), entry.user_agent()].into_iter().flatten().filter(|text| *text != REDACTED);
    has_acted(person, entry).then_some(traces)
}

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

struct Amender<'a> {
    needles: &'a Needles,
    /// Of what has been changed so far.
    paths: BTreeSet<String>,
}

impl Amender<'_> {
    fn clear(&mut self, path: &str, text: &mut Option<String>) {
        if text.as_deref().is_some_and(|text| text != ERASED) {
            *text = Some(ERASED.into());
            self.paths.insert(path.into());
        }
    }

    /// A name that only repeats the id goes when the id does.
    fn clear_name(&mut self, path: &str, name: &mut Option<String>, kept_id: Option<&str>) {
        if name.as_deref() != kept_id {
            self.clear(path, name);
        }
    }

    fn clear_own_fields(&mut self, entry: &mut Entry, person: &Person) {
        if has_acted(person, entry)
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
    fn clear_changed_values(&mut self, changes: &mut [Change], summary: &mut Option<String>, person: &Person) {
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

    fn erase_in_text(&mut self, path: &str, text: Option<&mut String>) {
        if let Some(text) = text
            && let Some(erased) = self.needles.erase(text)
        {
            *text = erased;
            self.paths.insert(path.into());
        }
    }

    fn erase_in_fields(&mut self, entry: &mut Entry) {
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

    fn erase_in_changes(&mut self, changes: &mut [Change]) {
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

    fn into_paths(self, earlier: &[String]) -> Vec<String> {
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

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::model::entry::example;

    const DANA: &str = r#"{"action": "a", "actor": {"id": "u_42", "label": "Dana Ito", "email": "dana@x.io"}}"#;

    fn dana(target_type: Option<&str>, also: &[&str]) -> Subject {
        let also = also.iter().map(|text| text.to_string()).collect();
        let mut person = Person::new("u_42".into(), target_type.map(String::from), also);
        person.learn_from(&example(DANA));
        Subject::Person(person)
    }

    /// The top-level members that the erasure changes, but for those that it always does.
    fn changed(subject: &Subject, mut sent: Value) -> Value {
        sent["action"] = "a".into();
        let (original, rules) = (example(&sent.to_string()), Rules::of(subject).unwrap());
        let Some(amended) = rules.amend(&original, Uuid::max()) else { return Value::Null };
        assert!(rules.may_concern(&to_text(&original)));
        assert!(amended.salt.is_some() && amended.salt != original.salt);
        assert!(rules.amend(&amended, Uuid::max()).is_none(), "{sent} is amended twice");
        let (original, mut amended) = (json!(original), json!(amended));
        let always = ["salt", "erased_by"];
        amended.as_object_mut().unwrap().retain(|name, value| original[name] != *value && !always.contains(&&**name));
        amended
    }

    #[test]
    fn a_person_is_erased_where_they_act_are_acted_on_or_are_named() {
        for (sent, expected) in [
            (json!({"actor": {"id": "u_7"}, "summary": "Danae", "context": {"ip": "203.0.113.7"}}), Value::Null),
            (json!({"actor": {"id": "u_42", "label": "u_42"}}), Value::Null),
            (
                json!({"actor": {"id": "u_42", "label": "D"}, "metadata": {"from": "203.0.113.7"},
                       "context": {"ip": "203.0.113.7", "user_agent": "curl", "endpoint": "/a"}}),
                json!({"actor": {"id": "u_42", "label": ERASED}, "metadata": {"from": ERASED},
                       "context": {"ip": ERASED, "user_agent": ERASED, "endpoint": "/a"},
                       "erased": ["actor.label", "context.ip", "context.user_agent", "metadata.from"]}),
            ),
            (
                json!({"impersonator": {"id": "u_42", "email": "d@y.io"}, "context": {"ip": "::1"}}),
                json!({"impersonator": {"id": "u_42", "email": ERASED}, "context": {"ip": ERASED},
                       "erased": ["context.ip", "impersonator.email"]}),
            ),
            (
                json!({"target": {"id": "u_42"}, "before": {"age": 41, "city": null}, "after": {"age": 42, "city": "Ulm"}}),
                json!({"summary": r#"age: [erased] → [erased]; city: null → "[erased]""#,
                       "changes": [{"field": "age", "before": ERASED, "after": ERASED},
                                   {"field": "city", "before": null, "after": ERASED}],
                       "erased": ["changes.0.after", "changes.0.before", "changes.1.after", "summary"]}),
            ),
            (
                json!({"key": "hi/dana@x.io", "related": [{"id": "d_1", "label": "CV of DANA ITO"}],
                       "metadata": {"dana@x.io": 1, "Dana Ito": [2]}, "truncated": ["metadata.Dana Ito.0"]}),
                json!({"key": "hi/[erased]", "related": [{"id": "d_1", "label": "CV of [erased]"}],
                       "metadata": {"[erased]": [2], "[erased] 2": 1}, "truncated": ["metadata.[erased].0"],
                       "erased": ["key", "metadata.[erased]", "metadata.[erased] 2", "related.0.label", "truncated"]}),
            ),
            (
                json!({"before": {"roles": {"dana@x.io": 1}}, "after": {"roles": {"dana@x.io": 2}}}),
                json!({"summary": "roles.[erased]: 1 → 2", "changes": [{"field": "roles.[erased]", "before": 1, "after": 2}],
                       "erased": ["changes.0.field", "summary"]}),
            ),
        ] {
            assert_eq!(changed(&dana(None, &[]), sent), expected);
        }
    }

    #[test]
    fn the_request_decides_about_ids_types_and_texts() {
        let invoice = json!({"target": {"type": "invoice", "id": "u_42", "label": "May"}});
        let short_id = Subject::Person(Person::new("7".into(), None, vec!["7".into()]));
        for (subject, sent, expected) in [
            (dana(Some("user"), &[]), invoice, Value::Null),
            (
                dana(None, &["u_42"]),
                json!({"actor": {"id": "u_42"}, "summary": "u_42, u_421"}),
                json!({"actor": {"id": ERASED}, "summary": "[erased], u_421", "erased": ["actor.id", "summary"]}),
            ),
            (
                short_id,
                json!({"actor": {"id": 7}, "summary": "7 days"}),
                json!({"actor": {"id": ERASED}, "erased": ["actor.id"]}),
            ),
            (
                Subject::Text("900123".into()),
                json!({"project": "p900123", "metadata": {"n": 19001230, "m": 1.5}}),
                json!({"project": "p[erased]", "metadata": {"n": "1[erased]0", "m": 1.5},
                       "erased": ["metadata.n", "project"]}),
            ),
        ] {
            assert_eq!(changed(&subject, sent), expected);
        }
    }

    #[test]
    fn old_names_are_learned_from_changes_to_the_person() {
        let mut person = Person::new("u_42".into(), None, Vec::new());
        for id in ["u_42", "u_7"] {
            let before = json!({"email": format!("old-{id}@x.io"), "role": "admin"});
            let sent = json!({"action": "a", "target": {"id": id, "label": "D"}, "before": before, "after": {}});
            person.learn_from(&example(&sent.to_string()));
        }
        assert_eq!(Vec::from_iter(person.words()), ["old-u_42@x.io"]);
    }
}
