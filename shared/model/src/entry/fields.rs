//! The one list of the fields that a producer can send.
//!
//! Parsing, redaction, the fingerprint, cutting and CSV all go through [`FIELDS`]. A new text field
//! needs a line there, and its member in `Entry` and in `api::NewEntry`.

use super::Entry;
use crate::limits::{ID_BYTES, NAME_BYTES};

pub struct Field {
    /// Where the field stands in the JSON: `project`, or `actor.id` for one in a nested object.
    pub path: &'static str,
    /// Its name in a CSV header.
    pub column: &'static str,
    pub content: Content,
}

/// Every variant but `Text` stands for a field with rules of its own.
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

/// The content of a text field, from its kind and its member in `Entry`.
macro_rules! text {
    ($kind:ident, $member:ident) => {
        Content::Text(Text {
            kind: TextKind::$kind,
            get: |entry| entry.$member.as_deref(),
            get_mut: |entry| &mut entry.$member,
        })
    };
    ($kind:ident, $object:ident.$member:ident) => {
        Content::Text(Text {
            kind: TextKind::$kind,
            get: |entry| entry.$object.as_ref()?.$member.as_deref(),
            get_mut: |entry| &mut entry.$object.get_or_insert_default().$member,
        })
    };
}

pub(crate) static FIELDS: &[Field] = &[
    Field { path: "key", column: "key", content: text!(Name, key) },
    Field { path: "action", column: "action", content: Content::Action },
    Field { path: "occurred_at", column: "occurred_at", content: Content::OccurredAt },
    Field { path: "actor.type", column: "actor_type", content: text!(ShortId, actor.kind) },
    Field { path: "actor.id", column: "actor_id", content: text!(Id, actor.id) },
    Field { path: "actor.label", column: "actor_label", content: text!(Prose, actor.label) },
    Field { path: "actor.email", column: "actor_email", content: text!(Prose, actor.email) },
    Field { path: "impersonator.type", column: "impersonator_type", content: text!(ShortId, impersonator.kind) },
    Field { path: "impersonator.id", column: "impersonator_id", content: text!(Id, impersonator.id) },
    Field { path: "impersonator.label", column: "impersonator_label", content: text!(Prose, impersonator.label) },
    Field { path: "impersonator.email", column: "impersonator_email", content: text!(Prose, impersonator.email) },
    Field { path: "target.type", column: "target_type", content: text!(Name, target.kind) },
    Field { path: "target.id", column: "target_id", content: text!(Id, target.id) },
    Field { path: "target.label", column: "target_label", content: text!(Prose, target.label) },
    Field { path: "related", column: "related_json", content: Content::Related },
    Field { path: "project", column: "project", content: text!(Name, project) },
    Field { path: "result", column: "result", content: Content::Result },
    Field { path: "summary", column: "summary", content: text!(Prose, summary) },
    Field { path: "before", column: "before_json", content: Content::Snapshot },
    Field { path: "after", column: "after_json", content: Content::Snapshot },
    Field { path: "changes", column: "changes_json", content: Content::Changes },
    Field { path: "metadata", column: "metadata_json", content: Content::Metadata },
    Field { path: "context.ip", column: "ip_address", content: text!(Prose, context.ip) },
    Field { path: "context.user_agent", column: "user_agent", content: text!(Prose, context.user_agent) },
    Field { path: "context.endpoint", column: "endpoint", content: text!(Prose, context.endpoint) },
    Field {
        path: "context.correlation_id",
        column: "correlation_id",
        content: text!(Reference, context.correlation_id),
    },
    Field { path: "truncated", column: "truncated_json", content: Content::Truncated },
];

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
    use crate::api::NewEntry;
    use crate::entry::example;
    use crate::json::Json;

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
