//! What is known of a person so far. A job saves it after each page, so all of it is bounded.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::known::Known;
use super::names::{Given, Kind};
use super::party::Party;
use super::selector::Selector;
use super::spelling::folded;
use super::vocabulary::{is_email, is_of_machines, normal_type};
use crate::{InputError, Result};

const MAX_TYPES: usize = 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Person {
    #[serde(flatten)]
    pub selector: Selector,
    #[serde(default)]
    pub(super) stage: Stage,
    /// The types under which the id occurs, in their normal form.
    #[serde(default)]
    pub(super) seen_types: BTreeMap<String, SeenType>,
    /// Those that are the person's.
    #[serde(default)]
    pub(super) own_types: BTreeSet<String>,
    #[serde(default)]
    pub(super) known: Vec<Known>,
    /// Found with one of their emails and no id, and so theirs if that email turns out sure.
    #[serde(default)]
    pub(super) offered: Vec<Known>,
    /// Other parties' names and emails that have one of theirs within them.
    #[serde(default)]
    pub(super) longer_names: BTreeSet<String>,
    #[serde(default)]
    pub(super) has_more_names: bool,
    /// What an earlier attempt had found, and may have taken out of the entries that gave it.
    #[serde(default, alias = "names")]
    pub(super) inherited: BTreeSet<String>,
    /// Whether such an attempt has changed entries. It is then too late to refuse an id that is several people's.
    #[serde(default)]
    is_partly_erased: bool,
}

/// Each but the last is one pass over the log.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stage {
    #[default]
    Collecting,
    Checking,
    /// For the names that only their emails led to.
    CheckingAgain,
    Done,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SeenType {
    pub spelling: String,
    pub is_of_people: bool,
    pub acts: bool,
}

impl SeenType {
    pub(super) fn may_be_of_people(&self) -> bool {
        self.is_of_people || (self.acts && !is_of_machines(&self.spelling))
    }
}

impl Person {
    pub fn new(selector: Selector) -> Self {
        Self {
            selector,
            stage: Stage::default(),
            seen_types: BTreeMap::new(),
            own_types: BTreeSet::new(),
            known: Vec::new(),
            offered: Vec::new(),
            longer_names: BTreeSet::new(),
            has_more_names: false,
            inherited: BTreeSet::new(),
            is_partly_erased: false,
        }
    }

    /// Forgets all but the request and, if entries may have lost them, the names.
    pub fn start_over(&mut self, is_partly_erased: bool) {
        let names = self.known.iter().filter(|known| known.kind != Kind::Detail).map(|known| known.text.clone());
        let inherited = names.chain(self.inherited.iter().cloned()).filter(|_| is_partly_erased).collect();
        *self = Self { inherited, is_partly_erased, ..Self::new(self.selector.clone()) };
    }

    /// Whether the log has been read often enough.
    pub fn is_known(&self) -> bool {
        self.stage == Stage::Done
    }

    pub(super) fn has_id_of(&self, party: &Party) -> bool {
        party.id == Some(&self.selector.id) && party.kind.is_none_or(|kind| self.own_types.contains(&normal_type(kind)))
    }

    pub(super) fn note_type(&mut self, kind: &str, party: &Party) {
        let new = || SeenType { spelling: kind.replace(char::is_control, "?"), is_of_people: false, acts: false };
        let seen = self.seen_types.entry(normal_type(kind)).or_insert_with(new);
        seen.is_of_people |= party.is_somebody();
        seen.acts |= party.acts();
        if self.seen_types.len() > MAX_TYPES {
            let least = self.seen_types.iter().min_by_key(|(_, seen)| (seen.is_of_people, seen.acts));
            self.seen_types.remove(&least.map(|(normal, _)| normal.clone()).unwrap_or_default());
        }
    }

    pub(super) fn note(&mut self, known: Known) {
        // A label that only repeats the id must not take the id with it.
        if known.kind == Kind::Email || known.text != self.selector.id {
            self.has_more_names |= !known.join(&mut self.known);
        }
    }

    /// Draws the conclusions from a pass over the whole log. Fails if the id is several people's.
    pub fn end_pass(&mut self) -> Result<()> {
        let next = match self.stage {
            Stage::Collecting => {
                self.settle_types()?;
                self.settle_names();
                Some(Stage::Checking).filter(|_| !self.known.is_empty())
            }
            Stage::Checking => Some(Stage::CheckingAgain).filter(|_| self.adopt_offered_names()),
            Stage::CheckingAgain | Stage::Done => None,
        };
        self.stage = next.unwrap_or(Stage::Done);
        Ok(())
    }

