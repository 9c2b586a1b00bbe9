//! The audit entry, and the steps from what a producer sends to what is stored.
//!
//! [`Draft::from_json`] validates, diffs and redacts. [`Draft::finish`] adds what the server knows,
//! writes the summary, and cuts the entry to size.

mod cut;
mod diff;
mod draft;
pub(crate) mod fields;
mod parse;
mod stored;
mod summary;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

pub use draft::{Draft, Stamp};
pub use stored::{Position, Stored};

use crate::model::error::{InputError, Result};
use crate::model::json::Json;
use crate::model::time::Timestamp;

/// An entry as it is stored. The order of the fields is the order of the stored text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Entry {
    #[cfg_attr(feature = "service", schema(value_type = String, format = "uuid"))]
    pub id: Uuid,
    pub tenant: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    pub action: String,
    pub occurred_at: Timestamp,
    pub recorded_at: Timestamp,
    /// Where the entry came from: the id of a key, or the source of an event.
    pub recorded_by: String,
    /// Absent where the system acted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor: Option<Actor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Target>,
    /// Absent for a tenant-wide entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub project: Option<String>,
    pub result: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<String>,
    /// Empty if the snapshots were equal, and absent if there were none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(value_type = Option<Vec<Change>>))]
    pub changes: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(value_type = Option<Object>))]
    pub metadata: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<Context>,
    /// Dotted paths of the values that were cut.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub truncated: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub struct Actor {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub struct Target {
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub struct Context {
    /// Never shown to a member.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ip: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_agent: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub endpoint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlation_id: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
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
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub struct Change {
    pub field: String,
    #[serde(default, deserialize_with = "even_null", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(value_type = Value))]
    pub before: Option<Json>,
    #[serde(default, deserialize_with = "even_null", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(value_type = Value))]
    pub after: Option<Json>,
}

fn even_null<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

impl Outcome {
    pub fn from_name(name: &str) -> Result<Self> {
        match name {
            "success" => Ok(Self::Success),
            "failure" => Ok(Self::Failure),
            "denied" => Ok(Self::Denied),
            _ => Err(InputError::invalid("result", "must be success, failure or denied")),
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Failure => "failure",
            Self::Denied => "denied",
        }
    }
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
            key: None,
            action,
            occurred_at: stamp.now,
            recorded_at: stamp.now,
            recorded_by: stamp.recorded_by.into(),
            actor: None,
            target: None,
            project: None,
            result: Outcome::default(),
            summary: None,
            changes: None,
            metadata: None,
            context: None,
            truncated: Vec::new(),
            expires_at: None,
        }
    }

    nested_text! {
        actor_id => actor.id,
        actor_label => actor.label,
        actor_email => actor.email,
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

    pub fn is_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= now)
    }
}

/// The entry that the tenant `acme` gets for the JSON `sent`, at noon on 12 May 2026.
#[cfg(test)]
pub(crate) fn example(sent: &str) -> Entry {
    let tenant = crate::model::tenant::Tenant::parse("acme").unwrap();
    let now = Timestamp::parse("2026-05-12T12:00Z").unwrap();
    let stamp = Stamp { tenant: &tenant, recorded_by: "key_1", now, retention_days: None };
    Draft::from_text(sent, &Default::default()).unwrap().finish(stamp).unwrap()
}
