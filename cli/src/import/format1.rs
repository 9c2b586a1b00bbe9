//! The entry that the first release made of a row. Its key came from that entry, so this finds the rows that it
//! imported. Nothing is stored by these rules, and they can never change.

use std::collections::HashMap;

use annal_shared::model::json::Json;
use annal_shared::model::limits::ENTRY_DEPTH;

use super::normalise;

/// The only fields that took an object whole.
const OBJECT_FIELDS: [&str; 3] = ["metadata", "before", "after"];

/// Each field, with the column names other than its own that mean it, best first.
const FIELDS: [(&str, &[&str]); 22] = [
    ("action", &["event_type", "event_name", "event"]),
    ("occurred_at", &["timestamp", "timestamp_utc", "created_at", "event_time", "datetime", "date", "time", "when"]),
    ("actor.id", &["user_id", "actor", "user", "username"]),
    ("actor.label", &["actor_name"]),
    ("actor.email", &["user_email"]),
    ("target.type", &["resource_type"]),
    ("target.id", &["resource_id"]),
    ("target.label", &["target_name", "resource_name"]),
    ("project", &["project_slug", "project_id"]),
    ("result", &["outcome"]),
    ("summary", &["description"]),
    ("context.ip", &["ip_address", "ip", "source_ip"]),
    ("context.user_agent", &["user_agent"]),
    ("context.endpoint", &["endpoint"]),
    ("context.correlation_id", &["correlation_id"]),
    ("metadata", &["metadata_json"]),
    ("changes", &["changes_json"]),
    ("before", &["before_json"]),
    ("after", &["after_json"]),
    ("tenant", &["tenant_id", "customer_id"]),
    // A column that is merely called `key` is seldom a unique one, so that takes a `--map`.
    ("key", &["idempotency_key"]),
    ("id", &[]),
];

/// The field that `--map` took `name` for.
pub(super) fn field_named(name: &str) -> Option<&'static str> {
    let is_named = |(field, aliases): &&(&str, &[&str])| {
        aliases.iter().chain([field]).any(|known| normalise(known) == normalise(name))
    };
    FIELDS.iter().find(is_named).map(|(field, _)| *field)
}

pub(super) struct Mapping<'a> {
    flags: &'a [(&'static str, String)],
}

/// Fields, each with the column that gives it.
type Columns = Vec<(&'static str, String)>;

impl<'a> Mapping<'a> {
    pub(super) fn new(flags: &'a [(&'static str, String)]) -> Self {
        Self { flags }
    }

    /// With `tenant` and `id`, and the time as the file spells it.
    pub(super) fn entry_of_json(&self, mut record: Json) -> Option<Json> {
        if !self.flags.is_empty() {
            let can_be_field =
                |(name, value): &&(String, Json)| value.members().is_empty() || OBJECT_FIELDS.contains(&name.as_str());
            let names: Vec<_> = record.members().iter().filter(can_be_field).map(|(name, _)| name.clone()).collect();
            return apply(&self.columns(&names), record).ok();
        }
        let is_own_export = record.get("recorded_at").is_some();
        if is_own_export {
            for field in ["key", "recorded_at", "recorded_by", "truncated", "expires_at"] {
                record.remove(field);
            }
        }
        Some(record)
    }

    /// As [`Self::entry_of_json`].
    pub(super) fn entry_of_cells(&self, cells: Json) -> Option<Json> {
        let names: Vec<_> = cells.members().iter().map(|(name, _)| name.clone()).collect();
        apply(&self.columns(&names), cells).ok()
    }

    /// The flags first, then names that speak for themselves. A flag's column stays even if it is not
    /// among `names`, since in JSON it can be a path.
    fn columns(&self, names: &[String]) -> Columns {
        let by_normal_name: HashMap<_, _> = names.iter().rev().map(|name| (normalise(name), name)).collect();
        let find = |wanted: &str| {
            names
                .iter()
                .find(|name| *name == wanted)
                .or_else(|| by_normal_name.get(&normalise(wanted)).copied())
                .cloned()
        };
        let mut columns: Columns =
            self.flags.iter().map(|(field, column)| (*field, find(column).unwrap_or(column.clone()))).collect();
        for (field, aliases) in FIELDS {
            if self.flags.iter().any(|(flagged, _)| *flagged == field) {
                continue;
            }
            let own_name = (field != "key").then_some(field);
            let mut candidates = own_name.into_iter().chain(aliases.iter().copied()).filter_map(find);
            let is_free = |column: &String| columns.iter().all(|(_, taken)| taken != column);
            let Some(column) = candidates.find(is_free) else { continue };
            let is_date_alone = normalise(&column) == "date";
            columns.push((field, column));
            if is_date_alone && let Some(time_of_day) = find("time") {
                columns.push((field, time_of_day));
            }
        }
        columns
    }
}

