//! Adds up what an erasure finds in the entries, for its plan and for what it says of the rest. A job saves this after
//! each page, so all of it is bounded.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::left::Left;
use super::person::Person;
use super::profile::Profile;
use super::request::Subject;
use super::room::few_paths;
use super::rules::Assessment;
use super::vocabulary::is_email;
use crate::api::{ErasurePlan, Leftover, PlannedText};
use crate::to_text;

const MAX_LEFTOVERS: usize = 200;
const MAX_LEFTOVERS_BYTES: usize = 48 << 10;
const MAX_EXAMPLES: usize = 20;
/// Further fields are counted under the top-level field in which they lie, and so are those with longer paths.
const MAX_FIELDS: usize = 100;
const MAX_FIELD_BYTES: usize = 120;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Findings {
    /// How many entries have something left, for each reason.
    left: BTreeMap<Left, u64>,
    /// The likeliest first, each with the size of its JSON.
    leftovers: Vec<(Left, usize, Leftover)>,
    /// How many entries have each needle.
    needles: BTreeMap<usize, u64>,
    fields: BTreeMap<String, u64>,
    examples: Vec<Uuid>,
}

impl Findings {
    pub fn add(&mut self, id: Uuid, assessment: &Assessment) {
        for number in &assessment.needles {
            *self.needles.entry(*number).or_default() += 1;
        }
        if assessment.amended.is_some() && self.examples.len() < MAX_EXAMPLES {
            self.examples.push(id);
        }
        self.count_fields(assessment);
        let mut reasons = Vec::from_iter(assessment.leftovers.values().copied());
        reasons.sort();
        reasons.dedup();
        for why in &reasons {
            *self.left.entry(*why).or_default() += 1;
        }
        if let Some(why) = reasons.first() {
            self.add_leftover(*why, Leftover { id, paths: few_paths(assessment.leftovers.keys().cloned().collect()) });
        }
    }

    fn count_fields(&mut self, assessment: &Assessment) {
        let mut counted = Vec::new();
        for path in &assessment.fields {
            let has_room = self.fields.len() < MAX_FIELDS && to_text(path).len() <= MAX_FIELD_BYTES;
            let top = path.split('.').next().unwrap_or_default();
            let name = if has_room || self.fields.contains_key(path) { path } else { top };
            if !counted.contains(&name) {
                counted.push(name);
                *self.fields.entry(name.into()).or_default() += 1;
            }
        }
    }

    fn add_leftover(&mut self, why: Left, leftover: Leftover) {
        let at = self.leftovers.partition_point(|(other, ..)| *other <= why);
        self.leftovers.insert(at, (why, to_text(&leftover).len(), leftover));
        let mut bytes = 0;
        let fitting = self.leftovers.iter().take(MAX_LEFTOVERS).take_while(|(_, size, _)| {
            bytes += size;
            bytes <= MAX_LEFTOVERS_BYTES
        });
        self.leftovers.truncate(fitting.count());
    }

    pub fn leftovers(&self) -> Vec<Leftover> {
        self.leftovers.iter().map(|(.., leftover)| leftover.clone()).collect()
    }

    /// They outlast the erasure, and so hold none of its texts.
    pub fn sentences(&self, subject: &Subject) -> Vec<String> {
        let mut sentences: Vec<_> = self.left.iter().map(|(why, entries)| why.sentence(*entries)).collect();
        if let Subject::Person(person) = subject {
            sentences.extend(caveats(person));
        }
        sentences
    }

    /// `None` for an erasure that removes entries whole.
    pub fn plan(&self, subject: &Subject) -> Option<ErasurePlan> {
        let entries_with = |number| self.needles.get(&number).copied().unwrap_or(0);
        let (types, mut texts) = match subject {
            Subject::Person(person) => {
                let texts = Profile::of(person).needles.into_iter().enumerate().map(|(number, needle)| PlannedText {
                    text: Some(needle.text),
                    sure: needle.reach.is_sure(),
                    reason: needle.reason.into(),
                    entries: entries_with(number),
                });
                (person.types(), texts.collect())
            }
            Subject::Text(_) => {
                let reason = "it is the text of the request, in any spelling".into();
                (Vec::new(), vec![PlannedText { text: None, sure: true, reason, entries: entries_with(0) }])
            }
            Subject::RecordedBefore(_) | Subject::Tenant => return None,
        };
        texts.retain(|text| text.sure || text.entries > 0);
        Some(ErasurePlan { types, texts, fields: self.fields.clone(), entries: self.examples.clone() })
    }
}

/// What may have kept the erasure from finding all of the person.
fn caveats(person: &Person) -> Vec<String> {
    let has_found_type = !person.types().is_empty();
    let others = person.seen_types.iter().filter(|(normal, seen)| {
        !person.own_types.contains(*normal) && (seen.may_be_of_people() || (!has_found_type && person.known.is_empty()))
    });
    let other_types = others.map(|(_, seen)| seen.spelling.as_str()).collect::<Vec<_>>().join(", ");
    let mut caveats = Vec::new();
    if !other_types.is_empty() {
        caveats.push(format!(
            "The id also occurs under types that were not taken for theirs: {other_types}. If one is, erase again and \
             give it with `--type`"
        ));
    }
    if is_email(&person.selector.id) && !person.selector.loses_id() {
        caveats.push("Their id is an email, and stays. To erase it, erase again and give it with `--also`".into());
    }
    if person.has_more_names {
        caveats.push(
            "They have had too many names or details to look for all in other people's entries. Give any later ones \
             with `--also`"
                .into(),
        );
    }
    caveats
}
