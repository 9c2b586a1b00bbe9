//! Validates what a producer sent, and diffs and redacts it.

use std::collections::BTreeMap;

use super::diff::{Diff, diff};
use super::fields::{self, TextKind};
use super::{Change, Draft, Outcome};
use crate::model::error::{InputError, Result, check_length};
use crate::model::json::{Json, ObjectReader, too_deep};
use crate::model::limits::{ENTRY_DEPTH, ID_BYTES, NAME_BYTES, SENT_ENTRY_BYTES};
use crate::model::redact::Redactor;
use crate::model::time::Timestamp;

impl Draft {
    /// Reads one entry from the text in which it was sent.
    pub fn from_text(text: &str, redactor: &Redactor) -> Result<Self> {
        if text.len() > SENT_ENTRY_BYTES {
            return Err(InputError::too_large(format!("the entry has {} bytes; the limit is 1 MiB", text.len())));
        }
        Self::from_json(Json::from_text(text, ENTRY_DEPTH)?, redactor)
    }

    /// This is the only way from a producer's input to a `Draft`, so nothing that follows ever sees a secret.
    pub fn from_json(sent: Json, redactor: &Redactor) -> Result<Self> {
        if sent.depth() > ENTRY_DEPTH {
            return Err(too_deep());
        }
        let mut entry = ObjectReader::open("", sent, &fields::top_level_names())?;
        let action = read_action(&mut entry)?;
        let texts = read_texts(&mut entry, redactor)?;
        let mut metadata = entry.object("metadata")?;
        if let Some(metadata) = &mut metadata {
            redactor.redact(metadata, &action);
        }
        let diff = read_changes(&mut entry, redactor, &action)?;
        Ok(Self {
            occurred_at: read_occurred_at(&mut entry)?,
            result: read_result(&mut entry)?,
            action,
            texts,
            changes_are_partial: diff.as_ref().is_some_and(|diff| diff.is_partial),
            changes: diff.map(|diff| diff.changes),
            metadata,
            default_time: None,
        })
    }
}

fn read_action(entry: &mut ObjectReader) -> Result<String> {
    let action = entry.text("action")?.unwrap_or_default();
    if action.trim().is_empty() {
        return Err(InputError::missing("action"));
    }
    check_length("action", &action, NAME_BYTES)?;
    Ok(action)
}

/// The text fields that were given, redacted, by path.
fn read_texts(entry: &mut ObjectReader, redactor: &Redactor) -> Result<BTreeMap<&'static str, String>> {
    let mut nested_objects = BTreeMap::new();
    let mut texts = BTreeMap::new();
    for (path, text) in fields::texts() {
        let value = match path.split_once('.') {
            None => read_text(entry, path, text.kind)?,
            Some((object, name)) => {
                let mut reader = match nested_objects.remove(object) {
                    Some(reader) => reader,
                    None => entry.nested(object, &fields::names_in(object))?,
                };
                let value = read_text(&mut reader, name, text.kind)?;
                nested_objects.insert(object, reader);
                value
            }
        };
        let Some(mut value) = value else { continue };
        if text.kind.is_redacted() {
            redactor.scrub(&mut value);
        }
        texts.insert(path, value);
    }
    Ok(texts)
}

fn read_text(object: &mut ObjectReader, name: &str, kind: TextKind) -> Result<Option<String>> {
    match kind {
        TextKind::Name => object.id(name, NAME_BYTES),
        TextKind::Id => object.id(name, ID_BYTES),
        TextKind::Reference => object.id(name, usize::MAX),
        TextKind::Prose => object.text(name),
    }
}

fn read_occurred_at(entry: &mut ObjectReader) -> Result<Option<Timestamp>> {
    let Some(value) = entry.take("occurred_at") else { return Ok(None) };
    match value.as_str().and_then(Timestamp::parse) {
        None => Err(entry.invalid("occurred_at", "must be an ISO 8601 date-time such as 2026-05-12T14:00:00+02:00")),
        Some(time) if time < Timestamp::EPOCH => Err(entry.invalid("occurred_at", "is before 1970")),
        Some(time) => Ok(Some(time)),
    }
}

