//! Validates what a producer sent, and diffs and redacts it.

use super::diff::diff;
use super::fields::{Fields, check_length};
use super::{Actor, Change, Context, Draft, Outcome, Target};
use crate::json::{Json, too_deep};
use crate::limits::{ENTRY_DEPTH, ID_BYTES, NAME_BYTES, SENT_ENTRY_BYTES};
use crate::redact::Redactor;
use crate::time::Timestamp;
use crate::{Problem, Result};

const FIELDS: [&str; 13] = [
    "key",
    "action",
    "occurred_at",
    "actor",
    "target",
    "project",
    "result",
    "summary",
    "before",
    "after",
    "changes",
    "metadata",
    "context",
];

impl Draft {
    /// Reads one entry from the text in which it was sent.
    pub fn parse_text(text: &str, redactor: &Redactor) -> Result<Self> {
        if text.len() > SENT_ENTRY_BYTES {
            return Err(Problem::too_large(format!("the entry has {} bytes; the limit is 1 MiB", text.len())));
        }
        Self::parse(Json::parse(text, ENTRY_DEPTH)?, redactor)
    }

    /// This is the only way to a `Draft`, so nothing that follows ever sees a secret.
    pub fn parse(sent: Json, redactor: &Redactor) -> Result<Self> {
        if sent.depth() > ENTRY_DEPTH {
            return Err(too_deep());
        }
        let mut fields = Fields::open("", sent, &FIELDS)?;
        let action = fields.text("action")?.filter(|action| !action.trim().is_empty());
        let action = action.ok_or_else(|| Problem::missing("action"))?;
        check_length("action", &action, NAME_BYTES)?;

        let scrubbed = |text: Option<String>| {
            text.map(|mut text| {
                redactor.scrub(&mut text);
                text
            })
        };
        let mut actor = fields.nested("actor", &["id", "label", "email"])?;
        let mut target = fields.nested("target", &["type", "id", "label"])?;
        let mut context = fields.nested("context", &["ip", "user_agent", "endpoint", "correlation_id"])?;
        let mut metadata = fields.object("metadata")?;
        if let Some(metadata) = &mut metadata {
            redactor.redact(metadata, &action);
        }
        let (changes, changes_are_partial) = changes(&mut fields, redactor, &action)?;

        Ok(Self {
            key: fields.id("key", NAME_BYTES)?,
            occurred_at: fields.take("occurred_at").as_ref().map(occurred_at).transpose()?,
            actor: Actor {
                id: scrubbed(actor.id("id", ID_BYTES)?),
                label: scrubbed(actor.text("label")?),
                email: scrubbed(actor.text("email")?),
            },
            target: Target {
                kind: target.id("type", NAME_BYTES)?,
                id: scrubbed(target.id("id", ID_BYTES)?),
                label: scrubbed(target.text("label")?),
            },
            project: fields.id("project", NAME_BYTES)?,
            result: fields.text("result")?.as_deref().map(Outcome::parse).transpose()?.unwrap_or_default(),
            summary: scrubbed(fields.text("summary")?),
            context: Context {
                ip: scrubbed(context.text("ip")?),
                user_agent: scrubbed(context.text("user_agent")?),
                endpoint: scrubbed(context.text("endpoint")?),
                correlation_id: scrubbed(context.id("correlation_id", usize::MAX)?),
            },
            action,
            changes,
            changes_are_partial,
            metadata,
            default_time: None,
        })
    }
}

fn occurred_at(value: &Json) -> Result<Timestamp> {
    let time = value.as_str().and_then(Timestamp::parse).ok_or_else(|| {
        Problem::invalid("occurred_at", "must be an ISO 8601 date-time such as 2026-05-12T14:00:00+02:00")
    })?;
    if time < Timestamp::EPOCH {
        return Err(Problem::invalid("occurred_at", "is before 1970"));
    }
    Ok(time)
}

/// The changes, from the snapshots or as the producer worked them out, and whether some are missing.
fn changes(fields: &mut Fields, redactor: &Redactor, action: &str) -> Result<(Option<Vec<Change>>, bool)> {
    match (fields.object("before")?, fields.object("after")?, fields.array("changes")?) {
        (None, None, None) => Ok((None, false)),
        (before, after, None) => {
            let found = diff(before.as_ref(), after.as_ref(), |snapshot| redactor.redact(snapshot, action));
            Ok((Some(found.changes), found.is_partial))
        }
        (None, None, Some(sent)) => {
            let read = |(at, change)| sent_change(&format!("changes.{at}"), change, redactor, action);
            Ok((Some(sent.into_iter().enumerate().map(read).collect::<Result<_>>()?), false))
        }
        _ => Err(Problem::invalid("changes", "cannot be sent together with `before` or `after`")),
    }
}

fn sent_change(path: &str, change: Json, redactor: &Redactor, action: &str) -> Result<Change> {
    let mut fields = Fields::open(path, change, &["field", "before", "after"])?;
    let Some(Json::String(mut field)) = fields.verbatim("field") else {
        return Err(fields.invalid("field", "must be text"));
    };
    let [before, after] = ["before", "after"].map(|side| {
        fields.verbatim(side).map(|mut value| {
            redactor.redact_at(&field, &mut value, action);
            value
        })
    });
    redactor.scrub(&mut field);
    Ok(Change { field, before, after })
}
