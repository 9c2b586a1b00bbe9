//! Goes through every text of an entry, and tells an editor where each stands.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::ERASED;
use super::party::Role;
use super::selector::Keep;
use super::vocabulary::{Meaning, mentions_other_people};
use crate::entry::fields::{self, TextKind};
use crate::entry::path::{listed_child, names_in_path};
use crate::entry::{Change, Target, is_generated, summarise};
use crate::redact::REDACTED;
use crate::{Entry, Json, to_raw};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Action,
    Project,
    /// The key, `recorded_by` or the correlation id.
    Reference,
    Party(Role, Member),
    Ip,
    UserAgent,
    Endpoint,
    /// A producer's own words.
    Summary,
    /// The summary that Annal wrote from the changes. It is written anew if they change.
    GeneratedSummary,
    /// The name of a changed field, or of a member in the changes or the metadata.
    FieldName,
    /// A string in the changes or the metadata.
    Text,
    Number,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Member {
    Type,
    Id,
    Label,
    Email,
}

pub(super) struct Place<'a> {
    pub part: Part,
    /// As `erased` has it: `changes.0.after`.
    pub path: &'a str,
    pub field: &'a Field,
}

impl Place<'_> {
    pub(super) fn is_value(&self) -> bool {
        matches!(self.part, Part::Text | Part::Number)
    }

    pub(super) fn is_access_fact(&self) -> bool {
        self.is_value() && self.field.meaning == Meaning::Access
    }

    /// Whether `value` stays even in an entry about the person: it is empty, a boolean, or a fact about access.
    pub(super) fn is_impersonal(&self, value: &str) -> bool {
        let is_boolean = ["true", "false", "on", "off"].iter().any(|word| value.eq_ignore_ascii_case(word))
            || (self.field.meaning == Meaning::Flag && ["0", "1"].contains(&value));
        // Without it, an unknown outcome would read as a failure.
        let is_outcome = (self.path, value) == ("metadata.outcome", "unknown");
        ["", ERASED, REDACTED].contains(&value) || is_boolean || is_outcome || self.is_access_fact()
    }
}

/// What holds for all values under one name.
#[derive(Clone, Default)]
pub(super) struct Field {
    /// By names alone, as a plan shows it and `keep` takes it: `changes.phone`.
    pub path: String,
    pub meaning: Meaning,
    /// Whether it describes something other than the target, as `manager.name` does.
    pub is_nested: bool,
    /// Whether a name on the way to it is somebody else's, as in `manager_phone`.
    pub is_anothers: bool,
    pub is_kept: bool,
}

impl Field {
    fn top(name: &str, keep: &Keep) -> Self {
        Self { path: name.into(), meaning: Meaning::Wrapper, is_kept: keep.has(name), ..Self::default() }
    }

    fn member(&self, name: &str, keep: &Keep) -> Self {
        let path = listed_child(&self.path, name);
        let within_top = path.split_once('.').map_or("", |(_, rest)| rest);
        Self {
            is_kept: self.is_kept || [name, &path, within_top].iter().any(|text| keep.has(text)),
            meaning: self.meaning.of_member(Meaning::of(name)),
            is_nested: self.is_nested || self.meaning != Meaning::Wrapper,
            is_anothers: self.is_anothers || mentions_other_people(name),
            path,
        }
    }

    /// From a dotted path. A number in it is a place in a list.
    fn below(self, path: &str, keep: &Keep) -> Self {
        let names =
            names_in_path(path).filter(|name| name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_digit()));
        names.fold(self, |field, name| field.member(&name, keep))
    }

    fn of_entry(path: &str, keep: &Keep) -> Self {
        let names: Vec<_> = path.split('.').filter(|name| name.parse::<usize>().is_err()).collect();
        let path = names.join(".");
        // `email` in `keep` means a changed field, and not `actor.email`.
        Self { is_kept: keep.has(names[0]) || keep.has(&path), path, ..Self::default() }
    }
}

/// The places in which an editor has changed something.
#[derive(Default)]
pub(super) struct Edits {
    pub paths: BTreeSet<String>,
    pub fields: BTreeSet<String>,
}

/// An entry with its JSON parsed.
#[derive(Clone)]
pub(super) struct Opened {
    pub entry: Entry,
    pub changes: Vec<Change>,
    pub metadata: Option<Json>,
    /// Whether a member whose new name is taken gets a number after it.
    pub numbers_names: bool,
    has_generated_summary: bool,
}

