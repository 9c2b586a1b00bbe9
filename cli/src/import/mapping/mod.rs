//! Makes an entry of a record: by the flags first, then by a known product's shape, then by unmistakable names.

mod action_and_time;
mod changes;
mod choices;
mod leaves;
mod outcome;
mod parties;
mod products;
mod reading;
mod yaml;

use annal_shared::model::Json;
use annal_shared::model::limits::ENTRY_DEPTH;
use annal_shared::model::text::first_chars;

use super::fault::Fault;
use super::flags::Flags;
use super::format::Format;
use super::names::{self, TEXTS, field_of_column};
use super::normalise;
use super::notes::Notes;
pub(super) use choices::Choices;
use leaves::Leaf;
use reading::Reading;

/// The top of an entry as it is sent, and what a file adds to it.
const OWN_NAMES: &str = "key action occurred_at actor impersonator target related project result summary before after changes \
    metadata context truncated tenant id";
/// What the entries of one record may take. Each repeats all of the record but the other events.
const EVENTS_BYTES: usize = 8 << 20;

/// Maps the rows of one file.
pub(super) struct Mapper<'a> {
    pub format: Format,
    pub flags: &'a Flags,
    pub choices: &'a mut Choices,
    pub notes: &'a mut Notes,
}

pub(super) struct Mapped {
    /// With its `tenant`, and its time as the file spells it.
    pub entry: Json,
    pub has_inferred_result: bool,
    /// The column that names a time zone.
    pub sign_of_zone: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Maker {
    Other,
    /// Somebody who writes entries as Annal takes them.
    Producer,
    Annal,
}

impl Mapper<'_> {
    /// An entry for each item of the list in which the action stands, or else one.
    pub(super) fn entries(&mut self, record: &Json) -> Vec<Result<Mapped, Fault>> {
        if self.format == Format::Json && is_in_own_format(record) {
            return vec![Reading::new(record, self).read(Maker::Producer, false)];
        }
        let expanded = with_json_cells_read(record);
        let (record, has_only_text) = (expanded.as_ref().unwrap_or(record), self.format != Format::Json);
        let reading = Reading::new(record, self);
        let Ok(Some(Leaf { list: Some(events @ [_, _, ..]), path, .. })) = reading.find_action() else {
            return vec![reading.read(Maker::Other, has_only_text)];
        };
        let list_path = Vec::from_iter(path.into_iter().take_while(|step| *step != "0").map(String::from));
        let (list_path, events) = (Vec::from_iter(list_path.iter().map(String::as_str)), events.to_vec());
        let mut shared = record.clone();
        let Some(list) = leaves::at_mut(&mut shared, &list_path) else {
            return vec![reading.read(Maker::Other, has_only_text)];
        };
        *list = Json::Null;
        if shared.to_string().len() * events.len() > EVENTS_BYTES {
            return vec![Err(
                format!("its {} events would make entries of more than 8 MiB in all", events.len()).into()
            )];
        }
        let entry_of = |event| {
            *leaves::at_mut(&mut shared, &list_path)? = Json::Array(vec![event]);
            Some(Reading::new(&shared, self).read(Maker::Other, has_only_text))
        };
        events.into_iter().filter_map(entry_of).collect()
    }

    pub(super) fn own_entry(&mut self, record: &Json) -> Result<Mapped, Fault> {
        let has_only_text = self.format != Format::Json;
        Reading::new(record, self).read(Maker::Annal, has_only_text)
    }

    /// Changes in `entry`, which was made of `record` by other rules, only the fields that the flags name.
    pub(super) fn apply_flags(&mut self, record: &Json, entry: Json) -> Result<Mapped, Fault> {
        let flags = self.flags;
        let mut reading = Reading::new(record, self);
        reading.entry = entry;
        for field in flags.fields() {
            if flags.decide(field) {
                leaves::remove(&mut reading.entry, &field.split('.').collect::<Vec<_>>());
            } else if let Some(translated) = reading.entry.text_at(field).and_then(|text| flags.translated(field, text))
            {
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
        Ok(Mapped { entry: reading.entry, has_inferred_result: false, sign_of_zone: None })
    }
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

/// The start of the list of a record's names, for a message.
pub(super) fn column_names(record: &Json) -> String {
    let names = record.members().iter().take(100).map(|(name, _)| format!("`{}`", first_chars(name, 80)));
    first_chars(&names.collect::<Vec<_>>().join(", "), 300).into()
}

/// Whether a cell with this text speaks for its row being the header.
pub(super) fn is_known_column(name: &str, flags: &Flags) -> bool {
    field_of_column(name).is_some() || flags.name_column(name) || parties::is_of_party(&normalise(name))
}

/// Whether an object that holds a list of objects is a record, and not a page of them.
pub(super) fn is_record(object: &Json, flags: &Flags) -> bool {
    let mut mapper =
        Mapper { format: Format::Json, flags, choices: &mut Choices::default(), notes: &mut Notes::default() };
    let reading = Reading::new(object, &mut mapper);
    reading.has_time() || reading.find_action().is_ok_and(|action| action.is_some_and(|action| action.list.is_none()))
}

impl Reading<'_> {
    /// With `has_only_text`, as CSV has, no value has a type.
    fn read(mut self, maker: Maker, has_only_text: bool) -> Result<Mapped, Fault> {
        let is_native = maker != Maker::Other;
        if let Some(product) = self.product {
            self.notes.assume(&format!("read as a record of {}", product.name));
        }
        if let Some(leaf) = self.find_action()? {
            self.put_text("action", &leaf);
        }
        if maker == Maker::Other && self.entry.text_at("action").is_some_and(|action| action.parse::<u32>().is_ok()) {
            self.notes.assume("the action is a number; --translate action:NUMBER=NAME gives it a name");
        }
        self.read_time()?;
        self.read_texts(is_native);
        self.read_parties(is_native)?;
        self.read_changes(has_only_text)?;
        self.read_result(!is_native)?;
        self.read_containers(is_native)?;
        self.set_constants();
        if self.entry.get("actor").is_none() && maker != Maker::Annal && !self.flags.decide("actor.id") {
            self.notes.assume("nothing names an actor, so the system acted; --map actor.id=COLUMN names one");
        }
        Ok(Mapped {
            has_inferred_result: self.has_inferred_result,
            sign_of_zone: self.sign_of_zone(),
            entry: self.finish(),
        })
    }

    fn read_texts(&mut self, is_native: bool) {
        // A column that is merely called `key` is seldom a unique one.
        let key = ("key", if is_native { "key idempotencykey" } else { "idempotencykey" });
        for (field, names) in TEXTS.into_iter().chain([key]) {
            // What a product calls a tenant or a project deep in its record is none of Annal's.
            let decides_access = field == "tenant" || field == "project";
            let fits = |leaf: &Leaf| leaf.is_scalar() && (!decides_access || leaf.path.len() == 1);
            if let Some(leaf) = self.source(field, self.names(field, names), fits) {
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
