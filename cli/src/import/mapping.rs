//! Which column gives which field of an entry.

use std::collections::HashMap;

use annal_shared::json::Json;
use annal_shared::limits::ENTRY_DEPTH;
use anyhow::{Result, bail};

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

/// `Actor ID`, `actor_id` and `actor.id` are one name.
pub(super) fn normalise(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn parse_flag(flag: &str) -> Result<(&'static str, String), String> {
    let (name, column) = flag.split_once('=').ok_or("write it as FIELD=COLUMN, such as actor.id=User")?;
    let is_named = |(field, aliases): &&(&str, &[&str])| {
        aliases.iter().chain([field]).any(|known| normalise(known) == normalise(name))
    };
    let field = FIELDS
        .iter()
        .find(is_named)
        .ok_or_else(|| format!("the fields are {}", FIELDS.map(|(field, _)| field).join(", ")))?;
    Ok((field.0, column.trim().into()))
}

pub(super) struct Mapping<'a> {
    flags: &'a [(&'static str, String)],
}

/// Fields, each with the column that gives it.
pub(super) type Columns = Vec<(&'static str, String)>;

impl<'a> Mapping<'a> {
    pub(super) fn new(flags: &'a [(&'static str, String)]) -> Self {
        Self { flags }
    }

    pub(super) fn is_given(&self) -> bool {
        !self.flags.is_empty()
    }

    /// The flags first, then names that speak for themselves. A flag's column stays even if it is not
    /// among `names`, since in JSON it can be a path.
    pub(super) fn columns(&self, names: &[String]) -> Columns {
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
        for (field, aliases) in
            FIELDS.into_iter().filter(|(field, _)| self.flags.iter().all(|(flagged, _)| flagged != field))
        {
            let mut known =
                Some(field).filter(|field| *field != "key").into_iter().chain(aliases.iter().copied()).filter_map(find);
            let Some(column) = known.find(|column| columns.iter().all(|(_, taken)| taken != column)) else { continue };
            let time_of_day = find("time").filter(|_| normalise(&column) == "date");
            columns.extend([Some(column), time_of_day].into_iter().flatten().map(|column| (field, column)));
        }
        columns
    }

    pub(super) fn recognised(&self, header: &[String]) -> usize {
        self.columns(header).iter().filter(|(_, column)| header.contains(column)).count()
    }

    pub(super) fn check_header(&self, header: &[String]) -> Result<()> {
        let columns = self.columns(header);
        let found = || annal_shared::text::first_chars(&header.join(", "), 300).to_owned();
        if let Some((field, column)) = columns.iter().find(|(_, column)| !header.contains(column)) {
            bail!("--map {field}={column} names no column; the header has: {}", found());
        } else if columns.iter().all(|(field, _)| *field != "action") {
            bail!("no column gives the action; name one with --map action=COLUMN. The header has: {}", found());
        }
        Ok(())
    }
}

/// The entry that `record` gives. What no field takes goes into `metadata`, so nothing is lost.
pub(super) fn apply(columns: &Columns, mut record: Json) -> Result<Json, String> {
    let mut entry = Json::object([]);
    for (field, column) in columns {
        let at_path = || column.split('.').try_fold(&record, step).cloned();
        let value = record.get(column).cloned().or_else(at_path).unwrap_or_default();
        let value = match (*field, value, entry.get(field)) {
            // A blank time is kept, to be refused: the time of the import would be a wrong one.
            ("occurred_at", value, None) => {
                if value.is_absent() {
                    "".into()
                } else {
                    value
                }
            }
            ("occurred_at", Json::String(time), Some(Json::String(date))) => format!("{date} {time}").into(),
            (_, value, _) if value.is_absent() => continue,
            ("result", value, _) => outcome(value),
            ("metadata" | "changes" | "before" | "after", Json::String(text), _) => {
                match Json::parse(&text, ENTRY_DEPTH) {
                    Ok(parsed @ Json::Object(_)) => parsed,
                    Ok(parsed @ Json::Array(_)) if *field == "changes" => parsed,
                    _ if normalise(column).ends_with("json") => {
                        return Err(format!("the column {column} does not hold the JSON of `{field}`"));
                    }
                    // Plain text under such a name is an ordinary column.
                    _ => continue,
                }
            }
            (_, value, _) => value,
        };
        record.remove(column);
        match field.split_once('.') {
            None => entry.set(field, value),
            Some((part, name)) => {
                let mut object = entry.remove(part).unwrap_or(Json::object([]));
                object.set(name, value);
                entry.set(part, object);
            }
        }
    }
    let mut rest: Vec<_> = record.members().iter().filter(|(_, value)| !value.is_absent()).cloned().collect();
    if !rest.is_empty() {
        match entry.remove("metadata") {
            Some(Json::Object(given)) => drop(rest.splice(..0, given)),
            other => rest.extend(other.map(|value| ("metadata".into(), value))),
        }
        entry.set("metadata", Json::Object(rest));
    }
    Ok(entry)
}

fn step<'a>(value: &'a Json, name: &str) -> Option<&'a Json> {
    match value {
        Json::Array(items) => items.get(name.parse::<usize>().ok()?),
        object => object.get(name),
    }
}

fn outcome(value: Json) -> Json {
    match normalise(&value.to_string()).as_str() {
        "success" | "succeeded" | "successful" | "ok" | "allow" | "allowed" | "true" => "success".into(),
        "failure" | "failed" | "fail" | "error" | "false" => "failure".into(),
        "denied" | "deny" | "forbidden" | "unauthorized" => "denied".into(),
        _ => value,
    }
}
