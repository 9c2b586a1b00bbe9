//! The entries that Annal writes about what is done to Annal itself.

use std::collections::BTreeMap;

use uuid::Uuid;

use super::credential::{Caller, Credential, Grant};
use super::{App, Result};
use crate::model::api::{ExportFormat, Settings, name_of};
use crate::model::entry::{Draft, Stamp};
use crate::model::erasure::{HOLD_PREFIX, KEY_PREFIX};
use crate::model::redact::Redactor;
use crate::model::{Entry, Json, Stored, Tenant, Timestamp};
use crate::proof::bundle::format::REQUEST_ACTION;

/// Who makes or revokes a key.
pub struct Operator {
    /// The ARN of the AWS identity, if it is known.
    pub id: Option<String>,
    /// Where changes to keys that hold all tenants are recorded.
    pub default_tenant: Tenant,
}

impl Operator {
    /// The tenant whose log records changes to `key`.
    pub fn log_of<'a>(&'a self, key: &'a Credential) -> &'a Tenant {
        key.grant.tenant.as_ref().unwrap_or(&self.default_tenant)
    }
}

/// The entry never expires, since it explains the `recorded_by` of others.
pub(super) fn key_changed(operator: &Operator, verb: &str, key: &Credential, now: Timestamp) -> Result<Stored> {
    let (role, Grant { tenant, subject, projects, .. }) = (key.role(), &key.grant);
    let reach = if tenant.is_some() { "this tenant" } else { "all tenants" };
    let target = [("type", "annal.key".into()), ("id", key.id.as_str().into()), ("label", key.name.clone().into())];
    let metadata = [
        ("role", name_of(role).into()),
        ("all_tenants", Json::Bool(tenant.is_none())),
        ("subject", subject.clone().into()),
        ("projects", Json::from_value(projects)?),
    ];
    let sent = Json::object([
        ("action", format!("{KEY_PREFIX}{verb}").into()),
        ("actor", Json::object([("id", operator.id.clone().into())])),
        ("target", Json::object(target)),
        ("summary", format!("Key with the role {} for {reach} {verb}", name_of(role)).into()),
        ("metadata", Json::object(metadata)),
    ]);
    let stamp = Stamp { tenant: operator.log_of(key), recorded_by: "annal:keys", now, retention_days: None };
    Ok(Stored::new(Draft::from_json(sent, &Redactor::default())?.finish(stamp)?))
}

/// The entry never expires, since it explains why others are gone.
pub(super) fn settings_changed(app: &App, caller: &Caller, before: Settings, after: Settings) -> Result<Stored> {
    let sent = Json::object([
        ("action", "annal.settings.changed".into()),
        ("target", Json::object([("type", "annal.settings".into()), ("id", caller.tenant.as_str().into())])),
        ("before", Json::from_value(&before)?),
        ("after", Json::from_value(&after)?),
    ]);
    done_by(app, caller, sent, None)
}

/// `person` is the id of an access report's person.
pub(super) fn export_requested(
    app: &App,
    caller: &Caller,
    id: Uuid,
    format: ExportFormat,
    filter: &BTreeMap<String, String>,
    person: Option<&str>,
    retention_days: Option<u32>,
) -> Result<Stored> {
    let what = if person.is_some() { "Access report" } else { "Export" };
    let metadata =
        [("format", name_of(format).into()), ("filter", Json::from_value(filter)?), ("person", person.into())];
    let sent = Json::object([
        ("action", REQUEST_ACTION.into()),
        ("target", Json::object([("type", "annal.export".into()), ("id", id.to_string().into())])),
        ("summary", format!("{what} as {} requested", name_of(format)).into()),
        ("metadata", Json::object(metadata)),
    ]);
    done_by(app, caller, sent, retention_days)
}

/// `verb` is `started` or `ended`.
pub(super) fn hold_changed(app: &App, caller: &Caller, verb: &str, reason: &str) -> Result<Stored> {
    let sent = Json::object([
        ("action", format!("{HOLD_PREFIX}{verb}").into()),
        ("target", Json::object([("type", "annal.hold".into()), ("id", caller.tenant.as_str().into())])),
        ("summary", format!("Legal hold {verb}: {reason}").into()),
        ("metadata", Json::object([("reason", reason.into())])),
    ]);
    done_by(app, caller, sent, None)
}

pub(super) fn done_by(app: &App, caller: &Caller, mut sent: Json, retention_days: Option<u32>) -> Result<Stored> {
    sent.set_at("actor.id", caller.subject.as_str().into());
    sent.set_at("actor.label", caller.label.clone().into());
    finish(app, &caller.tenant, &caller.credential_id, sent, retention_days).map(Stored::new)
}

/// Redacts `sent`, and makes it an entry that is recorded now.
pub(super) fn finish(
    app: &App,
    tenant: &Tenant,
    recorded_by: &str,
    sent: Json,
    retention_days: Option<u32>,
) -> Result<Entry> {
    let stamp = Stamp { tenant, recorded_by, now: app.now(), retention_days };
    Ok(Draft::from_json(sent, &app.config.redactor)?.finish(stamp)?)
}
