//! One record on its way to an entry: which of its values are taken, and what the entry has so far.

use std::collections::{HashMap, HashSet};

use annal_shared::model::Json;

use super::Mapper;
use super::choices::Choices;
use super::leaves::{self, Leaf};
use super::products::Product;
use crate::import::flags::Flags;
use crate::import::notes::Notes;
use crate::import::plain_text;

pub(super) struct Reading<'a> {
    pub flags: &'a Flags,
    pub notes: &'a mut Notes,
    pub choices: &'a mut Choices,
    pub entry: Json,
    pub has_inferred_result: bool,
    pub record: &'a Json,
    pub product: Option<&'static Product>,
    by_name: HashMap<String, Vec<Leaf<'a>>>,
    /// What `--map` gives each field.
    flagged: Vec<(&'static str, Leaf<'a>)>,
    /// The paths that no other field may take.
    taken: Vec<Vec<&'a str>>,
    /// Those of them that the entry holds in full, and that so stay out of `metadata`.
    moved: Vec<Vec<&'a str>>,
}

impl<'a> Reading<'a> {
    pub(super) fn new(record: &'a Json, mapper: &'a mut Mapper) -> Self {
        let Mapper { flags, notes, choices, .. } = mapper;
        let columns = flags.map.iter().filter(|(_, column)| !column.is_empty());
        let flagged: Vec<_> =
            columns.filter_map(|(field, column)| Some((*field, leaves::named(record, column)?))).collect();
        let taken = flagged.iter().map(|(_, leaf)| leaf.path.clone()).collect();
        let (entry, by_name, moved) = (Json::object([]), HashMap::new(), Vec::new());
        let mut reading = Self {
            flags,
            notes,
            choices,
            entry,
            has_inferred_result: false,
            record,
            product: None,
            by_name,
            flagged,
            taken,
            moved,
        };
        reading.add_names(leaves::all(record));
        reading.product = Product::of(|name| reading.by_name.contains_key(name));
        if let Some(wrapper) = reading.wrapper() {
            reading.add_names(leaves::inside(&wrapper));
        }
        reading
    }

    fn add_names(&mut self, leaves: Vec<Leaf<'a>>) {
        leaves.into_iter().for_each(|leaf| self.by_name.entry(leaf.name.clone()).or_default().push(leaf));
    }

    /// The object that is the record proper: the product's, or the one in which `--map` finds the action.
    fn wrapper(&self) -> Option<Leaf<'a>> {
        match self.product.filter(|product| !product.wrapper.is_empty()) {
            Some(product) => self.named([product.wrapper]).pop(),
            None => leaves::named(self.record, self.flagged("action").pop()?.column().rsplit_once('.')?.0),
        }
    }

    /// The names of the columns for `field`: the product's, or else the `usual` ones.
    pub(super) fn names(&self, field: &str, usual: &'static str) -> std::str::Split<'static, char> {
        self.product.and_then(|product| product.names(field)).unwrap_or(usual).split(' ')
    }

    pub(super) fn has_name_starting(&self, start: &str) -> bool {
        self.by_name.keys().any(|name| name.starts_with(start))
    }

    /// The columns under any of `names`, best first, even if they are taken or `null`.
    pub(super) fn columns(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<&Leaf<'a>> {
        names.into_iter().filter_map(|name| self.by_name.get(name.as_ref())).flatten().collect()
    }

    pub(super) fn is_free(&self, leaf: &Leaf) -> bool {
        !self.taken.contains(&leaf.path)
    }

    /// The values that no field has taken under any of `names`, best first.
    pub(super) fn named(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Leaf<'a>> {
        self.columns(names)
            .into_iter()
            .filter(|leaf| *leaf.value != Json::Null && self.is_free(leaf))
            .cloned()
            .collect()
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
        let text = self.text_for(field, leaf.value);
        let translated = self.flags.translated(field, &text).filter(|_| !text.is_empty());
        self.take(field, leaf, translated.is_none());
        if !text.is_empty() {
            // An object or a list is passed on, to be refused with its field's name.
            let value = if leaf.is_scalar() { translated.unwrap_or(&text).into() } else { leaf.value.clone() };
            self.entry.set_at(field, value);
        }
    }

    /// A column with gaps is one of floats in many tools, which write the id 7 as `7.0`.
    fn text_for(&mut self, field: &str, value: &Json) -> String {
        let text = plain_text(value);
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        let is_id = field.ends_with("id") || field == "tenant" || field == "project";
        let Some((whole, fraction)) =
            text.split_once('.').filter(|(whole, fraction)| is_id && is_digits(whole) && is_digits(fraction))
        else {
            return text;
        };
        let is_whole = fraction == "0" || (fraction.bytes().all(|digit| digit == b'0') && value.as_str().is_none());
        let may_be_version = field == "target.id" && self.choices.has_versions_for_ids(!is_whole);
        if is_whole && !may_be_version { whole.into() } else { text }
    }

    /// The entry, with all that no field holds added to its `metadata`, so that nothing is lost.
    pub(super) fn finish(mut self) -> Json {
        let mut rest = self.record.clone();
        self.moved.iter().for_each(|path| leaves::remove(&mut rest, path));
        let rest: Vec<_> = rest.members().iter().filter(|(_, value)| !is_blank(value)).cloned().collect();
        rest.iter().for_each(|(name, _)| self.notes.keep(name));
        if !rest.is_empty() {
            let mut metadata = self.entry.remove("metadata").unwrap_or_default().members().to_vec();
            let given: HashSet<_> = metadata.iter().map(|(name, _)| name.clone()).collect();
            for (mut name, value) in rest {
                // Most readers of JSON keep only one member of a name.
                while given.contains(&name) {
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