/// The entry that `record` gives. What no field takes goes into `metadata`, so nothing is lost.
fn apply(columns: &Columns, mut record: Json) -> Result<Json, String> {
    let mut entry = Json::object([]);
    for (field, column) in columns {
        let Some(value) = field_value(field, column, value_at(&record, column), &entry)? else { continue };
        record.remove(column);
        entry.set_at(field, value);
    }
    add_to_metadata(&mut entry, &record);
    Ok(entry)
}

/// The member with the name `column`, or else the value at that dotted path.
fn value_at(record: &Json, column: &str) -> Json {
    let at_path = || {
        column.split('.').try_fold(record, |value, name| match value {
            Json::Array(items) => items.get(name.parse::<usize>().ok()?),
            object => object.get(name),
        })
    };
    record.get(column).or_else(at_path).cloned().unwrap_or_default()
}

/// What `field` gets from a column's `value`; `None` if the column gives it nothing.
fn field_value(field: &str, column: &str, value: Json, entry: &Json) -> Result<Option<Json>, String> {
    Ok(match (field, value, entry.get(field)) {
        // A blank time is kept, to be refused: the time of the import would be a wrong one.
        ("occurred_at", Json::Null, None) => Some("".into()),
        ("occurred_at", time, None) => Some(time),
        ("occurred_at", Json::String(time), Some(Json::String(date))) => Some(format!("{date} {time}").into()),
        (_, value, _) if value.is_absent() => None,
        ("result", value, _) => Some(outcome(value)),
        ("metadata" | "changes" | "before" | "after", Json::String(text), _) => json_in_cell(field, column, &text)?,
        (_, value, _) => Some(value),
    })
}

fn json_in_cell(field: &str, column: &str, text: &str) -> Result<Option<Json>, String> {
    match Json::from_text(text, ENTRY_DEPTH) {
        Ok(parsed @ Json::Object(_)) => Ok(Some(parsed)),
        Ok(parsed @ Json::Array(_)) if field == "changes" => Ok(Some(parsed)),
        _ if normalise(column).ends_with("json") => {
            Err(format!("the column {column} does not hold the JSON of `{field}`"))
        }
        // Plain text under such a name is an ordinary column.
        _ => Ok(None),
    }
}

fn add_to_metadata(entry: &mut Json, unmapped: &Json) {
    let mut rest: Vec<_> = unmapped.members().iter().filter(|(_, value)| !value.is_absent()).cloned().collect();
    if rest.is_empty() {
        return;
    }
    match entry.remove("metadata") {
        Some(Json::Object(given)) => rest = [given, rest].concat(),
        Some(no_object) => rest.push(("metadata".into(), no_object)),
        None => {}
    }
    entry.set("metadata", Json::Object(rest));
}

fn outcome(value: Json) -> Json {
    match normalise(&value.to_string()).as_str() {
        "success" | "succeeded" | "successful" | "ok" | "allow" | "allowed" | "true" => "success".into(),
        "failure" | "failed" | "fail" | "error" | "false" => "failure".into(),
        "denied" | "deny" | "forbidden" | "unauthorized" => "denied".into(),
        _ => value,
    }
}
