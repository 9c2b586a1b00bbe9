//! One record on its way to an entry: which of its values are taken, and what the entry has so far.

use std::collections::HashMap;

use annal_shared::model::json::Json;

use super::leaves::{self, Leaf};
use crate::import::flags::Flags;
use crate::import::notes::Notes;
use crate::import::plain_text;

pub(super) struct Reading<'a> {
    pub flags: &'a Flags,
    pub notes: &'a mut Notes,
    pub entry: Json,
    record: &'a Json,
    by_name: HashMap<String, Vec<Leaf<'a>>>,
    /// What `--map` gives each field.
    flagged: Vec<(&'static str, Leaf<'a>)>,
    /// The paths that no other field may take.
    taken: Vec<Vec<&'a str>>,
    /// Those of them that the entry holds in full, and that so stay out of `metadata`.
    moved: Vec<Vec<&'a str>>,
}

impl<'a> Reading<'a> {
    pub(super) fn new(record: &'a Json, flags: &'a Flags, notes: &'a mut Notes) -> Self {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for leaf in leaves::all(record) {
            by_name.entry(leaf.name.clone()).or_default().push(leaf);
        }
        let columns = flags.map.iter().filter(|(_, column)| !column.is_empty());
        let flagged: Vec<_> =
            columns.filter_map(|(field, column)| Some((*field, leaves::named(record, column)?))).collect();
        let taken = flagged.iter().map(|(_, leaf)| leaf.path.clone()).collect();
        Self { flags, notes, entry: Json::object([]), record, by_name, flagged, taken, moved: Vec::new() }
    }

    pub(super) fn has_name_starting(&self, start: &str) -> bool {
        self.by_name.keys().any(|name| name.starts_with(start))
    }

    /// The values that no field has taken under any of `names`, best first.
    pub(super) fn named(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Leaf<'a>> {
        let all = names.into_iter().filter_map(|name| self.by_name.get(name.as_ref())).flatten();
        let mut free: Vec<_> = all.filter(|leaf| !self.taken.contains(&leaf.path)).cloned().collect();
        free.sort_by_key(|leaf| leaf.is_wrapped);
        free
    }

    pub(super) fn flagged(&self, field: &str) -> Vec<Leaf<'a>> {
        self.flagged.iter().filter(|(flagged, _)| *flagged == field).map(|(_, leaf)| leaf.clone()).collect()
    }

    /// What the flags give `field` if they decide it, and else the best value under `names` that `fits`.
    pub(super) fn source(
        &self,
        field: &str,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        fits: impl Fn(&Leaf) -> bool,
    ) -> Option<Leaf<'a>> {
        if self.flags.decide(field) {
            return self.flagged(field).into_iter().rfind(|leaf| *leaf.value != Json::Null);
        }
        self.named(names).into_iter().find(fits)
    }

    /// Takes `leaf` for `field`. Unless it `is_moved`, it also stays in `metadata`.
    pub(super) fn take(&mut self, field: &str, leaf: &Leaf<'a>, is_moved: bool) {
        if !leaf.value.is_absent() {
            self.notes.take(field, &leaf.column());
        }
        self.taken.push(leaf.path.clone());
        // A list stays whole, since an item without some of its members would mislead.
        if is_moved && leaf.list.is_none() {
            self.moved.push(leaf.path.clone());
        }
    }

    pub(super) fn put_text(&mut self, field: &str, leaf: &Leaf<'a>) {
        let text = plain_text(leaf.value);
        let translated = self.flags.translated(field, &text).filter(|_| !text.is_empty());
        self.take(field, leaf, translated.is_none());
        if !text.is_empty() {
            // An object or a list is passed on, to be refused with its field's name.
            let value = if leaf.is_scalar() { translated.unwrap_or(&text).into() } else { leaf.value.clone() };
            self.entry.set_at(field, value);
        }
    }

    /// The entry, with all that no field holds added to its `metadata`, so that nothing is lost.
    pub(super) fn finish(mut self) -> Json {
        let mut rest = self.record.clone();
        self.moved.iter().for_each(|path| leaves::remove(&mut rest, path));
        let rest: Vec<_> = rest.members().iter().filter(|(_, value)| !is_blank(value)).cloned().collect();
        rest.iter().for_each(|(name, _)| self.notes.keep(name));
        if !rest.is_empty() {
            let mut metadata = self.entry.remove("metadata").unwrap_or_default().members().to_vec();
            let given = metadata.len();
            for (mut name, value) in rest {
                // Most readers of JSON keep only one member of a name.
                while metadata[..given].iter().any(|(other, _)| *other == name) {
                    name.push('_');
                }
                metadata.push((name, value));
            }
            self.entry.set("metadata", Json::Object(metadata));
        }
        self.entry
    }
}

fn is_blank(value: &Json) -> bool {
    value.is_absent() || matches!(value, Json::Object(members) if members.iter().all(|(_, member)| member.is_absent()))
}
