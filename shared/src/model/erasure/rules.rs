//! What the erasure of a person or a text makes of an entry.

use base64::prelude::*;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::amender::Amender;
use super::needles::Needles;
use super::person::Person;
use super::request::Subject;
use crate::model::api::{Facet, FacetKind};
use crate::model::entry::Entry;
use crate::model::json::{to_raw, to_text};
use crate::model::redact::REDACTED;

const SALT_BYTES: usize = 12;

/// What an erasure of a person or a text looks for.
pub struct Rules<'a> {
    needles: Needles,
    person: Option<&'a Person>,
}

impl<'a> Rules<'a> {
    /// `None` for an erasure that removes entries whole.
    pub fn of(subject: &'a Subject) -> Option<Self> {
        match subject {
            Subject::Person(person) => {
                Some(Self { needles: Needles::default().with_words(person.words()), person: Some(person) })
            }
            Subject::Text(text) => Some(Self { needles: Needles::exact(text), person: None }),
            Subject::RecordedBefore(_) | Subject::Tenant => None,
        }
    }

    /// A quick look at an entry's stored text, which spares parsing most of them. Escapes could hide a match.
    pub fn may_concern(&self, stored_text: &str) -> bool {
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
        let mut amender = Amender::new(&self.needles);
        let is_person = self.person.is_some_and(|person| person.id == facet.id);
        for name in [&mut facet.label, &mut facet.email] {
            if is_person {
                amender.clear_name("", name, Some(&facet.id));
            }
            amender.erase_in_text("", name.as_mut());
        }
        amender.has_changed_any()
    }

    /// What is left of `original`, which then names the entry `listing`; `None` if it has nothing to erase.
    /// The same arguments always give the same entry, since its hash is signed before it is stored.
    pub fn amend(&self, original: &Entry, listing: Uuid) -> Option<Entry> {
        let mut entry = original.clone();
        let mut changes = original.parsed_changes().unwrap_or_default();
        let with_own_traces = self.person.and_then(|person| traces_of(person, original));
        let with_own_traces = with_own_traces.map(|traces| self.needles.clone().with_words(traces));
        let mut amender = Amender::new(with_own_traces.as_ref().unwrap_or(&self.needles));
        if let Some(person) = self.person {
            if original.target.as_ref().is_some_and(|target| person.is(target)) {
                amender.clear_changed_values(&mut changes, &mut entry.summary, person);
            }
            amender.clear_own_fields(&mut entry, person);
        }
        amender.erase_in_fields(&mut entry);
        amender.erase_in_changes(&mut changes);
        if !amender.has_changed_any() {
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

/// The address and user agent with which the person acted. The entry may repeat them, say in its metadata.
fn traces_of<'e>(person: &Person, entry: &'e Entry) -> Option<impl Iterator<Item = &'e str> + use<'e>> {
    let traces = [entry.ip(), entry.user_agent()].into_iter().flatten().filter(|text| *text != REDACTED);
    person.has_acted_in(entry).then_some(traces)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::model::entry::example;
    use crate::model::erasure::ERASED;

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
    fn names_are_learned_from_changes_to_the_person_and_from_mailboxes() {
        let mut person = Person::new("u_42".into(), None, Vec::new());
        for id in ["u_42", "u_7"] {
            let before = json!({"email": format!("old-{id}@x.io"), "role": "admin"});
            let sent = json!({"action": "a", "target": {"id": id, "label": "D"}, "before": before, "after": {}});
            person.learn_from(&example(&sent.to_string()));
        }
        person.learn_from(&example(r#"{"action": "a", "related": [{"id": "u_42", "label": "Dana <d@x.io>"}]}"#));
        assert_eq!(Vec::from_iter(person.words()), ["Dana", "d@x.io", "old-u_42@x.io"]);
    }
}
