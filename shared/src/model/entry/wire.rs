//! The JSON form of [`Entry`].
//!
//! Programs build an [`Actor`] with all its fields, so it cannot get another. Rust therefore has `actor_type`
//! beside the actor, where JSON has `type` inside it.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use super::{Actor, Context, Entry, Outcome, Target, TypedActor};
use crate::model::time::Timestamp;

/// The order of the fields is the order of the stored text.
#[derive(Serialize, Deserialize)]
pub(super) struct WireEntry {
    id: Uuid,
    tenant: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<String>,
    action: String,
    occurred_at: Timestamp,
    recorded_at: Timestamp,
    recorded_by: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    salt: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    actor: Option<TypedActor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    impersonator: Option<TypedActor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<Target>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    related: Vec<Target>,
    #[serde(skip_serializing_if = "Option::is_none")]
    project: Option<String>,
    result: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    summary: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    changes: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Context>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    truncated: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    erased: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    erased_by: Option<Uuid>,
}

/// Converts both ways between two structs that have these fields in common, besides the actor.
macro_rules! convert {
    ($public:ident, $wire:ident, [$($field:ident),*]) => {
        impl From<$public> for $wire {
            fn from(entry: $public) -> Self {
                Self { actor: join(entry.actor, entry.actor_type), $($field: entry.$field),* }
            }
        }

        impl From<$wire> for $public {
            fn from(entry: $wire) -> Self {
                let (actor, actor_type) = split(entry.actor);
                Self { actor, actor_type, $($field: entry.$field),* }
            }
        }
    };
}

pub(crate) use convert;

convert! {
    Entry, WireEntry,
    [id, tenant, key, action, occurred_at, recorded_at, recorded_by, salt, impersonator, target, related, project,
     result, summary, changes, metadata, context, truncated, expires_at, erased, erased_by]
}

pub(crate) fn join(actor: Option<Actor>, kind: Option<String>) -> Option<TypedActor> {
    let is_given = actor.is_some() || kind.is_some();
    is_given.then(|| TypedActor { kind, ..actor.unwrap_or_default().into() })
}

pub(crate) fn split(actor: Option<TypedActor>) -> (Option<Actor>, Option<String>) {
    let Some(TypedActor { kind, id, label, email }) = actor else { return (None, None) };
    (Some(Actor { id, label, email }), kind)
}
