//! Makes an entry of a record from any product: by the flags first, and else by the names of its values.

mod changes;
mod leaves;
mod names;
mod outcome;
mod parties;
mod reading;

use annal_shared::model::json::Json;
use annal_shared::model::limits::ENTRY_DEPTH;
use annal_shared::model::text::first_chars;

use super::flags::Flags;
use super::notes::Notes;
use super::{normalise, plain_text};
use leaves::Leaf;
use names::{ACTION, TEXTS, TIME, VAGUE_ACTION, VAGUE_TIME};
use reading::Reading;

/// The top of an entry as it is sent, and what a file adds to it.
const OWN_NAMES: &str = "key action occurred_at actor impersonator target related project result summary before after changes \
    metadata context truncated tenant id";

/// The entry, with its `tenant`, and its time as the file spells it. `is_own` is for Annal's own exports.
pub(super) fn entry(
    record: &Json,
    is_json: bool,
    is_own: bool,
    flags: &Flags,
    notes: &mut Notes,
) -> Result<Json, String> {
    let is_native = is_own || (is_json && is_in_own_format(record));
    let expanded = if is_native { None } else { with_json_cells_read(record) };
    let record = expanded.as_ref().unwrap_or(record);
    let mut reading = Reading::new(record, flags, notes);
    reading.read_action(record)?;
    reading.read_time();
    reading.read_texts(is_native);
    reading.read_parties(is_native);
    reading.read_result(!is_native)?;
    reading.read_changes(!is_json)?;
    reading.read_containers(is_native)?;
    reading.set_constants();
    if reading.entry.get("actor").is_none() && !is_own && !flags.decide("actor.id") {
        reading.notes.assume("nothing names an actor, so the system acted; --map actor.id=COLUMN names one");
    }
    Ok(reading.finish())
}

/// Changes in `entry`, which was made of `record` by other rules, only the fields that the flags name.
pub(super) fn apply_flags(record: &Json, entry: Json, flags: &Flags, notes: &mut Notes) -> Result<Json, String> {
    let mut reading = Reading::new(record, flags, notes);
    reading.entry = entry;
    for field in flags.fields() {
        if flags.decide(field) {
            leaves::remove(&mut reading.entry, &field.split('.').collect::<Vec<_>>());
        } else if let Some(translated) = reading.entry.text_at(field).and_then(|text| flags.translated(field, text)) {
            reading.entry.set_at(field, translated.into());
        }
        match (field, reading.flagged(field).pop()) {
            ("result", Some(_)) => reading.read_result(false)?,
            ("changes" | "before" | "after" | "field", Some(_)) => reading.read_changes(false)?,
            (_, Some(leaf)) => reading.put_text(field, &leaf),
            (_, None) => {}
        }
    }
    reading.set_constants();
    Ok(reading.entry)
}

/// Whether `record` is an entry as one would send it, perhaps with a member or two beside.
fn is_in_own_format(record: &Json) -> bool {
    let has_object = |name| record.get(name).is_some_and(|value| !value.members().is_empty());
    let has_only_own_names = record.members().iter().all(|(name, _)| names::has(OWN_NAMES, name));
    record.text_at("action").is_some()
        && (has_only_own_names || (record.get("occurred_at").is_some() && has_object("actor") && has_object("target")))
}

fn container_in(text: &str) -> Option<Json> {
    text.starts_with(['{', '[']).then(|| Json::from_text(text, ENTRY_DEPTH).ok()).flatten()
}

/// The record with the objects that it holds as text, so that names and paths reach into them. `None` if it has none.
fn with_json_cells_read(record: &Json) -> Option<Json> {
    let held = |value: &Json| container_in(value.as_str()?).filter(|held| *held != Json::Array(Vec::new()));
    let cells: Vec<_> =
        record.members().iter().map(|(name, value)| held(value).filter(|_| name != "summary")).collect();
    let member =
        |((name, value), held): (&(String, Json), Option<Json>)| (name.clone(), held.unwrap_or_else(|| value.clone()));
    cells.iter().any(Option::is_some).then(|| Json::Object(record.members().iter().zip(cells).map(member).collect()))
}

/// Whether a flag's `column` is in `record`, even if it is blank there.
pub(super) fn has_column(record: &Json, column: &str) -> bool {
    leaves::named(record, column).is_some()
        || with_json_cells_read(record).is_some_and(|record| leaves::named(&record, column).is_some())
}

/// How many fields a header with these names would give.
pub(super) fn recognised(header: &[String], flags: &Flags) -> usize {
    let record = Json::Object(header.iter().map(|name| (name.clone(), "x".into())).collect());
    let mut notes = Notes::default();
    let mut reading = Reading::new(&record, flags, &mut notes);
    let has_action = reading.read_action(&record).is_ok();
    reading.read_time();
    reading.read_texts(false);
    reading.read_parties(false);
    usize::from(has_action) + reading.entry.members().len()
}

