//! Validates what a producer sent, and diffs and redacts it.

use std::collections::{BTreeMap, BTreeSet};

use super::diff::{Diff, diff};
use super::fields::{self, TextKind};
use super::origin::Origin;
use super::{Change, Draft, Outcome, Target, path};
use crate::json::{ObjectReader, too_deep};
use crate::limits::{ENTRY_DEPTH, NAME_BYTES, RELATED_TARGETS, SENT_ENTRY_BYTES};
use crate::redact::Redactor;
use crate::text::first_bytes;
use crate::{InputError, InputErrorKind, Json, Result, Timestamp, check_length};

impl Draft {
    /// Reads one entry from the text in which it was sent.
    pub fn from_text(text: &str, redactor: &Redactor) -> Result<Self> {
        Self::from_text_with(text, |sent| Self::from_json(sent, redactor))
    }

    /// As [`Self::from_text`], for JSON that `read` must first make an entry of.
    pub fn from_text_with<E: From<InputError>>(
        text: &str,
        read: impl FnOnce(Json) -> Result<Self, E>,
    ) -> Result<Self, E> {
        if text.len() > SENT_ENTRY_BYTES {
            return Err(InputError::too_large(format!("the entry has {} bytes; the limit is 1 MiB", text.len())).into());
        }
        let (sent, was_mended) = Json::from_mended_text(text, ENTRY_DEPTH)?;
        let mut draft = read(sent)?;
        if was_mended {
            draft.mark_replacement_characters();
        }
        Ok(draft)
    }

    /// This is the only way from a producer's input to a `Draft`, so no secret is stored or printed.
    pub fn from_json(sent: Json, redactor: &Redactor) -> Result<Self> {
        let origin = Origin::of(&sent);
        Ok(Self { origin, ..Self::read(sent, Some(redactor))? })
    }

    /// The draft with its secrets, which may only be compared, and never stored or shown.
    pub(crate) fn unredacted(sent: Json) -> Result<Self> {
        Self::read(sent, None)
    }

    fn read(sent: Json, redactor: Option<&Redactor>) -> Result<Self> {
        if sent.depth() > ENTRY_DEPTH {
            return Err(too_deep());
        }
        let mut entry = ObjectReader::open("", sent, &fields::top_level_names())?;
        let action = read_action(&mut entry)?;
        let mut text_reader = TextReader { redactor, truncated: read_truncated(&mut entry, redactor)? };
        let mut texts = text_reader.texts(&mut entry)?;
        let mut related = text_reader.related(&mut entry)?;
        if let Some(redactor) = redactor {
            let kind = texts.get("target.type").cloned();
            let others = related.iter_mut().map(|target| (target.kind.as_deref(), target.id.as_mut()));
            for (kind, id) in others.chain([(kind.as_deref(), texts.get_mut("target.id"))]) {
                kind.zip(id).into_iter().for_each(|(kind, id)| redactor.scrub_session(kind, id));
            }
        }
        let mut truncated = text_reader.truncated;
        let mut metadata = entry.object("metadata")?;
        if let (Some(metadata), Some(redactor)) = (&mut metadata, redactor) {
            redactor.redact(metadata, &action);
        }
        let mut diff = read_changes(&mut entry, redactor, &action)?;
        if redactor.is_some() {
            let changes = diff.iter_mut().flat_map(|diff| &mut diff.changes);
            let values = changes.flat_map(|change| [&mut change.before, &mut change.after]).chain([&mut metadata]);
            hash_session_copies(&mut texts, &mut related, values.flatten());
        }
        if diff.as_ref().is_some_and(|diff| diff.is_partial) {
            truncated.insert("changes".into());
        }
        Ok(Self {
            occurred_at: read_occurred_at(&mut entry)?,
            result: read_result(&mut entry)?,
            action,
            texts,
            related,
            truncated,
            changes: diff.map(|diff| diff.changes),
            metadata,
            default_time: None,
            origin: Origin::default(),
        })
    }
}

fn hash_session_copies<'a>(
    texts: &'a mut BTreeMap<&'static str, String>,
    related: &'a mut [Target],
    values: impl Iterator<Item = &'a mut Json>,
) {
    let may_change = |path: &str| !["key", "project"].contains(&path);
    let mut all = Vec::from_iter(texts.iter_mut().filter(|(path, _)| may_change(path)).map(|(_, text)| text));
    all.extend(related.iter_mut().flat_map(|target| [&mut target.id, &mut target.label]).flatten());
    let mut open = Vec::from_iter(values);
    while let Some(value) = open.pop() {
        match value {
            Json::String(text) => all.push(text),
            Json::Array(items) => open.extend(items),
            Json::Object(members) => open.extend(members.iter_mut().map(|(_, member)| member)),
            _ => {}
        }
    }
    crate::redact::hash_copies(all);
}

fn read_action(entry: &mut ObjectReader) -> Result<String> {
    let action = entry.text("action")?.unwrap_or_default();
    if action.trim().is_empty() {
        return Err(InputError::missing("action"));
    }
    check_length("action", &action, NAME_BYTES)?;
    Ok(action)
}

