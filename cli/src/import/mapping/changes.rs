//! Finds what changed, in the shapes that audit libraries write.

use annal_shared::model::Json;
use annal_shared::model::limits::ENTRY_DEPTH;

use super::leaves::Leaf;
use super::reading::Reading;
use super::yaml;
use crate::import::names::{AFTER, BEFORE, CHANGED_FIELD, CHANGES, has};
use crate::import::{normalise, plain_text};

/// Inside a change, these name its field and sides too.
const INNER_FIELD: &str = "displayname path";
const INNER_BEFORE: &str = "from was lhs";
const INNER_AFTER: &str = "to now next current rhs value";

impl Reading<'_> {
    /// With `has_only_text`, as CSV has, values that are spelt as integers are taken as such.
    pub(super) fn read_changes(&mut self, has_only_text: bool) -> Result<(), String> {
        let is_given = |leaf: &Leaf| !leaf.value.is_absent();
        let sides_are_flagged = ["before", "after"].iter().any(|side| !self.flagged(side).is_empty());
        let listed =
            self.source("changes", self.names("changes", CHANGES), |leaf| is_given(leaf) && !sides_are_flagged);
        if let Some(leaf) = listed.filter(is_given) {
            let action = normalise(self.entry.text_at("action").unwrap_or_default());
            let was_removed = has("destroy delete deleted", &action);
            // Rails's `audited` has pairs only for an update, so another list of two is a value.
            let has_pairs = leaf.name != "auditedchanges" || !has("create destroy", &action);
            match shaped(&parsed(leaf.value), was_removed, has_pairs) {
                Some(Shaped { fields, is_whole, has_lone_values }) => {
                    if has_lone_values {
                        self.notes.assume(&format!(
                            "a lone value in {} is taken as the new one, or as the old one of a deletion; --map \
                            changes= keeps them in metadata",
                            leaf.column()
                        ));
                    }
                    self.take("changes", &leaf, is_whole);
                    fields.into_iter().for_each(|(name, value)| self.entry.set(name, value));
                    return Ok(());
                }
                None if leaf.name == "changesjson" || self.flags.decide("changes") => {
                    return Err(format!("{} holds no changes in a form that can be read", leaf.column()));
                }
                None => self
                    .notes
                    .assume(&format!("{} holds no changes in a known form, so it stays in metadata", leaf.column())),
            }
        }
        self.read_sides(has_only_text);
        Ok(())
    }

    /// Two snapshots, or the two values of one field.
    fn read_sides(&mut self, has_only_text: bool) {
        let sides = [("before", BEFORE), ("after", AFTER)].map(|(side, names)| {
            let leaf = self.source(side, self.names(side, names), |leaf| {
                !leaf.value.is_absent() && !matches!(leaf.value, Json::Bool(_) if leaf.name == "new")
            })?;
            self.take(side, &leaf, true);
            Some(parsed(leaf.value)).filter(|value| !value.is_absent()).map(|value| (side, value))
        });
        let mut sides: Vec<_> = sides.into_iter().flatten().collect();
        if sides.is_empty() {
            return;
        }
        // PHP writes an empty object as `[]`.
        let is_snapshot = |value: &Json| matches!(value, Json::Object(_)) || *value == Json::Array(Vec::new());
        let are_snapshots = sides.iter().all(|(_, value)| is_snapshot(value));
        // Beside two snapshots, `name` and `key` are the target's.
        let fits = |leaf: &Leaf| leaf.is_scalar() && !(are_snapshots && has("name key", &leaf.name));
        let field =
            self.source("field", self.names("field", CHANGED_FIELD), fits).filter(|leaf| !leaf.value.is_absent());
        if field.is_none() && are_snapshots {
            return sides
                .into_iter()
                .for_each(|(side, value)| self.entry.set(side, Json::Object(value.members().to_vec())));
        }
        match &field {
            Some(leaf) => self.take("field", leaf, true),
            None if self.flags.decide("field") => {}
            None => self.notes.assume("nothing names the changed field, so it is `value`; --map field=COLUMN does"),
        }
        let set = self.flags.set.iter().find(|(field, _)| *field == "field").map(|(_, name)| name.clone());
        let name = field.map(|leaf| plain_text(leaf.value)).or(set).unwrap_or("value".into());
        if has_only_text
            && let Some(numbers) = sides.iter().map(|(side, value)| Some((*side, integer_in(value)?))).collect()
        {
            sides = numbers;
        }
        self.entry.set("changes", Json::Array(vec![Json::object([("field", name.into())].into_iter().chain(sides))]));
    }
}

