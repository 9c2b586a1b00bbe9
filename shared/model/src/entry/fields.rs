//! The one list of an entry's fields.
//!
//! It gives the stored entry and the sent one. Parsing, redaction, the fingerprint, cutting, erasure and CSV all go
//! through [`FIELDS`], so a new text needs only its line here.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::{Change, Outcome};
use crate::Timestamp;
use crate::limits::{ID_BYTES, NAME_BYTES};

#[derive(Clone, Copy)]
pub struct Field {
    /// Where the field stands in the JSON: `project`, or `actor.id` for one in a nested object.
    pub path: &'static str,
    /// Its name in a CSV header.
    pub column: &'static str,
    pub content: Content,
}

/// Every variant but `Text` stands for a field with rules of its own.
#[derive(Clone, Copy)]
pub enum Content {
    Text(Text),
    Action,
    OccurredAt,
    Result,
    /// `before` or `after`, of which only the difference is kept.
    Snapshot,
    Changes,
    Metadata,
    Related,
    Truncated,
}

#[derive(Clone, Copy)]
pub struct Text {
    pub kind: TextKind,
    pub get: fn(&Entry) -> Option<&str>,
    /// The member that holds the text. A missing object around it is added.
    pub get_mut: fn(&mut Entry) -> &mut Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TextKind {
    /// Text or an integer that is looked up and never redacted. Refused above `limits::NAME_BYTES`.
    Name,
    /// Text or an integer that is looked up, and loses only credentials. Refused above `limits::ID_BYTES`.
    Id,
    /// The same, but refused above `limits::NAME_BYTES`.
    ShortId,
    /// Text or an integer of any length, which loses only credentials and may be cut.
    Reference,
    /// Text of any length, which is redacted and may be cut.
    Prose,
}

impl TextKind {
    pub(crate) fn max_bytes(self) -> usize {
        match self {
            Self::Name | Self::ShortId => NAME_BYTES,
            Self::Id => ID_BYTES,
            Self::Reference | Self::Prose => usize::MAX,
        }
    }

