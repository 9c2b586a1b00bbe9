//! A record's values, each under the name by which a field finds it.

use annal_shared::model::Json;

use crate::import::names::{self, OPAQUE};
use crate::import::normalise;

/// `protoPayload.authenticationInfo.principalEmail` has three, and a list one more.
const LEVELS: usize = 4;
/// No known name is longer. Each member would get a copy of its parents' names.
const NAME_BYTES: usize = 100;

/// A value of any type, somewhere in a record.
#[derive(Clone)]
pub(super) struct Leaf<'a> {
    pub path: Vec<&'a str>,
    /// The path, run together, without a wrapper or a list's index.
    pub name: String,
    pub value: &'a Json,
    /// The list of which this is in the first item.
    pub list: Option<&'a [Json]>,
}

impl<'a> Leaf<'a> {
    fn root(record: &'a Json) -> Self {
        Self { path: Vec::new(), name: String::new(), value: record, list: None }
    }

    pub(super) fn is_scalar(&self) -> bool {
        !matches!(self.value, Json::Array(_) | Json::Object(_))
    }

    pub(super) fn column(&self) -> String {
        self.path.join(".")
    }

    fn child(&self, step: &'a str, name: &str, value: &'a Json) -> Self {
        Self { path: [&self.path[..], &[step]].concat(), name: format!("{}{name}", self.name), value, ..*self }
    }
}

/// Every value that a name can lead to.
pub(super) fn all(record: &Json) -> Vec<Leaf<'_>> {
    inside(&Leaf::root(record))
}

/// The values in `wrapper`, under the names that they would have at the top.
pub(super) fn inside<'a>(wrapper: &Leaf<'a>) -> Vec<Leaf<'a>> {
    let mut leaves = Vec::new();
    add_inside(&Leaf { name: String::new(), ..wrapper.clone() }, &mut leaves);
    leaves
}

fn add_inside<'a>(parent: &Leaf<'a>, leaves: &mut Vec<Leaf<'a>>) {
    if parent.is_scalar() || parent.path.len() >= LEVELS || names::has(OPAQUE, &parent.name) {
        return;
    }
    let mut children = Vec::new();
    if let Json::Array(items) = parent.value {
        children.extend(items.first().map(|first| Leaf { list: Some(items), ..parent.child("0", "", first) }));
    }
    let kind = parent.value.text_at("type");
    for (name, value) in parent.value.members().iter().filter(|(name, _)| name.len() <= NAME_BYTES) {
        // Slack has `{"type": "user", "user": {"id": …}}`.
        let repeats_type = !parent.path.is_empty() && !value.members().is_empty() && kind == Some(name);
        children.push(parent.child(name, &if repeats_type { String::new() } else { normalise(name) }, value));
    }
    for child in children {
        // An item has its list's name, and only a single value can stand for the list.
        if child.is_scalar() || !matches!(parent.value, Json::Array(_)) {
            leaves.push(child.clone());
        }
        add_inside(&child, leaves);
    }
}

/// The value that a flag names. A column's name may be spelt in any way, but a path inside it must be exact.
pub(super) fn named<'a>(record: &'a Json, column: &str) -> Option<Leaf<'a>> {
    let dotted = column.replace('[', ".").replace(']', "");
    let mut leaf = follow(&Leaf::root(record), column).or_else(|| follow(&Leaf::root(record), &dotted))?;
    leaf.name = leaf.path.last().map(|name| normalise(name)).unwrap_or_default();
    Some(leaf)
}

fn follow<'a>(parent: &Leaf<'a>, path: &str) -> Option<Leaf<'a>> {
    // A name can hold dots, so the longest is tried first.
    let splits = path.rmatch_indices('.').map(|(at, _)| (&path[..at], Some(&path[at + 1..])));
    [(path, None)].into_iter().chain(splits).find_map(|(step, rest)| {
        let child = match parent.value {
            Json::Array(items) => Leaf {
                list: Some(items),
                ..parent.child(if step == "0" { "0" } else { "…" }, "", items.get(step.parse::<usize>().ok()?)?)
            },
            object => {
                let is_column = |name: &str| parent.path.is_empty() && normalise(name) == normalise(step);
                let exact = object.members().iter().find(|(name, _)| name == step);
                let (name, value) = exact.or_else(|| object.members().iter().find(|(name, _)| is_column(name)))?;
                parent.child(name, "", value)
            }
        };
        match rest {
            Some(rest) => follow(&child, rest),
            None => Some(child),
        }
    })
}

/// Removes the value at `path`, and the objects that this leaves empty.
pub(super) fn remove(record: &mut Json, path: &[&str]) {
    let (Json::Object(members), Some((name, rest))) = (record, path.split_first()) else { return };
    let Some(index) = members.iter().position(|(member, _)| member == name) else { return };
    remove(&mut members[index].1, rest);
    if rest.is_empty() || members[index].1 == Json::Object(Vec::new()) {
        members.remove(index);
    }
}

/// The value at `path`, which must not lead through a list.
pub(super) fn at_mut<'a>(record: &'a mut Json, path: &[&str]) -> Option<&'a mut Json> {
    path.iter().try_fold(record, |value, step| value.first_mut(step))
}
