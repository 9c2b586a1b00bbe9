//! A person who is to be erased, and the names that entries give them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::ERASED;
use crate::model::entry::{Entry, Target};
use crate::model::json::Json;
use crate::model::redact::REDACTED;

/// Less than for a text, since these count only as whole words.
pub(super) const MIN_ALSO_BYTES: usize = 3;
/// One letter is a word in any entry. It is still erased in the person's own fields.
const MIN_NAME_CHARS: usize = 2;
/// The fields whose old and new values are names too, where the person is the target.
const NAME_FIELDS: [&str; 6] = ["email", "label", "name", "full_name", "display_name", "username"];

#[derive(Clone, Serialize, Deserialize)]
pub struct Person {
    pub(crate) id: String,
    /// Tells the person from other things that have the same id.
    target_type: Option<String>,
    also: Vec<String>,
    /// The labels and emails that have been learned.
    names: BTreeSet<String>,
}

impl Person {
    pub(super) fn new(id: String, target_type: Option<String>, also: Vec<String>) -> Self {
        Self { id, target_type, also, names: BTreeSet::new() }
    }

    pub(crate) fn loses_id(&self) -> bool {
        self.also.contains(&self.id)
    }

    /// What is erased wherever it stands. An id such as `7` is erased only where it is the person's id.
    pub(super) fn words(&self) -> impl Iterator<Item = &str> {
        self.also.iter().filter(|text| text.len() >= MIN_ALSO_BYTES).chain(&self.names).map(String::as_str)
    }

    pub(crate) fn bytes_of_names(&self) -> usize {
        self.names.iter().map(String::len).sum()
    }

    pub(super) fn has_id(&self, id: Option<&str>) -> bool {
        id == Some(&self.id)
    }

    pub(super) fn is(&self, target: &Target) -> bool {
        let is_other_type = self.target_type.is_some() && target.kind.is_some() && self.target_type != target.kind;
        self.has_id(target.id.as_deref()) && !is_other_type
    }

    pub(super) fn has_acted_in(&self, entry: &Entry) -> bool {
        self.has_id(entry.actor_id()) || entry.impersonator.as_ref().is_some_and(|real| self.has_id(real.id.as_deref()))
    }

    /// Notes the names that `entry` gives the person.
    pub fn learn_from(&mut self, entry: &Entry) {
        let mut names = Vec::new();
        if let Some(actor) = entry.actor.as_ref().filter(|actor| self.has_id(actor.id.as_deref())) {
            names.extend([actor.label.clone(), actor.email.clone()]);
        }
        if let Some(real) = entry.impersonator.as_ref().filter(|real| self.has_id(real.id.as_deref())) {
            names.extend([real.label.clone(), real.email.clone()]);
        }
        let targets = entry.target.iter().chain(&entry.related).filter(|target| self.is(target));
        names.extend(targets.map(|target| target.label.clone()));
        if entry.target.as_ref().is_some_and(|target| self.is(target)) {
            let changes = entry.parsed_changes().unwrap_or_default();
            for change in changes.iter().filter(|change| NAME_FIELDS.contains(&change.field.as_str())) {
                let sides = [&change.before, &change.after];
                names.extend(sides.map(|side| side.as_ref().and_then(Json::as_str).map(String::from)));
            }
        }
        for name in names.iter().flatten().flat_map(|name| parts_of(name)) {
            // A label that only repeats the id must not take the id with it.
            if name.chars().count() >= MIN_NAME_CHARS && ![ERASED, REDACTED, &self.id].contains(&name) {
                self.names.insert(name.into());
            }
        }
    }
}

/// A label such as `Dana Ito <dana@example.com>` is two names.
fn parts_of(label: &str) -> impl Iterator<Item = &str> {
    let mailbox =
        label.trim().strip_suffix('>').and_then(|rest| rest.split_once('<')).filter(|(_, to)| to.contains('@'));
    <[_; 2]>::from(mailbox.unwrap_or((label, ""))).into_iter().map(str::trim)
}