fn read_result(entry: &mut ObjectReader) -> Result<Outcome> {
    match entry.text("result")? {
        Some(name) => Outcome::from_name(&name),
        None => Ok(Outcome::default()),
    }
}

/// The changes, from the snapshots or as the producer worked them out.
fn read_changes(entry: &mut ObjectReader, redactor: &Redactor, action: &str) -> Result<Option<Diff>> {
    let before = entry.object("before")?;
    let after = entry.object("after")?;
    let has_snapshot = before.is_some() || after.is_some();
    match entry.array("changes")? {
        None if has_snapshot => {
            Ok(Some(diff(before.as_ref(), after.as_ref(), |snapshot| redactor.redact(snapshot, action))))
        }
        None => Ok(None),
        Some(_) if has_snapshot => Err(entry.invalid("changes", "cannot be sent together with `before` or `after`")),
        Some(sent) => {
            let mut changes = Vec::new();
            for (index, change) in sent.into_iter().enumerate() {
                changes.push(read_change(&format!("changes.{index}"), change, redactor, action)?);
            }
            Ok(Some(Diff { changes, is_partial: false }))
        }
    }
}

fn read_change(path: &str, sent: Json, redactor: &Redactor, action: &str) -> Result<Change> {
    let mut change = ObjectReader::open(path, sent, &["field", "before", "after"])?;
    let Some(Json::String(mut field)) = change.verbatim("field") else {
        return Err(change.invalid("field", "must be text"));
    };
    let mut read_side = |name: &str| {
        let mut value = change.verbatim(name)?;
        redactor.redact_at(&field, &mut value, action);
        Some(value)
    };
    let before = read_side("before");
    let after = read_side("after");
    redactor.scrub(&mut field);
    Ok(Change { field, before, after })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::error::InputErrorKind::*;

    #[test]
    fn an_error_names_its_kind_and_field() {
        let long_id = format!(r#"{{"action": "a", "actor": {{"id": "{}"}}}}"#, "x".repeat(ID_BYTES + 1));
        let long_type = format!(r#"{{"action": "a", "target": {{"type": "{}"}}}}"#, "x".repeat(NAME_BYTES + 1));
        for (sent, kind, field) in [
            (r#"[]"#, InvalidBody, None),
            (r#"{"action": " "}"#, MissingField, Some("action")),
            (r#"{"action": "a", "action": "b"}"#, InvalidField, Some("action")),
            (r#"{"action": "a", "tenant": "t"}"#, UnknownField, Some("tenant")),
            (r#"{"action": "a", "actor": "u_1"}"#, InvalidField, Some("actor")),
            (r#"{"action": "a", "actor": {"name": "N"}}"#, UnknownField, Some("actor.name")),
            (r#"{"action": "a", "actor": {"id": 1.5}}"#, InvalidField, Some("actor.id")),
            (r#"{"action": "a", "actor": {"label": 7}}"#, InvalidField, Some("actor.label")),
            (&long_id, TooLong, Some("actor.id")),
            (&long_type, TooLong, Some("target.type")),
            (r#"{"action": "a", "result": "ok"}"#, InvalidField, Some("result")),
            (r#"{"action": "a", "occurred_at": "1969-12-31"}"#, InvalidField, Some("occurred_at")),
            (r#"{"action": "a", "after": {}, "changes": []}"#, InvalidField, Some("changes")),
            (r#"{"action": "a", "changes": [{"field": "f"}, {}]}"#, InvalidField, Some("changes.1.field")),
        ] {
            let error = Draft::from_text(sent, &Redactor::default()).unwrap_err();
            assert_eq!((error.kind, error.field.as_deref()), (kind, field), "{sent}");
        }
    }

    #[test]
    fn every_text_but_a_name_is_redacted() {
        let mut kept = Vec::new();
        for (path, _) in fields::texts() {
            let mut sent = Json::object([("action", "a".into())]);
            sent.set_at(path, "/login?password=hunter2".into());
            if Draft::from_json(sent, &Redactor::default()).unwrap().texts[path].contains("hunter2") {
                kept.push(path);
            }
        }
        assert_eq!(kept, ["key", "target.type", "project"]);
    }
}
