//! The audit entry, and the steps from what a producer sends to what is stored.
//!
//! [`Draft::from_json`] validates, diffs and redacts. [`Draft::finish`] adds what the server knows,
//! writes the summary, and cuts the entry to size.

mod cut;
#[macro_use]
mod declare;
mod diff;
mod draft;
pub mod fields;
mod imported;
mod origin;
mod parse;
pub mod path;
mod stored;
mod summary;

use std::borrow::Cow;

use base64::prelude::*;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub(crate) use draft::OWN_PREFIX;
pub use draft::{Draft, Stamp};
pub use draft::{EXTERNAL_PREFIX, id_for_key};
pub use fields::{Actor, Context, Entry, NewEntry, Target};
pub use origin::{Origin, Provenance, Source};
pub use stored::{Stored, TimeKey};
pub(crate) use summary::{is_generated, summarise};

use crate::{InputError, Json, Result, Timestamp};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    #[default]
    Success,
    Failure,
    Denied,
}

/// One field that differs between the snapshots. A side on which the field did not exist is left
/// out, which tells it from `null`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Change {
    pub field: String,
    #[serde(default, deserialize_with = "even_null", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "server", schema(value_type = Value))]
    pub before: Option<Json>,
    #[serde(default, deserialize_with = "even_null", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "server", schema(value_type = Value))]
    pub after: Option<Json>,
}

fn even_null<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

impl Outcome {
    pub fn from_name(name: &str) -> Result<Self> {
        let known = [Self::Success, Self::Failure, Self::Denied].into_iter().find(|result| result.as_str() == name);
        known.ok_or_else(|| InputError::invalid("result", "must be success, failure or denied"))
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Failure => "failure",
            Self::Denied => "denied",
        }
    }
}

/// 96 random bits. In a version 4 UUID, only the bytes in the middle hold others.
fn new_salt() -> String {
    let random = Uuid::new_v4().into_bytes();
    BASE64_URL_SAFE_NO_PAD.encode([&random[..6], &random[10..]].concat())
}

/// Declares a getter for a text inside one of the optional objects.
macro_rules! nested_text {
    ($($name:ident => $part:ident.$field:ident),* $(,)?) => {
        $(pub fn $name(&self) -> Option<&str> {
            self.$part.as_ref()?.$field.as_deref()
        })*
    };
}

impl Entry {
    /// An entry that has only what every entry has.
    fn minimal(id: Uuid, action: String, stamp: Stamp) -> Self {
        Self {
            id,
            tenant: stamp.tenant.to_string(),
            action,
            occurred_at: stamp.now,
            recorded_at: stamp.now,
            recorded_by: stamp.recorded_by.into(),
            salt: Some(new_salt()),
            ..Self::blank()
        }
    }

    /// Only its key, and what every entry has.
    pub fn outline(&self, stamp: Stamp) -> Self {
        let minimal = Self::minimal(self.id, self.action.clone(), stamp);
        Self { key: self.key.clone(), occurred_at: self.occurred_at, result: self.result, salt: None, ..minimal }
    }

    nested_text! {
        actor_type => actor.kind,
        actor_id => actor.id,
        actor_label => actor.label,
        actor_email => actor.email,
        impersonator_id => impersonator.id,
        target_type => target.kind,
        target_id => target.id,
        target_label => target.label,
        ip => context.ip,
        user_agent => context.user_agent,
        endpoint => context.endpoint,
        correlation_id => context.correlation_id,
    }

    /// The changes, parsed. They are kept as text because most reads only pass them on.
    pub fn parsed_changes(&self) -> serde_json::Result<Vec<Change>> {
        match &self.changes {
            Some(changes) => serde_json::from_str(changes.get()),
            None => Ok(Vec::new()),
        }
    }

    /// The summary, for a format that has no other place to say who really acted.
    pub fn summary_with_impersonator(&self) -> Option<Cow<'_, str>> {
        let Some(impersonator) = &self.impersonator else { return self.summary.as_deref().map(Cow::from) };
        let name = |actor: &Actor| match (actor.label.as_ref().or(actor.email.as_ref()), &actor.id) {
            (Some(name), Some(id)) => format!("{name} ({id})"),
            (name, id) => name.or(id.as_ref()).or(actor.kind.as_ref()).map_or("somebody".into(), String::clone),
        };
        let note = format!("By {}, signed in as {}", name(impersonator), name(&self.actor.clone().unwrap_or_default()));
        Some(self.summary.as_ref().map_or(note.clone(), |summary| format!("{note}: {summary}")).into())
    }

    /// Only such an entry has no salt.
    pub fn is_format_1(&self) -> bool {
        self.salt.is_none()
    }

    pub fn is_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= now)
    }
}

/// The entry that the tenant `acme` gets for the JSON `sent`, at noon on 12 May 2026. For the tests of
/// this crate and those built on it.
pub fn example(sent: &str) -> Entry {
    let tenant = crate::Tenant::parse("acme").unwrap();
    let now = Timestamp::parse("2026-05-12T12:00Z").unwrap();
    let stamp = Stamp { tenant: &tenant, recorded_by: "key_1", now, retention_days: None };
    Draft::from_text(sent, &Default::default()).unwrap().finish(stamp).unwrap()
}