    /// Cutting a value that is looked up would make it another value, so those are refused instead.
    pub(crate) fn may_be_cut(self) -> bool {
        matches!(self, Self::Reference | Self::Prose)
    }
}

fn field(path: &'static str, column: &'static str, content: Content) -> [Field; 1] {
    [Field { path, column, content }]
}

text_object! {
    /// Somebody who acted, and of what kind.
    Actor, actor_fields {
        /// Free text, such as `user`, `api_key`, `service`, `agent` or `anonymous`.
        kind: "type" ShortId "type",
        id: "id" Id "id",
        label: "label" Prose "label",
        email: "email" Prose "email",
    }
}

text_object! {
    Target, target_fields {
        kind: "type" Name "type",
        id: "id" Id "id",
        label: "label" Prose "label",
    }
}

text_object! {
    Context, context_fields {
        /// Never shown to a member.
        ip: "ip" Prose "ip_address",
        user_agent: "user_agent" Prose "user_agent",
        endpoint: "endpoint" Prose "endpoint",
        correlation_id: "correlation_id" Reference "correlation_id",
    }
}

// This is the order of the stored text. A new field must be optional, so that older entries keep their bytes.
entry_fields! {
    /// Derived from `key`, if there is one.
    id { always: Uuid, }
    /// Whose log it is in.
    tenant { always: String, }
    /// Sending the same key with the same content again adds nothing.
    key { optional: String, sent: Option<String>, read: text!(key, Name), }
    /// What was done, such as `user.invited`.
    action { always: String, sent: String, read: field("action", "action", Content::Action), }
    /// When it was done; by default, when it was recorded.
    occurred_at {
        always: Timestamp,
        sent: Option<Timestamp>,
        read: field("occurred_at", "occurred_at", Content::OccurredAt),
    }
    /// By Annal's clock.
    recorded_at { always: Timestamp, }
    /// Where the entry came from: the id of a key, or the source of an event.
    recorded_by { always: String, }
    /// Random text, so that the entry's hash cannot confirm a guess at its content. Absent in format 1.
    salt { optional: String, }
    /// Absent where the system acted.
    actor { optional: Actor, sent: Option<Actor>, read: actor_fields!(actor, "actor_"), }
    /// Who really acted while signed in as `actor`.
    impersonator { optional: Actor, sent: Option<Actor>, read: actor_fields!(impersonator, "impersonator_"), }
    /// What was acted on.
    target { optional: Target, sent: Option<Target>, read: target_fields!(target, "target_"), }
    /// Further targets, such as the parent of the thing that changed.
    related {
        list: Target,
        #[serde(default)] sent: Vec<Target> as (max_items = 50, nullable),
        read: field("related", "related_json", Content::Related),
    }
    /// Absent for a tenant-wide entry.
    project { optional: String, sent: Option<String>, read: text!(project, Name), }
    /// By default, `success`.
    result { always: Outcome, sent: Option<Outcome>, read: field("result", "result", Content::Result), }
    /// By default, it is written from the changes.
    summary { optional: String, sent: Option<String>, read: text!(summary, Prose), }
    /// The target as it was. Only the difference from `after` is kept.
    before {
        sent: Option<Value> as (value_type = Option<Object>),
        read: field("before", "before_json", Content::Snapshot),
    }
    /// The target as it is now.
    after {
        sent: Option<Value> as (value_type = Option<Object>),
        read: field("after", "after_json", Content::Snapshot),
    }
    /// The difference between `before` and `after`, which can be sent in their place. Empty if they were equal.
    changes {
        optional: Box<RawValue> as (value_type = Option<Vec<Change>>),
        sent: Option<Vec<Change>>,
        read: field("changes", "changes_json", Content::Changes),
    }
    /// Any further facts.
    metadata {
        optional: Box<RawValue> as (value_type = Option<Object>),
        sent: Option<Value> as (value_type = Option<Object>),
        read: field("metadata", "metadata_json", Content::Metadata),
    }
    /// Of the request in which it was done.
    context { optional: Context, sent: Option<Context>, read: context_fields!(context, ""), }
    /// Dotted paths of the values that were cut, or in which U+FFFD stands for what was not text.
    truncated {
        list: String,
        #[serde(default)] sent: Vec<String> as (nullable),
        read: field("truncated", "truncated_json", Content::Truncated),
    }
    /// Present if the tenant had a retention period.
    expires_at { optional: Timestamp, }
    /// Dotted paths of the values that an erasure has changed.
    erased { list: String, }
    /// The id of the entry in which the latest of those erasures vouches for this one.
    erased_by { optional: Uuid, }
}

/// The text fields, each with its path.
pub fn texts() -> impl Iterator<Item = (&'static str, &'static Text)> {
    FIELDS.iter().filter_map(|field| match &field.content {
        Content::Text(text) => Some((field.path, text)),
        _ => None,
    })
}

/// The names that an entry's JSON may have at its top level.
pub(crate) fn top_level_names() -> Vec<&'static str> {
    let mut names: Vec<_> = FIELDS.iter().filter_map(|field| field.path.split('.').next()).collect();
    names.dedup();
    names
}

/// The names in the nested object `object`; none if that is no nested object.
pub(crate) fn names_in(object: &str) -> Vec<&'static str> {
    FIELDS.iter().filter_map(|field| field.path.strip_prefix(object)?.strip_prefix('.')).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Json;
    use crate::api::NewEntry;
    use crate::entry::example;

    #[test]
    fn each_text_field_is_stored_at_its_path_and_read_from_there() {
        for (path, text) in texts() {
            let mut sent = Json::object([("action", "a".into())]);
            sent.set_at(path, "value".into());
            let entry = example(&sent.to_string());
            assert_eq!(Json::from_value(&entry).unwrap().text_at(path), Some("value"), "{path}");
            assert_eq!((text.get)(&entry), Some("value"), "{path}");

            let typed: NewEntry = serde_json::from_str(&sent.to_string()).unwrap();
            assert_eq!(Json::from_value(&typed).unwrap().text_at(path), Some("value"), "{path} in NewEntry");
        }
    }

    #[test]
    fn the_list_has_the_fields_of_the_wire_type() {
        let full = r#"{"action": "a", "impersonator": {}, "related": [{}], "truncated": ["summary"]}"#;
        let typed = Json::from_value(&serde_json::from_str::<NewEntry>(full).unwrap()).unwrap();
        let names: Vec<_> = typed.members().iter().map(|(name, _)| name.as_str()).collect();
        assert_eq!(top_level_names(), names);
    }
}