impl Opened {
    pub(super) fn of(entry: &Entry) -> Self {
        let changes = entry.parsed_changes().unwrap_or_default();
        Self {
            has_generated_summary: entry.summary.as_deref().is_some_and(|summary| is_generated(summary, &changes)),
            metadata: entry.metadata.as_deref().map(Json::verbatim),
            entry: entry.clone(),
            numbers_names: true,
            changes,
        }
    }

    pub(super) fn to_entry(&self) -> Entry {
        let changes = if self.changes.is_empty() { self.entry.changes.clone() } else { Some(to_raw(&self.changes)) };
        Entry { changes, metadata: self.metadata.as_ref().map(to_raw), ..self.entry.clone() }
    }

    pub(super) fn read(&mut self, keep: &Keep, mut visit: impl FnMut(&Place, &str)) {
        self.rewrite(keep, |place, text| {
            visit(place, text);
            None
        });
    }

    /// `edit` gives a text's replacement, if it has one. It meets the changes and the metadata before all else.
    pub(super) fn rewrite(&mut self, keep: &Keep, edit: impl FnMut(&Place, &str) -> Option<String>) -> Edits {
        let mut walk = Walk { keep, edit, numbers_names: self.numbers_names, edits: Edits::default() };
        for (at, change) in self.changes.iter_mut().enumerate() {
            walk.change(at, change);
        }
        let is_summary_outdated = self.has_generated_summary && !walk.edits.paths.is_empty() && !keep.has("summary");
        if let Some(metadata) = &mut self.metadata {
            walk.value("metadata", &Field::top("metadata", keep), metadata);
        }
        if is_summary_outdated {
            let field = Field::of_entry("summary", keep);
            let place = Place { part: Part::GeneratedSummary, path: "summary", field: &field };
            walk.replace(&place, self.entry.summary.get_or_insert_default(), summarise(&self.changes));
        }
        walk.fields(&mut self.entry, self.has_generated_summary);
        walk.listed_paths(&mut self.entry);
        walk.edits
    }
}

struct Walk<'a, E> {
    keep: &'a Keep,
    edit: E,
    numbers_names: bool,
    edits: Edits,
}

