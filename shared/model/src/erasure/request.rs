//! Reads the request for an erasure.

use serde::{Deserialize, Serialize};

use super::person::Person;
use super::selector::{Selector, checked_text};
use crate::api::ErasureKind;
use crate::json::ObjectReader;
use crate::{InputError, InputErrorKind, MINUTE, Result, Tenant, Timestamp, check_length};

const REASON_BYTES: usize = 2000;
/// A shorter text would be found in entries that have nothing to do with it.
const MIN_TEXT_BYTES: usize = 6;
const MAX_TEXT_BYTES: usize = 16 << 10;

const SUBJECTS: [&str; 4] = ["person", "text", "recorded_before", "tenant"];

pub struct Request {
    pub reason: String,
    pub is_dry_run: bool,
    pub subject: Subject,
}

/// What is to be erased. It has no `Debug`, so that it cannot reach a log.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Person(Box<Person>),
    Text(String),
    RecordedBefore(Timestamp),
    Tenant,
}

impl Subject {
    /// Whether it changes entries, and does not remove them.
    pub fn amends(&self) -> bool {
        matches!(self, Self::Person(_) | Self::Text(_))
    }

    pub fn kind(&self) -> ErasureKind {
        match self {
            Self::Person(_) => ErasureKind::Person,
            Self::Text(_) => ErasureKind::Text,
            Self::RecordedBefore(_) => ErasureKind::RecordedBefore,
            Self::Tenant => ErasureKind::Tenant,
        }
    }
}

impl Request {
    pub const FIELDS: [&str; 6] = ["reason", "dry_run", "person", "text", "recorded_before", "tenant"];

    pub fn read(mut body: ObjectReader, tenant: &Tenant, now: Timestamp) -> Result<Self> {
        let reason = read_reason(&mut body)?.ok_or_else(|| InputError::missing("reason"))?;
        let is_dry_run = body.flag("dry_run")?.unwrap_or(false);
        let mut given = SUBJECTS.into_iter().filter_map(|name| Some((name, body.take_unless_null(name)?)));
        let (name, value) = match (given.next(), given.next()) {
            (Some(only), None) => only,
            (Some((first, _)), Some((second, _))) => {
                return Err(InputError::invalid(second, format!("cannot be given together with `{first}`")));
            }
            (None, _) => {
                let message = "one of `person`, `text`, `recorded_before` and `tenant` is required";
                return Err(InputError::new(InputErrorKind::MissingField, message));
            }
        };
        let text = || value.as_str().ok_or_else(|| InputError::invalid(name, "must be text"));
        let subject = match name {
            "person" => Subject::Person(Person::new(Selector::for_erasure(value)?).into()),
            "text" => Subject::Text(checked_text(name, text()?, MIN_TEXT_BYTES, MAX_TEXT_BYTES)?),
            "recorded_before" => Subject::RecordedBefore(past_time(name, text()?, now)?),
            _ if text()? == tenant.as_str() => Subject::Tenant,
            _ => return Err(InputError::invalid(name, "must be the name of the request's own tenant")),
        };
        Ok(Self { reason, is_dry_run, subject })
    }
}

/// The member `reason`, unless it is missing or blank.
pub fn read_reason(body: &mut ObjectReader) -> Result<Option<String>> {
    let reason = body.text("reason")?.filter(|reason| !reason.trim().is_empty());
    check_length("reason", reason.as_deref().unwrap_or_default(), REASON_BYTES)?;
    Ok(reason)
}

/// A later time would take entries that the dry run has not counted. The minute is for clocks that differ.
fn past_time(field: &str, text: &str, now: Timestamp) -> Result<Timestamp> {
    match Timestamp::parse(text) {
        Some(time) if time <= now.plus_seconds(MINUTE) => Ok(time),
        Some(_) => Err(InputError::invalid(field, "must not be in the future")),
        None => Err(InputError::invalid(field, "must be an ISO 8601 date or date-time")),
    }
}
