//! A row of a file of any format, and the entry that it becomes.

use annal_shared::model::entry::{Draft, Source};
use annal_shared::model::events::{self, Event};
use annal_shared::model::json::id_text;
use annal_shared::model::limits::NAME_BYTES;
use annal_shared::model::redact::Redactor;
use annal_shared::model::{InputError, Json, Tenant, Timestamp};
use anyhow::{Result, anyhow, ensure};

use super::dates::Dates;
use super::fault::{Fault, NO_TIME};
use super::flags::Flags;
use super::format::Format;
use super::mapping::{Mapped, Mapper};
use super::notes::Notes;
use super::plain_text;
use super::read::record::Values;

/// What the server adds to an entry. The key went with the content as it was first sent, which an export is not.
const SERVER_FIELDS: [&str; 8] =
    ["key", "recorded_at", "recorded_by", "salt", "expires_at", "erased", "erased_json", "erased_by"];
const NOT_CARRIED: &str = "read as Annal's own export. A copy gets a new id, recorded_at and recorded_by, and the \
    retention of its new tenant. Erasure marks, a legal hold and the original's proofs are not carried";

pub(super) struct Row {
    content: Content,
    was_mended: bool,
}

enum Content {
    /// With its `tenant`, and with the `id` of the entry that it is an export of.
    Entry(Mapped),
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
    /// One row for each event in a record, which is nearly always one.
    pub(super) fn all_of(record: Result<Values, String>, mapper: &mut Mapper) -> Vec<Result<Self, Fault>> {
        let Values { json: mut record, was_mended } = match record {
            Ok(values) => values,
            Err(cause) => return vec![Err(cause.into())],
        };
        let is_own = mapper.format == Format::OwnCells
            || ["id", "tenant", "recorded_at", "recorded_by"].iter().all(|name| record.get(name).is_some());
        // Annal's own export says itself where it has U+FFFD.
        let was_mended = was_mended && !is_own;
        if was_mended {
            mapper.notes.assume("U+FFFD stands for something that is not text, and `truncated` says where");
        }
        let row = |content| Self { content, was_mended };
        if is_event(&record) && !mapper.flags.changes_entries() {
            mapper.notes.assume("read as an EventBridge event or a CloudTrail record");
            return vec![Ok(row(Content::Event(record)))];
        }
        let entries = if is_event(&record) {
            vec![entry_of_event(&record, mapper)]
        } else if is_own {
            vec![entry_of_export(record, mapper)]
        } else {
            if mapper.format == Format::Cells || !mapper.flags.null.is_empty() {
                blank_nulls(&mut record, mapper.flags, mapper.notes);
            }
            mapper.entries(&record)
        };
        entries.into_iter().map(|entry| entry.map(Content::Entry).map(row)).collect()
    }

    /// The time as the file spells it.
    pub(super) fn time(&self) -> Option<String> {
        let Content::Entry(mapped) = &self.content else { return None };
        time_in(&mapped.entry)
    }

    pub(super) fn sign_of_zone(&self) -> Option<&str> {
        let Content::Entry(mapped) = &self.content else { return None };
        mapped.sign_of_zone.as_deref()
    }

    pub(super) fn tenant(&self) -> Result<Option<Tenant>, InputError> {
        match &self.content {
            Content::Event(event) => events::tenant_of(event),
            Content::Entry(mapped) => tenant_in(&mapped.entry),
        }
    }

    /// `None` for an event that Annal itself published.
    pub(super) fn into_ready(self, dates: &Dates, flags: &Flags) -> Result<Option<Ready>> {
        let mut ready = match self.content {
            Content::Event(envelope) => {
                let Some(mut event) = Event::from_envelope(envelope, &Redactor::default())? else { return Ok(None) };
                event.draft.fix_time();
                Ready { tenant: event.tenant, draft: event.draft, source_id: String::new(), spare_key: event.spare_key }
            }
            Content::Entry(mapped) => Ready::of(mapped, dates)?,
        };
        ensure!(ready.draft.has_time() || flags.decide("occurred_at"), NO_TIME);
        if self.was_mended {
            events::reject_mended_tenant(ready.tenant.as_ref())?;
            ready.draft.mark_replacement_characters();
        }
        ready.draft.reject_future_time(Timestamp::now())?;
        Ok(Some(ready))
    }
}

impl Ready {
    fn of(Mapped { mut entry, has_inferred_result, .. }: Mapped, dates: &Dates) -> Result<Self> {
        let tenant = tenant_in(&entry)?;
        if let Some(time) = time_in(&entry) {
            entry.set("occurred_at", dates.parse(&time).map_err(|cause| anyhow!(cause))?.to_string().into());
        }
        entry.remove("tenant");
        let source_id = entry.remove("id").as_ref().map(plain_text).unwrap_or_default();
        let mut draft = Draft::from_json(entry, &Redactor::default())?;
        let provenance = draft.provenance();
        provenance.source = Source::Row;
        provenance.original = source_id.parse().ok();
        provenance.has_inferred_result = has_inferred_result;
        Ok(Self { tenant, draft, source_id, spare_key: None })
    }
}

fn is_event(record: &Json) -> bool {
    events::is_envelope(record) || events::is_cloudtrail_record(record)
}

fn entry_of_export(mut record: Json, mapper: &mut Mapper) -> Result<Mapped, Fault> {
    mapper.notes.assume(NOT_CARRIED);
    let original = record.remove("id");
    SERVER_FIELDS.iter().for_each(|field| drop(record.remove(field)));
    let mut mapped = mapper.own_entry(&record)?;
    mapped.entry.set("id", original.into());
    Ok(mapped)
}

/// The entry that an event stands for, with the fields that the flags name taken from the event instead.
fn entry_of_event(record: &Json, mapper: &mut Mapper) -> Result<Mapped, Fault> {
    let event = Event::from_envelope(record.clone(), &Redactor::default()).map_err(|error| error.message)?;
    let mut event = event.ok_or("Annal itself published this event".to_owned())?;
    event.draft.fix_time();
    *event.draft.provenance() = Default::default();
    let mut entry = event.draft.as_sent();
    // CloudTrail's ids can repeat, so the key comes from the content, as that of any other row does.
    if event.spare_key.is_some() {
        entry.remove("key");
    }
    entry.set("tenant", event.tenant.map(|tenant| tenant.to_string()).into());
    mapper.apply_flags(record, entry)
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