impl<E: FnMut(&Place, &str) -> Option<String>> Walk<'_, E> {
    fn note(&mut self, place: &Place) {
        self.edits.paths.insert(place.path.into());
        self.edits.fields.insert(place.field.path.clone());
    }

    fn replace(&mut self, place: &Place, text: &mut String, new: Option<String>) {
        if let Some(new) = new.filter(|new| new != text) {
            *text = new;
            self.note(place);
        }
    }

    fn text(&mut self, place: &Place, text: &mut String) {
        let new = (self.edit)(place, text);
        self.replace(place, text, new);
    }

    fn field(&mut self, part: Part, path: &str, text: &mut String) {
        self.text(&Place { part, path, field: &Field::of_entry(path, self.keep) }, text);
    }

    fn fields(&mut self, entry: &mut Entry, has_generated_summary: bool) {
        self.field(Part::Action, "action", &mut entry.action);
        self.field(Part::Reference, "recorded_by", &mut entry.recorded_by);
        for (path, field) in fields::texts() {
            // Asked first, since `get_mut` would add a missing object.
            if (field.get)(entry).is_some() {
                let part = part_at(path, field.kind, has_generated_summary);
                self.field(part, path, (field.get_mut)(entry).get_or_insert_default());
            }
        }
        for (at, Target { kind, id, label }) in entry.related.iter_mut().enumerate() {
            for (member, name, text) in
                [(Member::Type, "type", kind), (Member::Id, "id", id), (Member::Label, "label", label)]
            {
                if let Some(text) = text {
                    self.field(Part::Party(Role::Related(at), member), &format!("related.{at}.{name}"), text);
                }
            }
        }
    }

    fn change(&mut self, at: usize, Change { field: name, before, after }: &mut Change) {
        let field_named = |name: &str| Field::top("changes", self.keep).below(name, self.keep);
        let (mut field, path) = (field_named(name), format!("changes.{at}.field"));
        if let Some(new) = (self.edit)(&Place { part: Part::FieldName, path: &path, field: &field }, name) {
            field.path = field_named(&new).path;
            self.replace(&Place { part: Part::FieldName, path: &path, field: &field }, name, Some(new));
        }
        for (side, value) in [("before", before), ("after", after)] {
            if let Some(value) = value {
                self.value(&format!("changes.{at}.{side}"), &field, value);
            }
        }
    }

    fn value(&mut self, path: &str, field: &Field, value: &mut Json) {
        match value {
            Json::Null | Json::Bool(_) => {}
            Json::String(text) => self.text(&Place { part: Part::Text, path, field }, text),
            Json::Number(number) => {
                let place = Place { part: Part::Number, path, field };
                if let Some(new) = (self.edit)(&place, number.text()) {
                    *value = new.into();
                    self.note(&place);
                }
            }
            Json::Array(items) => {
                // The records in a list are not the target itself.
                let field = Field { is_nested: field.is_nested || field.meaning == Meaning::Wrapper, ..field.clone() };
                for (at, item) in items.iter_mut().enumerate() {
                    self.value(&listed_child(path, &at.to_string()), &field, item);
                }
            }
            Json::Object(members) => self.members(path, field, members),
        }
    }

    fn members(&mut self, path: &str, parent: &Field, members: &mut [(String, Json)]) {
        let mut unused_names = None;
        for at in 0..members.len() {
            let name = &members[at].0;
            let (mut path_of_member, mut field) = (listed_child(path, name), parent.member(name, self.keep));
            let place = Place { part: Part::FieldName, path: &path_of_member, field: &field };
            if let Some(new) = (self.edit)(&place, name).filter(|new| new != name) {
                let unused = unused_names.get_or_insert_with(|| UnusedNames::beside(members));
                let name = if self.numbers_names { unused.take(new) } else { new };
                (path_of_member, field.path) = (listed_child(path, &name), listed_child(&parent.path, &name));
                self.note(&Place { part: Part::FieldName, path: &path_of_member, field: &field });
                members[at].0 = name;
            }
            self.value(&path_of_member, &field, &mut members[at].1);
        }
    }

    /// The paths in `truncated` and `erased` repeat the names of members.
    fn listed_paths(&mut self, entry: &mut Entry) {
        for (list, paths) in [("truncated", &mut entry.truncated), ("erased", &mut entry.erased)] {
            let field = Field::of_entry(list, self.keep);
            let place = Place { part: Part::FieldName, path: list, field: &field };
            for path in paths {
                let Some((start, names)) = split_at_producers_names(path) else { continue };
                let new = (self.edit)(&place, names).map(|names| format!("{start}{names}"));
                self.replace(&place, path, new);
            }
        }
    }
}

/// The producer's own names in a path are those within `metadata`, and within a change's sides.
pub(super) fn split_at_producers_names(path: &str) -> Option<(&str, &str)> {
    let fixed_names = if path.starts_with("changes.") { 3 } else { 1 };
    let names = path.splitn(fixed_names + 1, '.').nth(fixed_names)?;
    let is_field = fields::texts().any(|(field, _)| field == path) || path.starts_with("related.");
    (!is_field).then(|| path.split_at(path.len() - names.len()))
}

fn part_at(path: &str, kind: TextKind, has_generated_summary: bool) -> Part {
    let party = |role, member| match member {
        "type" => Part::Party(role, Member::Type),
        "id" => Part::Party(role, Member::Id),
        "email" => Part::Party(role, Member::Email),
        _ => Part::Party(role, Member::Label),
    };
    match path.split_once('.').unwrap_or(("", path)) {
        ("actor", member) => party(Role::Actor, member),
        ("impersonator", member) => party(Role::Impersonator, member),
        ("target", member) => party(Role::Target, member),
        (_, "project") => Part::Project,
        (_, "ip") => Part::Ip,
        (_, "user_agent") => Part::UserAgent,
        (_, "endpoint") => Part::Endpoint,
        (_, "summary") if has_generated_summary => Part::GeneratedSummary,
        _ if kind == TextKind::Prose => Part::Summary,
        _ => Part::Reference,
    }
}

/// Of two members with one name, most parsers would show only the last.
struct UnusedNames {
    taken: HashSet<String>,
    last_numbers: HashMap<String, usize>,
}

impl UnusedNames {
    fn beside(members: &[(String, Json)]) -> Self {
        Self { taken: members.iter().map(|(name, _)| name.clone()).collect(), last_numbers: HashMap::new() }
    }

    fn take(&mut self, wanted: String) -> String {
        let number = self.last_numbers.entry(wanted.clone()).or_default();
        loop {
            *number += 1;
            let name = if *number == 1 { wanted.clone() } else { format!("{wanted} {number}") };
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}
