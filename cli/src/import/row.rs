//! A row of a file of any format, and the entry that it becomes.

use annal_shared::model::entry::Draft;
use annal_shared::model::error::{InputError, InputErrorKind};
use annal_shared::model::events::{self, Event};
use annal_shared::model::json::{Json, id_text};
use annal_shared::model::limits::NAME_BYTES;
use annal_shared::model::redact::Redactor;
use annal_shared::model::tenant::Tenant;
use annal_shared::model::time::Timestamp;
use anyhow::{Result, anyhow, bail};

use super::dates::Dates;

pub(super) enum Row {
    Entry(Json),
    /// An EventBridge envelope or a CloudTrail record.
    Event(Json),
}

/// A row that passed every check that needs no server.
pub(super) struct Ready {
    pub tenant: Option<Tenant>,
    pub draft: Draft,
    /// The row's id where it came from, which tells otherwise equal rows apart across files.
    pub source_id: String,
    pub spare_key: Option<String>,
}

impl Row {
    /// The time as the file spells it.
    pub(super) fn time(&self) -> Option<String> {
        let Self::Entry(entry) = self else { return None };
        entry.get("occurred_at").filter(|time| **time != Json::Null).map(plain_text)
    }

    pub(super) fn tenant(&self) -> Result<Option<Tenant>, InputError> {
        match self {
            Self::Event(event) => events::tenant_of(event),
            Self::Entry(entry) => {
                let Some(name) = entry.get("tenant").filter(|name| !name.is_absent()) else { return Ok(None) };
                Tenant::parse(&id_text("tenant", name, NAME_BYTES)?).map(Some)
            }
        }
    }

    /// `None` for an event that Annal itself published.
    pub(super) fn into_ready(self, dates: &Dates) -> Result<Option<Ready>> {
        let tenant = self.tenant()?;
        let time = self.time();
        let ready = match self {
            Self::Event(envelope) => {
                let Some(mut event) = Event::from_envelope(envelope, &Redactor::default())? else { return Ok(None) };
                event.draft.fix_time();
                Ready { tenant, draft: event.draft, source_id: String::new(), spare_key: event.spare_key }
            }
            Self::Entry(mut entry) => {
                if let Some(time) = time {
                    let time = dates.parse(&time).map_err(|cause| anyhow!(cause))?;
                    entry.set("occurred_at", time.to_string().into());
                }
                entry.remove("tenant");
                let source_id = entry.remove("id").as_ref().map(plain_text).unwrap_or_default();
                Ready { tenant, draft: draft_of(entry)?, source_id, spare_key: None }
            }
        };
        ready.draft.reject_future_time(Timestamp::now())?;
        Ok(Some(ready))
    }
}

fn draft_of(entry: Json) -> Result<Draft> {
    match Draft::from_json(entry, &Redactor::default()) {
        Err(error) if error.kind == InputErrorKind::UnknownField => {
            bail!("{error}. For another tool's records, use --map")
        }
        draft => Ok(draft?),
    }
}

/// Text as itself, anything else as JSON.
fn plain_text(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}
