//! A row of a file of any format, and the entry that it becomes.

use annal_shared::model::entry::Draft;
use annal_shared::model::error::InputError;
use annal_shared::model::events::{self, Event};
use annal_shared::model::json::{Json, id_text};
use annal_shared::model::limits::NAME_BYTES;
use annal_shared::model::redact::Redactor;
use annal_shared::model::tenant::Tenant;
use annal_shared::model::time::Timestamp;
use anyhow::{Result, anyhow};

use super::dates::Dates;
use super::flags::Flags;
use super::notes::Notes;
use super::read::Format;
use super::read::record::Values;
use super::{format1, mapping, plain_text};

/// What the server adds to an entry. The key went with the content as it was first sent, which an export is not.
const SERVER_FIELDS: [&str; 7] = ["key", "recorded_at", "recorded_by", "salt", "expires_at", "erased", "erased_by"];

pub(super) struct Row {
    content: Content,
    was_mended: bool,
}

enum Content {
    /// With its `tenant`, and with the `id` of the entry that it is an export of.
    Entry(Json),
    /// An EventBridge envelope or a CloudTrail record.
    Event(Json),
}

/// A row that passed every check that needs no server.
pub(super) struct Ready {
    pub tenant: Option<Tenant>,
    pub draft: Draft,
    /// The id of an exported entry, which tells otherwise equal rows apart across files.
    pub source_id: String,
    pub spare_key: Option<String>,
}

impl Row {
    pub(super) fn of(values: &Values, format: Format, flags: &Flags, notes: &mut Notes) -> Result<Self, String> {
        let (mut record, was_mended) = (values.json.clone(), values.was_mended);
        if was_mended {
            notes.assume(
                "U+FFFD stands for something that is not text, and `truncated` says where; --encoding may help",
            );
        }
        if is_event(&record) {
            if !flags.changes_entries() {
                notes.assume("read as an EventBridge event or a CloudTrail record");
                return Ok(Self { content: Content::Event(record), was_mended });
            }
            record = entry_of_event(record, flags, notes)?;
            return Ok(Self { content: Content::Entry(record), was_mended });
        }
        let is_own = format == Format::OwnCells
            || ["id", "tenant", "recorded_at", "recorded_by"].iter().all(|name| record.get(name).is_some());
        let mut original = None;
        if is_own {
            notes.assume("read as Annal's own export, so id, recorded_at and recorded_by are given anew");
            original = record.remove("id");
            SERVER_FIELDS.iter().for_each(|field| drop(record.remove(field)));
        } else if format == Format::Cells || !flags.null.is_empty() {
            blank_nulls(&mut record, flags, notes);
        }
        let mut entry = mapping::entry(&record, format == Format::Json, is_own, flags, notes)?;
        entry.set("id", original.into());
        Ok(Self { content: Content::Entry(entry), was_mended })
    }

    /// The time as the file spells it.
    pub(super) fn time(&self) -> Option<String> {
        let Content::Entry(entry) = &self.content else { return None };
        time_in(entry)
    }

    pub(super) fn tenant(&self) -> Result<Option<Tenant>, InputError> {
        match &self.content {
            Content::Event(event) => events::tenant_of(event),
            Content::Entry(entry) => tenant_in(entry),
        }
    }

    /// `None` for an event that Annal itself published.
    pub(super) fn into_ready(self, dates: &Dates) -> Result<Option<Ready>> {
        let mut ready = match self.content {
            Content::Event(envelope) => {
                let Some(mut event) = Event::from_envelope(envelope, &Redactor::default())? else { return Ok(None) };
                event.draft.fix_time();
                Ready { tenant: event.tenant, draft: event.draft, source_id: String::new(), spare_key: event.spare_key }
            }
            Content::Entry(entry) => {
                let mut ready = Ready::of(entry, dates, Draft::from_json)?;
                if let Ok(original) = ready.source_id.parse() {
                    ready.draft.set_original(original);
                }
                ready
            }
        };
        if self.was_mended {
            events::reject_mended_tenant(ready.tenant.as_ref())?;
            ready.draft.mark_replacement_characters();
        }
        ready.draft.reject_future_time(Timestamp::now())?;
        Ok(Some(ready))
    }
}

impl Ready {
    fn of(mut entry: Json, dates: &Dates, read: fn(Json, &Redactor) -> Result<Draft, InputError>) -> Result<Self> {
        let tenant = tenant_in(&entry)?;
        if let Some(time) = time_in(&entry) {
            entry.set("occurred_at", dates.parse(&time).map_err(|cause| anyhow!(cause))?.to_string().into());
        }
        entry.remove("tenant");
        let source_id = entry.remove("id").as_ref().map(plain_text).unwrap_or_default();
        Ok(Self { tenant, draft: read(entry, &Redactor::default())?, source_id, spare_key: None })
    }

    /// What the first release made of the same row with the same flags, if it took it. An event knows that itself.
    pub(super) fn in_format_1(values: Values, format: Format, flags: &Flags, dates: &Dates) -> Option<Self> {
        if values.was_mended || !flags.are_of_format_1() || (is_event(&values.json) && flags.map.is_empty()) {
            return None;
        }
        let mapping = format1::Mapping::new(&flags.map);
        let entry = if format == Format::Json {
            mapping.entry_of_json(values.json)
        } else {
            mapping.entry_of_cells(values.json)
        };
        Self::of(entry?, dates, Draft::read_as_format_1).ok()
    }
}

fn is_event(record: &Json) -> bool {
    events::is_envelope(record) || events::is_cloudtrail_record(record)
}

/// The entry that an event stands for, with the fields that the flags name taken from the event instead.
fn entry_of_event(record: Json, flags: &Flags, notes: &mut Notes) -> Result<Json, String> {
    let event = Event::from_envelope(record.clone(), &Redactor::default()).map_err(|error| error.message)?;
    let mut event = event.ok_or("Annal itself published this event")?;
    event.draft.fix_time();
    let mut entry = event.draft.for_import();
    entry.remove("former");
    // CloudTrail's ids can repeat, so the key comes from the content, as that of any other row does.
    if event.spare_key.is_some() {
        entry.remove("key");
    }
    entry.set("tenant", event.tenant.map(|tenant| tenant.to_string()).into());
    mapping::apply_flags(&record, entry, flags, notes)
}

fn blank_nulls(record: &mut Json, flags: &Flags, notes: &mut Notes) {
    let Json::Object(cells) = record else { return };
    let nulls = cells.iter_mut().filter(|(_, cell)| cell.as_str().is_some_and(|text| flags.is_null(text)));
    let count = nulls.map(|(_, cell)| *cell = "".into()).count();
    if count > 0 && flags.null.is_empty() {
        notes.assume(r"NULL and \N are taken as no value; --null '' keeps them as text");
    }
}

fn time_in(entry: &Json) -> Option<String> {
    entry.get("occurred_at").filter(|time| **time != Json::Null).map(plain_text)
}

fn tenant_in(entry: &Json) -> Result<Option<Tenant>, InputError> {
    let Some(name) = entry.get("tenant").filter(|name| !name.is_absent()) else { return Ok(None) };
    Tenant::parse(&id_text("tenant", name, NAME_BYTES)?).map(Some)
}
