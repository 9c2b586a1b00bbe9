//! What a request did, apart from who did it, and the entry that is made of the two.

use annal_model::api::NewEntry;
use annal_model::entry::{Context, Outcome, Target};
use annal_model::limits::{ID_BYTES, NAME_BYTES};
use annal_model::redact::REDACTED;
use annal_model::text::first_bytes;
use serde_json::Value;

use super::answer::{Answer, id_of, record_in};
use super::paths::{decode, path_and_query, segments};
use super::route::{Route, is_credential, looks_like_id};
use super::submitted::{Submitted, Values, first_text};
use super::verdict::{SUCCESS, Verdict};
use crate::principal::Principal;

pub(super) struct Deed {
    pub entry: NewEntry,
    pub target: Target,
    pub verdict: Verdict,
    pub submitted: Submitted,
}

impl Deed {
    pub(super) fn new(action: &str, target: Target, verdict: Verdict, submitted: Submitted) -> Self {
        Self { entry: NewEntry::new(first_bytes(action, NAME_BYTES)), target, verdict, submitted }
    }

    /// Gives the target its label, and a new one its id.
    pub(super) fn identify(&mut self, route: &Route, answer: Option<&Answer>) {
        let Some(answer) = answer.filter(|_| self.verdict == SUCCESS) else { return };
        let record = record_in(&answer.json);
        if route.creates() {
            self.set_id(record.and_then(id_of).or_else(|| self.id_in_location(answer)));
        }
        let snapshots = self.entry.after.iter().chain(&self.entry.before).filter_map(Value::as_object);
        let answered = record.filter(|record| id_of(record) == self.target.id);
        // A name that was only asked for is not the target's.
        let mut states = snapshots.chain(answered).chain(route.creates().then_some(&self.submitted.values));
        self.target.label = states.find_map(|state| first_text(state, &["name", "title", "email"]));
    }

    pub(super) fn set_id(&mut self, id: Option<String>) {
        let kind = self.target.kind.as_deref().unwrap_or_default();
        self.target.id = id.map(|id| if is_credential(&id, kind) { REDACTED.into() } else { id });
    }

    fn id_in_location(&self, answer: &Answer) -> Option<String> {
        let path: Vec<_> = segments(path_and_query(answer.location.as_ref()?).0).collect();
        let [.., collection, id] = path[..] else { return None };
        let is_named = self.target.kind.as_deref() == Some(collection) && (answer.status == 201 || looks_like_id(id));
        is_named.then(|| decode(id))
    }

    pub(super) fn into_entry(self, principal: Principal, context: Context) -> NewEntry {
        let Self { mut entry, target, verdict, submitted } = self;
        let mut metadata = Values::new();
        if let Err(reason) = verdict {
            entry.summary = Some(format!("Outcome unknown: {reason}"));
            metadata.insert("outcome".into(), "unknown".into());
        }
        metadata.extend((!submitted.values.is_empty()).then(|| ("submitted".into(), submitted.values.into())));
        entry.metadata = (!metadata.is_empty()).then(|| metadata.into());
        entry.truncated.extend(submitted.is_cut.then(|| "metadata.submitted".into()));
        entry.result = Some(verdict.unwrap_or(Outcome::Failure));
        entry.target = Some(target);
        entry.context = Some(Context { ip: principal.ip.or(context.ip), ..context });
        entry.actor = Some(principal.actor);
        entry.impersonator = principal.impersonator;
        entry.project = principal.project;
        make_acceptable(&mut entry);
        entry
    }
}

/// Any of these values can come from the request, and one that Annal or EventBridge refuses would cost the entry.
fn make_acceptable(entry: &mut NewEntry) {
    let actor = entry.actor.get_or_insert_default();
    let Target { kind: target_type, id: target_id, label: target_label } = entry.target.get_or_insert_default();
    let impersonator = entry.impersonator.as_mut();
    let (impersonator_id, impersonator_type) = impersonator.map(|actor| (&mut actor.id, &mut actor.kind)).unzip();
    for (path, text, max_bytes) in [
        ("actor.type", Some(&mut actor.kind), NAME_BYTES),
        ("actor.id", Some(&mut actor.id), ID_BYTES),
        ("actor.label", Some(&mut actor.label), ID_BYTES),
        ("impersonator.type", impersonator_type, NAME_BYTES),
        ("impersonator.id", impersonator_id, ID_BYTES),
        ("target.type", Some(target_type), NAME_BYTES),
        ("target.id", Some(target_id), ID_BYTES),
        ("target.label", Some(target_label), ID_BYTES),
        ("project", Some(&mut entry.project), NAME_BYTES),
    ] {
        if let Some(Some(text)) = text
            && text.len() > max_bytes
        {
            text.truncate(text.floor_char_boundary(max_bytes));
            entry.truncated.push(path.into());
        }
    }
    entry.before.iter_mut().chain(&mut entry.after).chain(&mut entry.metadata).for_each(quote_long_integers);
}

/// EventBridge refuses an integer that has more than 63 bits.
fn quote_long_integers(value: &mut Value) {
    match value {
        Value::Number(number) if number.is_u64() && !number.is_i64() => *value = number.to_string().into(),
        Value::Array(items) => items.iter_mut().for_each(quote_long_integers),
        Value::Object(members) => members.values_mut().for_each(quote_long_integers),
        _ => {}
    }
}
