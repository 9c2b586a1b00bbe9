//! The entries that a row of the outbox becomes. They depend on nothing else, so a row that is sent twice is a repeat.

use std::collections::BTreeMap;

use annal_shared::model::limits::{ENTRY_DEPTH, ID_BYTES, NAME_BYTES};
use annal_shared::model::redact::Redactor;
use annal_shared::model::text::first_bytes;
use annal_shared::model::{Json, Tenant, Timestamp, to_raw};
use anyhow::{Result, ensure};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use super::context::{Context, text_of};
use super::fit::fitting_text;
use super::outbox::Row;

/// A column's value stands this deep in an entry, in a list of changes.
const LEVELS_ABOVE_VALUE: usize = 3;
/// What the trigger puts in place of a value that it cannot take whole.
const TOO_LARGE: [&str; 2] = ["[old value too large]", "[new value too large]"];

pub struct Outgoing {
    /// `None` for the stack's default tenant.
    pub tenant: Option<Tenant>,
    pub text: Box<RawValue>,
}

pub fn entries_of(row: &Row) -> Result<Vec<Outgoing>> {
    let source = Source { row, context: Context::of(row) };
    let (before, after) = match row.operation.as_str() {
        "RECORD" => return Ok(vec![source.own_entry()?]),
        "TRUNCATE" => return Ok(vec![source.change("truncated", None, None, "")?]),
        _ => (row.old_row.as_deref().map(values).transpose()?, row.new_row.as_deref().map(values).transpose()?),
    };
    Ok(match (before, after) {
        (None, after) => vec![source.change("created", None, after, "")?],
        (before, None) => vec![source.change("deleted", before, None, "")?],
        // Neither tenant may see the other's side.
        (Some(before), Some(after)) if source.tenant_of(&before) != source.tenant_of(&after) => vec![
            source.change("deleted", Some(before), None, "-left")?,
            source.change("created", None, Some(after), "")?,
        ],
        (before, after) => vec![source.change("updated", before, after, "")?],
    })
}

/// A row's columns. One that is nested too deep for an entry is kept as text.
fn values(row: &str) -> Result<Json> {
    let columns: BTreeMap<String, &RawValue> = serde_json::from_str(row)?;
    let read = |raw| Json::from_raw_value(raw, ENTRY_DEPTH - LEVELS_ABOVE_VALUE).unwrap_or_else(|_| raw.get().into());
    Ok(Json::Object(columns.into_iter().map(|(name, raw)| (name, read(raw))).collect()))
}

struct Source<'a> {
    row: &'a Row,
    context: Context,
}