    fn settle_types(&mut self) -> Result<()> {
        self.own_types = self.selector.normal_types().collect();
        if !self.own_types.is_empty() {
            return Ok(());
        }
        let mut people: Vec<_> = self.seen_types.iter().filter(|(_, seen)| seen.is_of_people).collect();
        let id = &self.selector.id;
        let is_unique = is_email(id) || id.parse::<uuid::Uuid>().is_ok();
        let are_one = is_unique || people.iter().skip(1).all(|(other, _)| self.are_one_person(people[0].0, other));
        if !are_one && self.is_partly_erased {
            // The erasure says which types it has left.
            people.retain(|(_, seen)| seen.acts);
            people.truncate(usize::from(people.len() == 1));
        } else if !are_one {
            let types = people.iter().map(|(_, seen)| seen.spelling.as_str()).collect::<Vec<_>>().join(", ");
            let complaint = format!(
                "is needed: the id occurs under several types of people ({types}), and nothing shows that they are \
                 one person. Give the type, or a list of those that are theirs"
            );
            return Err(InputError::invalid("person.type", complaint));
        }
        self.own_types = people.into_iter().map(|(normal, _)| normal.clone()).collect();
        Ok(())
    }

    /// By their first emails, or failing those their first names. Anybody can take another's later.
    fn are_one_person(&self, one_type: &str, other_type: &str) -> bool {
        let earliest = |kind: Kind, source: &str| -> BTreeSet<_> {
            let known = || self.known.iter().filter(|known| known.kind == kind && known.source == source);
            let first = known().map(|known| known.borne_since).min();
            known().filter(|known| Some(known.borne_since) == first).map(|known| folded(&known.text)).collect()
        };
        let pairs = [Kind::Email, Kind::Name].map(|kind| [one_type, other_type].map(|source| earliest(kind, source)));
        let comparable = pairs.iter().find(|[one, other]| !one.is_empty() && !other.is_empty());
        comparable.is_some_and(|[one, other]| !one.is_disjoint(other))
    }

    fn settle_names(&mut self) {
        self.inherited.clear();
        for known in std::mem::take(&mut self.known) {
            if known.source.is_empty() || self.own_types.contains(&known.source) {
                self.note(Known { source: String::new(), ..known });
            }
        }
        for kind in [Kind::Email, Kind::Name] {
            let is_rival = |known: &Known| known.kind == kind && known.may_be_sure();
            let first = self.known.iter().filter(|known| is_rival(known)).map(|known| known.borne_since).min();
            for known in self.known.iter_mut().filter(|known| is_rival(known)) {
                known.is_original = Some(known.borne_since) == first;
            }
        }
        let emails = self.selector.also.iter().chain([&self.selector.id]).filter(|text| is_email(text));
        for email in emails.filter_map(|email| Given::name(email, false)).collect::<Vec<_>>() {
            self.note(Known { is_original: true, ..Known::new(email, String::new(), None) });
        }
    }

    /// Returns whether any of them still has to be checked.
    fn adopt_offered_names(&mut self) -> bool {
        let candidates = |known: &[Known]| -> BTreeSet<_> {
            known.iter().filter(|known| known.may_be_sure()).map(|known| folded(&known.text)).collect()
        };
        let checked = candidates(&self.known);
        let sure_emails = self.sure_emails();
        for known in std::mem::take(&mut self.offered) {
            if sure_emails.contains(&known.source) {
                self.note(Known { source: String::new(), ..known });
            }
        }
        !candidates(&self.known).is_subset(&checked)
    }

    /// Folded.
    pub(super) fn sure_emails(&self) -> BTreeSet<String> {
        let sure = self.known.iter().filter(|known| known.kind == Kind::Email && known.doubt().is_none());
        sure.map(|known| folded(&known.text)).collect()
    }

    /// The person's types, as the log spells them.
    pub(super) fn types(&self) -> Vec<String> {
        self.own_types.iter().filter_map(|normal| Some(self.seen_types.get(normal)?.spelling.clone())).collect()
    }
}
