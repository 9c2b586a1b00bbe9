//! The JSON form of [`NewEntry`], which has `actor.type` where Rust has `actor_type`.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::NewEntry;
use crate::model::entry::wire::{convert, join, split};
use crate::model::entry::{Change, Context, Outcome, Target, TypedActor};
use crate::model::time::Timestamp;

/// The fields that the first release did not know are left out where they are empty, so that it takes the rest.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WireNewEntry {
    key: Option<String>,
    action: String,
    occurred_at: Option<Timestamp>,
    actor: Option<TypedActor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    impersonator: Option<TypedActor>,
    target: Option<Target>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    related: Vec<Target>,
    project: Option<String>,
    result: Option<Outcome>,
    summary: Option<String>,
    before: Option<Value>,
    after: Option<Value>,
    changes: Option<Vec<Change>>,
    metadata: Option<Value>,
    context: Option<Context>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    truncated: Vec<String>,
}

convert! {
    NewEntry, WireNewEntry,
    [key, action, occurred_at, impersonator, target, related, project, result, summary, before, after, changes,
     metadata, context, truncated]
}