impl Source<'_> {
    const TENANT: usize = 0;
    const PROJECT: usize = 1;
    const LABEL: usize = 2;
    const FIRST_KEY: usize = 3;

    fn table(&self) -> &str {
        self.row.captured_table.as_deref().unwrap_or_default()
    }

    fn column(&self, place: usize) -> Option<&str> {
        self.row.named_columns.as_ref()?.get(place)?.as_deref()
    }

    fn key_columns(&self) -> impl Iterator<Item = &str> {
        (Self::FIRST_KEY..).map_while(|place| self.column(place))
    }

    fn text_in(&self, state: &Json, place: usize) -> Option<String> {
        text_of(state.get(self.column(place)?)?).filter(|text| !TOO_LARGE.contains(&text.as_str()))
    }

    fn tenant_of(&self, state: &Json) -> Option<String> {
        match self.column(Self::TENANT) {
            Some(_) => self.text_in(state, Self::TENANT),
            None => self.context.tenant.clone(),
        }
    }

    /// The primary key's value, or a list if it has several.
    fn id_of(&self, state: &Json) -> Option<String> {
        match self.key_columns().map(|name| state.get(name).cloned()).collect::<Option<Vec<_>>>()? {
            parts if parts.len() == 1 => text_of(&parts[0]),
            parts => Some(Json::Array(parts).to_string()),
        }
    }

    /// In a table of sessions or tokens the key is the secret. An id is never redacted by its name, so it is hashed.
    fn hash_secret_keys(&self, state: &mut Json) {
        for name in self.key_columns() {
            let Some(value @ Json::String(_)) = state.first_mut(name) else { continue };
            let is_secret_as = |path: &str| {
                let mut redacted = value.clone();
                Redactor::default().redact_at(path, &mut redacted, "");
                redacted != *value
            };
            let singular = self.table().replace('.', "_");
            if is_secret_as(name) || is_secret_as(&format!("{}_{name}", singular.trim_end_matches('s'))) {
                let hash = Sha256::digest(value.as_str().unwrap_or_default());
                *value = format!("[redacted:{}]", hex::encode(&hash[..6])).into();
            }
        }
    }

    fn change(&self, verb: &str, mut before: Option<Json>, mut after: Option<Json>, suffix: &str) -> Result<Outgoing> {
        let state = after.as_ref().or(before.as_ref());
        let tenant = state.and_then(|state| self.tenant_of(state));
        before.iter_mut().chain(&mut after).for_each(|state| self.hash_secret_keys(state));
        let state = after.as_ref().or(before.as_ref());
        let text = |place| state.and_then(|state| self.text_in(state, place));

        let mut truncated = self.context.truncated.clone();
        let mut target = |path: &str, id: Option<String>, label: Option<String>| {
            truncated.extend(id.as_ref().filter(|id| id.len() > ID_BYTES).map(|_| path.into()));
            let id = id.as_deref().map(|id| first_bytes(id, ID_BYTES));
            Json::object([("type", self.table().into()), ("id", id.into()), ("label", label.into())])
        };
        let id = state.and_then(|state| self.id_of(state));
        let former_id =
            before.as_ref().and_then(|before| self.id_of(before)).filter(|former| Some(former) != id.as_ref());
        let related = former_id.map(|former| Json::Array(vec![target("related", Some(former), None)]));
        let target = target("target.id", id, text(Self::LABEL));
        // A part of a project's name could be another project's, whose members would see the entry.
        let mut project = text(Self::PROJECT);
        truncated.extend(project.take_if(|name| name.len() > NAME_BYTES).map(|_| "project".into()));
        let mut values = before.iter().chain(&after).flat_map(Json::members).filter_map(|(_, value)| value.as_str());
        truncated.extend(values.any(|value| TOO_LARGE.contains(&value)).then(|| "changes".into()));

        let (tenant, bad_tenant) = checked(tenant);
        let metadata = Json::object([
            ("database_user", self.row.database_user.as_str().into()),
            ("invalid_tenant", bad_tenant.into()),
            ("annal_note", self.context.is_unreadable.then_some("the context was no JSON object").into()),
        ]);
        let entry = Json::object([
            ("key", format!("{}{suffix}", self.row.key).into()),
            ("action", format!("{}.{verb}", self.table()).into()),
            ("occurred_at", self.time()),
            ("actor", self.context.actor.clone()),
            ("impersonator", self.context.impersonator.clone()),
            ("target", target),
            ("related", related.into()),
            ("project", project.into()),
            ("before", before.into()),
            ("after", after.into()),
            ("metadata", metadata),
            ("context", self.context.request.clone()),
            ("truncated", Json::Array(truncated.into_iter().map(Json::from).collect())),
        ]);
        Ok(Outgoing { tenant, text: fitting_text(entry)? })
    }

    /// An entry from `annal.record`, with the context for whatever it does not say itself.
    fn own_entry(&self) -> Result<Outgoing> {
        let text = self.row.new_row.as_deref().unwrap_or_default();
        let (mut entry, _) = Json::from_mended_text(text, ENTRY_DEPTH)?;
        let tenant = entry.remove("tenant").as_ref().and_then(text_of).or(self.context.tenant.clone());
        let tenant = tenant.as_deref().map(Tenant::parse).transpose()?;
        ensure!(matches!(entry, Json::Object(_)), "an entry must be an object");
        let has_actor = entry.get("actor").is_some_and(|actor| !actor.is_absent());
        let mut defaults = vec![("key".to_string(), self.row.key.as_str().into()), ("occurred_at".into(), self.time())];
        if !has_actor {
            defaults.push(("actor".into(), self.context.actor.clone()));
            defaults.push(("impersonator".into(), self.context.impersonator.clone()));
        }
        if entry.get("context").is_some_and(Json::is_absent) {
            entry.remove("context");
        }
        defaults
            .extend(self.context.request.members().iter().map(|(name, it)| (format!("context.{name}"), it.clone())));
        for (path, value) in defaults {
            if path.split('.').try_fold(&entry, Json::get).is_none_or(Json::is_absent) {
                entry.set_at(&path, value);
            }
        }
        Ok(Outgoing { tenant, text: fitting_text(entry)? })
    }

    fn time(&self) -> Json {
        Json::verbatim(&to_raw(&Timestamp::from_micros(self.row.occurred_at)))
    }
}

/// A name that no tenant can have is given back apart. Mending it could make it another tenant's.
fn checked(name: Option<String>) -> (Option<Tenant>, Option<String>) {
    match name.as_deref().map(Tenant::parse) {
        Some(Ok(tenant)) => (Some(tenant), None),
        _ => (None, name),
    }
}
