//! Chooses between today's redaction and that of format 1.

use super::Change;
use super::fields::TextKind;
use crate::model::format1;
use crate::model::json::Json;
use crate::model::redact::Redactor;

/// By which an entry is diffed and redacted.
pub(super) enum Rules<'a> {
    Current(&'a Redactor),
    Format1(format1::Redactor<'a>),
}

impl Rules<'_> {
    pub(super) fn redact(&self, value: &mut Json, action: &str) {
        match self {
            Self::Current(redactor) => redactor.redact(value, action),
            Self::Format1(redactor) => redactor.redact(value, action),
        }
    }

    pub(super) fn scrub(&self, text: &mut String, kind: TextKind) {
        match (self, kind) {
            (_, TextKind::Name) => {}
            (Self::Current(redactor), TextKind::Prose) => redactor.scrub(text),
            (Self::Current(redactor), _) => redactor.scrub_id(text),
            (Self::Format1(redactor), _) => redactor.scrub(text),
        }
    }

    pub(super) fn redact_changes(&self, changes: &mut [Change], action: &str) {
        let changes =
            changes.iter_mut().map(|change| (&mut change.field, [change.before.as_mut(), change.after.as_mut()]));
        match self {
            Self::Current(redactor) => redactor.redact_changes(changes.collect(), action),
            Self::Format1(redactor) => {
                for (field, sides) in changes {
                    sides.into_iter().flatten().for_each(|value| redactor.redact_at(field, value, action));
                    redactor.scrub(field);
                }
            }
        }
    }
}