/// Whether an object that holds a list of objects is a record, and not a page of them.
pub(super) fn is_record(object: &Json, flags: &Flags) -> bool {
    let mut notes = Notes::default();
    let reading = Reading::new(object, flags, &mut notes);
    let action = reading.source("action", ACTION.split(' '), |leaf| leaf.is_scalar());
    let may_have_action =
        action.is_some() || flags.decide("action") || !reading.named(VAGUE_ACTION.split(' ')).is_empty();
    let has_time = reading.source("occurred_at", TIME.split(' '), |leaf| leaf.is_scalar()).is_some();
    action.is_some_and(|action| action.list.is_none()) || (may_have_action && has_time)
}

impl Reading<'_> {
    fn read_action(&mut self, record: &Json) -> Result<(), String> {
        let is_scalar = |leaf: &Leaf| leaf.is_scalar();
        let leaf = self.source("action", ACTION.split(' '), is_scalar);
        match leaf.or_else(|| self.source("action", VAGUE_ACTION.split(' '), is_scalar)) {
            Some(leaf) => self.put_text("action", &leaf),
            None if self.flags.decide("action") => {}
            None => {
                let names: Vec<_> = record.members().iter().map(|(name, _)| format!("`{name}`")).collect();
                return Err(format!(
                    "{}: none of these gives the action; name it with --map action=COLUMN",
                    first_chars(&names.join(", "), 300)
                ));
            }
        }
        Ok(())
    }

    fn read_time(&mut self) {
        let mut parts = self.flagged("occurred_at");
        if !self.flags.decide("occurred_at") {
            let best = [TIME, VAGUE_TIME]
                .iter()
                .find_map(|names| self.named(names.split(' ')).into_iter().find(|leaf| leaf.is_scalar()));
            // MongoDB's tools write `{"created_at": {"$date": …}}`.
            parts.extend(best.or_else(|| self.named(TIME.split(' ').map(|name| format!("{name}date"))).pop()));
            if let Some(clock) =
                parts.first().filter(|date| date.name.starts_with("date") && !plain_text(date.value).contains(':'))
            {
                parts.extend(self.named([clock.name.replace("date", "time")]));
            }
        }
        parts.iter().for_each(|leaf| self.take("occurred_at", leaf, true));
        let texts: Vec<_> = parts.iter().map(|leaf| plain_text(leaf.value)).collect();
        // A blank time is kept, to be refused: the time of the import would be a wrong one.
        if !texts.is_empty()
            || self.flags.map.iter().any(|(field, column)| *field == "occurred_at" && !column.is_empty())
        {
            self.entry.set("occurred_at", texts.join(" ").into());
        } else if !self.flags.decide("occurred_at") {
            self.notes
                .assume("nothing gives the time, so it is that of the import; --map occurred_at=COLUMN names one");
        }
    }

    fn read_texts(&mut self, is_native: bool) {
        // A column that is merely called `key` is seldom a unique one.
        let key = ("key", if is_native { "key idempotencykey" } else { "idempotencykey" });
        for (field, names) in TEXTS.into_iter().chain([key]) {
            // What a product calls a tenant or a project deep in its record is none of Annal's.
            let decides_access = field == "tenant" || field == "project";
            let fits = |leaf: &Leaf| leaf.is_scalar() && (!decides_access || leaf.path.len() == 1);
            if let Some(leaf) = self.source(field, names.split(' '), fits) {
                self.put_text(field, &leaf);
            }
        }
    }

    fn set_constants(&mut self) {
        for (field, text) in self.flags.set.iter().filter(|(field, _)| *field != "field") {
            let held =
                container_in(text).filter(|_| ["metadata", "related", "changes", "before", "after"].contains(field));
            self.entry.set_at(field, held.unwrap_or(text.as_str().into()));
        }
    }

    fn read_containers(&mut self, is_native: bool) -> Result<(), String> {
        for field in ["metadata", "related", "truncated"] {
            let names = [field.to_owned(), format!("{field}json")];
            let Some(leaf) =
                self.source(field, names, |leaf| !leaf.value.is_absent() && (is_native || field == "metadata"))
            else {
                continue;
            };
            let value = leaf.value.as_str().and_then(container_in).unwrap_or_else(|| leaf.value.clone());
            if matches!((field, &value), ("metadata", Json::Object(_)) | ("related" | "truncated", Json::Array(_))) {
                self.take(field, &leaf, true);
                self.entry.set(field, value);
            } else if normalise(&leaf.column()).ends_with("json") && !value.is_absent() {
                return Err(format!("the column {} does not hold the JSON of `{field}`", leaf.column()));
            }
        }
        Ok(())
    }
}