/// `150` is a number, and `007` stays as it is.
fn integer_in(value: &Json) -> Option<Json> {
    let number = value.as_str()?.parse::<i32>().ok()?;
    Json::from_value(&number).ok().filter(|_| value.as_str() == Some(&number.to_string()))
}

/// Text that is JSON, or YAML as Rails writes it, as what it holds.
fn parsed(value: &Json) -> Json {
    let held = match value.as_str() {
        Some(text) if text.starts_with(['{', '[']) => Json::from_text(text, ENTRY_DEPTH).ok(),
        Some(text) if text.starts_with("---") => yaml::parse(text).filter(|held| !held.members().is_empty()),
        _ => None,
    };
    held.unwrap_or_else(|| value.clone())
}

struct Shaped {
    /// `changes`, or `before` and `after`.
    fields: Vec<(&'static str, Json)>,
    /// Whether they hold all that the column did.
    is_whole: bool,
    has_lone_values: bool,
}

/// One change, in parts.
#[derive(Default)]
struct Parts {
    field: Option<Json>,
    before: Option<Json>,
    after: Option<Json>,
    has_others: bool,
}

impl Parts {
    fn of(object: &Json) -> Self {
        let mut parts = Self::default();
        for (name, value) in object.members() {
            let name = normalise(name);
            let part = match [[CHANGED_FIELD, INNER_FIELD], [BEFORE, INNER_BEFORE], [AFTER, INNER_AFTER]]
                .map(|lists| lists.iter().any(|names| has(names, &name)))
            {
                [true, ..] => Some(&mut parts.field),
                [_, true, _] => Some(&mut parts.before),
                [.., true] => Some(&mut parts.after),
                _ => None,
            };
            match part.filter(|part| part.is_none()) {
                Some(part) => *part = Some(value.clone()),
                None => parts.has_others = true,
            }
        }
        parts
    }

    fn are_only_sides(&self) -> bool {
        self.field.is_none() && !self.has_others && (self.before.is_some() || self.after.is_some())
    }

    /// A side that is `null` stays.
    fn into_change(self, field: String) -> Json {
        let sides = [("before", self.before), ("after", self.after)]
            .into_iter()
            .filter_map(|(side, value)| Some((side.into(), value?)));
        Json::Object([("field".into(), field.into())].into_iter().chain(sides).collect())
    }
}

/// `None` if `value` has no known shape. With `was_removed`, a lone value is the one from before.
fn shaped(value: &Json, was_removed: bool, has_pairs: bool) -> Option<Shaped> {
    let mut changes = Vec::new();
    let (mut is_whole, mut has_lone_values) = (true, false);
    match value {
        // `[{"field": "plan", "old": "free", "new": "team"}]`
        Json::Array(items) => {
            for item in items {
                let mut parts = Parts::of(item);
                let field = match parts.field.take()? {
                    Json::Array(steps) => steps.iter().map(plain_text).collect::<Vec<_>>().join("."),
                    name => plain_text(&name),
                };
                is_whole &= !parts.has_others;
                changes.push(parts.into_change(field));
            }
        }
        Json::Object(members) => {
            // `{"before": {…}, "after": {…}}`
            let whole = Parts::of(value);
            let is_snapshot = |side: &Option<Json>| matches!(side, None | Some(Json::Null | Json::Object(_)));
            if whole.are_only_sides() && is_snapshot(&whole.before) && is_snapshot(&whole.after) {
                return Some(Shaped {
                    fields: vec![("before", whole.before.into()), ("after", whole.after.into())],
                    is_whole,
                    has_lone_values,
                });
            }
            for (name, value) in members {
                let parts = sides_of(value).filter(|_| has_pairs).unwrap_or_else(|| {
                    has_lone_values = true;
                    let (before, after) = if was_removed { (Some(value), None) } else { (None, Some(value)) };
                    Parts { before: before.cloned(), after: after.cloned(), ..Parts::default() }
                });
                changes.push(parts.into_change(name.clone()));
            }
        }
        _ => return None,
    }
    Some(Shaped { fields: vec![("changes", Json::Array(changes))], is_whole, has_lone_values })
}

/// `["free", "team"]` or `{"from": "free", "to": "team"}`.
fn sides_of(value: &Json) -> Option<Parts> {
    match value {
        Json::Array(pair) if pair.len() == 2 => {
            Some(Parts { before: pair.first().cloned(), after: pair.last().cloned(), ..Parts::default() })
        }
        _ => Some(Parts::of(value)).filter(Parts::are_only_sides),
    }
}
