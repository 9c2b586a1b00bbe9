//! The entry of a request whose handler is running. It is recorded when it is dropped, so that a client that
//! hangs up, a panic or an error cannot keep it out of the log.

use annal_shared::model::api::NewEntry;
use annal_shared::model::entry::{Outcome, Target};
use annal_shared::model::limits::{ID_BYTES, NAME_BYTES};
use http::request::Parts;
use serde_json::{Value, json};

use super::describe::describe;
use super::{AuditLayer, Principal};
use crate::sink::Destination;

pub(super) struct Pending<'a> {
    rules: &'a AuditLayer,
    pub entry: NewEntry,
    /// Whose entry it is. Without anybody, none is recorded.
    pub principal: Option<Principal>,
    /// The error says why the outcome is not known.
    pub outcome: Result<Outcome, &'static str>,
    sign_in: Option<SignIn>,
}

struct SignIn {
    /// Who somebody says they are.
    claimed_name: Option<String>,
    tenant: Option<String>,
}

impl<'a> Pending<'a> {
    pub(super) fn change(
        rules: &'a AuditLayer,
        request: &Parts,
        principal: Option<Principal>,
        submitted: Option<Value>,
    ) -> Self {
        let mut entry = describe(request);
        entry.after = submitted;
        Self { rules, entry, principal, outcome: Err("the request ended before its handler answered"), sign_in: None }
    }

    pub(super) fn sign_in(
        rules: &'a AuditLayer,
        request: &Parts,
        principal: Option<Principal>,
        form: Option<&Value>,
    ) -> Self {
        let claimed_name = form.and_then(|form| first_text(form, &["email", "username", "login"]));
        let tenant = (rules.sign_in_tenant)(request, claimed_name.as_deref());
        let mut pending = Self::change(rules, request, principal, None);
        pending.entry.action = "auth.sign_in".into();
        pending.entry.target = Some(Target { kind: Some("sign_in".into()), ..Target::default() });
        pending.entry.related.clear();
        pending.sign_in = Some(SignIn { claimed_name, tenant });
        pending
    }
}

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        let Some(mut principal) = self.principal.take() else { return };
        let mut entry = std::mem::take(&mut self.entry);
        let destination = match self.sign_in.take() {
            None => principal.tenant.take().map_or(Destination::OwnTenant, Destination::Tenant),
            Some(SignIn { claimed_name, tenant }) => {
                if principal.actor.id.is_none() {
                    // It is a label and no id, since nothing has proved it.
                    principal.actor.label.get_or_insert(claimed_name.unwrap_or("unknown".into()));
                    principal.actor.kind.get_or_insert("anonymous".into());
                }
                principal.tenant.take().or(tenant).map_or(Destination::OwnOrDefaultTenant, Destination::Tenant)
            }
        };
        entry.result = Some(self.outcome.unwrap_or(Outcome::Failure));
        if let Err(reason) = self.outcome {
            entry.summary = Some(format!("Outcome unknown: {reason}"));
            entry.metadata = Some(json!({"outcome": "unknown"}));
        }
        attribute(&mut entry, principal);
        make_acceptable(&mut entry);
        self.rules.recorder.record_in(destination, entry);
    }
}

fn attribute(entry: &mut NewEntry, principal: Principal) {
    if let Some(target) = &mut entry.target {
        let mut states = entry.after.iter().chain(&entry.before);
        target.label = states.find_map(|state| first_text(state, &["name", "title", "email"]));
    }
    if let (Some(context), Some(ip)) = (&mut entry.context, principal.ip) {
        context.ip = Some(ip);
    }
    entry.actor = Some(principal.actor);
    entry.impersonator = principal.impersonator;
    entry.project = principal.project;
}

/// Any of these values can come from the request, and one that Annal or EventBridge refuses would cost the entry.
fn make_acceptable(entry: &mut NewEntry) {
    let actor = entry.actor.get_or_insert_default();
    let impersonator = entry.impersonator.as_mut();
    let (impersonator_id, impersonator_type) = impersonator.map(|actor| (&mut actor.id, &mut actor.kind)).unzip();
    for (path, text, max_bytes) in [
        ("actor.type", Some(&mut actor.kind), NAME_BYTES),
        ("actor.id", Some(&mut actor.id), ID_BYTES),
        ("actor.label", Some(&mut actor.label), ID_BYTES),
        ("impersonator.type", impersonator_type, NAME_BYTES),
        ("impersonator.id", impersonator_id, ID_BYTES),
        ("target.label", entry.target.as_mut().map(|target| &mut target.label), ID_BYTES),
        ("project", Some(&mut entry.project), NAME_BYTES),
    ] {
        if let Some(Some(text)) = text
            && text.len() > max_bytes
        {
            text.truncate(text.floor_char_boundary(max_bytes));
            entry.truncated.push(path.into());
        }
    }
    entry.before.iter_mut().chain(&mut entry.after).for_each(quote_long_integers);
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

fn first_text(object: &Value, names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| Some(object.get(name)?.as_str()?.into()))
}