/// The paths of the values that were cut before the entry was sent.
fn read_truncated(entry: &mut ObjectReader, redactor: Option<&Redactor>) -> Result<BTreeSet<String>> {
    let mut paths = BTreeSet::new();
    for sent in entry.array("truncated")?.unwrap_or_default() {
        let starts_with_field =
            |path: &str| fields::top_level_names().contains(&path.split('.').next().unwrap_or_default());
        let Some(mut path) = sent.as_str().filter(|path| starts_with_field(path)).map(String::from) else {
            return Err(entry.invalid("truncated", "must list paths in the entry, such as metadata.body"));
        };
        redactor.inspect(|redactor| redactor.scrub(&mut path));
        paths.insert(first_bytes(&path, path::LISTED_BYTES).into());
    }
    Ok(paths)
}

struct TextReader<'a> {
    redactor: Option<&'a Redactor>,
    truncated: BTreeSet<String>,
}

impl TextReader<'_> {
    /// The text fields that were given, redacted, by path.
    fn texts(&mut self, entry: &mut ObjectReader) -> Result<BTreeMap<&'static str, String>> {
        let mut nested_objects = BTreeMap::new();
        let mut texts = BTreeMap::new();
        for (path, text) in fields::texts() {
            let value = match path.split_once('.') {
                None => self.text(entry, path, text.kind)?,
                Some((object, name)) => {
                    let mut reader = match nested_objects.remove(object) {
                        Some(reader) => reader,
                        None => entry.nested(object, &fields::names_in(object))?,
                    };
                    let value = self.text(&mut reader, name, text.kind)?;
                    nested_objects.insert(object, reader);
                    value
                }
            };
            texts.extend(value.map(|value| (path, value)));
        }
        Ok(texts)
    }

    fn related(&mut self, entry: &mut ObjectReader) -> Result<Vec<Target>> {
        let sent = entry.array("related")?.unwrap_or_default();
        if sent.len() > RELATED_TARGETS {
            let complaint = format!("has {} targets; the limit is {RELATED_TARGETS}", sent.len());
            return Err(InputError::about(InputErrorKind::TooLong, "related", complaint));
        }
        let mut related = Vec::new();
        for (index, target) in sent.into_iter().enumerate() {
            let mut target = ObjectReader::open(&format!("related.{index}"), target, &fields::names_in("target"))?;
            related.push(Target {
                kind: self.text(&mut target, "type", TextKind::Name)?,
                id: self.text(&mut target, "id", TextKind::Id)?,
                label: self.text(&mut target, "label", TextKind::Prose)?,
            });
        }
        Ok(related)
    }

    fn text(&mut self, object: &mut ObjectReader, name: &str, kind: TextKind) -> Result<Option<String>> {
        let value = if kind == TextKind::Prose { object.text(name)? } else { object.id(name, kind.max_bytes())? };
        let Some(mut value) = value else { return Ok(None) };
        match (self.redactor, kind) {
            (None, _) | (_, TextKind::Name) => {}
            (Some(redactor), TextKind::Prose) => redactor.scrub(&mut value),
            (Some(redactor), _) => redactor.scrub_id(&mut value),
        }
        // The mark can be longer than the secret was.
        if value.len() > kind.max_bytes() {
            value.truncate(value.floor_char_boundary(kind.max_bytes()));
            self.truncated.insert(object.path_of(name));
        }
        Ok(Some(value))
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
fn read_changes(entry: &mut ObjectReader, redactor: Option<&Redactor>, action: &str) -> Result<Option<Diff>> {
    let before = entry.object("before")?;
    let after = entry.object("after")?;
    let has_snapshot = before.is_some() || after.is_some();
    match entry.array("changes")? {
        None if has_snapshot => {
            let redact = |snapshot: &mut Json| _ = redactor.inspect(|redactor| redactor.redact(snapshot, action));
            Ok(Some(diff(before.as_ref(), after.as_ref(), redact)))
        }
        None => Ok(None),
        Some(_) if has_snapshot => Err(entry.invalid("changes", "cannot be sent together with `before` or `after`")),
        Some(sent) => {
            let mut changes = Vec::new();
            for (index, change) in sent.into_iter().enumerate() {
                changes.push(read_change(&format!("changes.{index}"), change)?);
            }
            if let Some(redactor) = redactor {
                let fields = changes
                    .iter_mut()
                    .map(|Change { field, before, after }| (field, [before.as_mut(), after.as_mut()]));
                redactor.redact_changes(fields.collect(), action);
            }
            Ok(Some(Diff { changes, is_partial: false }))
        }
    }
}

fn read_change(path: &str, sent: Json) -> Result<Change> {
    let mut change = ObjectReader::open(path, sent, &["field", "before", "after"])?;
    let Some(Json::String(field)) = change.verbatim("field") else {
        return Err(change.invalid("field", "must be text"));
    };
    Ok(Change { field, before: change.verbatim("before"), after: change.verbatim("after") })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InputErrorKind::*;
    use crate::limits::ID_BYTES;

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
            (r#"{"action": "a", "related": [{}, {"name": "N"}]}"#, UnknownField, Some("related.1.name")),
            (r#"{"action": "a", "related": {"id": 1}}"#, InvalidField, Some("related")),
            (r#"{"action": "a", "truncated": ["body"]}"#, InvalidField, Some("truncated")),
            (r#"{"action": "a", "salt": "s"}"#, UnknownField, Some("salt")),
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
