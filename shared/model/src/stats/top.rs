//! The most frequent values of a field.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::subset::Subset;
use crate::api::{TopField, TopValue};
use crate::erasure::ERASED;
use crate::search::parse_address;
use crate::{Entry, to_text};

const LISTED: usize = 10;
/// For actors or addresses, of which this holds about 600,000, and for each other field.
const LARGE_BYTES: usize = 48 << 20;
const SMALL_BYTES: usize = 8 << 20;
/// What a value takes besides its text.
const OVERHEAD_BYTES: usize = 56;

impl TopField {
    pub const ALL: [Self; 6] = [Self::Actor, Self::Action, Self::TargetType, Self::Project, Self::Result, Self::Ip];

    /// The text under which `entry` is counted. An actor's is the id and the label, as JSON.
    pub fn value_of(self, entry: &Entry) -> Option<String> {
        match self {
            Self::Actor => {
                let actor = (entry.actor_id(), entry.actor_label().or(entry.actor_email()));
                (actor != (None, None)).then(|| to_text(&actor))
            }
            Self::Action => Some(entry.action.clone()),
            Self::TargetType => entry.target_type().map(String::from),
            Self::Project => entry.project.clone(),
            Self::Result => Some(entry.result.as_str().into()),
            Self::Ip => entry.ip().map(|ip| parse_address(ip).map_or_else(|| ip.into(), |parsed| parsed.to_string())),
        }
    }
}

#[derive(Clone)]
pub struct Frequencies {
    field: TopField,
    counts: HashMap<Box<str>, u64>,
    /// Of values that `counts` has.
    subsets: HashMap<(Subset, Box<str>), u64>,
    bytes: usize,
    /// Whether rare values were forgotten for lack of room.
    pub(super) has_forgotten: bool,
}

impl Frequencies {
    pub(super) fn new(field: TopField) -> Self {
        Self { field, counts: HashMap::new(), subsets: HashMap::new(), bytes: 0, has_forgotten: false }
    }

    fn room(&self) -> usize {
        if matches!(self.field, TopField::Actor | TopField::Ip) { LARGE_BYTES } else { SMALL_BYTES }
    }

    pub fn add(&mut self, value: &str, count: u64) {
        if let Some(known) = self.counts.get_mut(value) {
            *known += count;
            return;
        }
        self.counts.insert(value.into(), count);
        self.bytes += value.len() + OVERHEAD_BYTES;
        if self.bytes > self.room() {
            self.forget_rare_values();
        }
    }

    /// `count` of the entries that were added for `value` are in `subset`.
    pub fn add_to_subset(&mut self, subset: Subset, value: &str, count: u64) {
        if self.counts.contains_key(value) {
            *self.subsets.entry((subset, value.into())).or_insert_with(|| {
                self.bytes += value.len() + OVERHEAD_BYTES;
                0
            }) += count;
        }
    }

    fn forget_rare_values(&mut self) {
        self.has_forgotten = true;
        let mut least = 2;
        while self.bytes > self.room() / 2 {
            self.counts.retain(|_, count| *count >= least);
            self.subsets.retain(|(_, value), _| self.counts.contains_key(value));
            let values = self.counts.keys().chain(self.subsets.keys().map(|(_, value)| value));
            self.bytes = values.map(|value| value.len() + OVERHEAD_BYTES).sum();
            least *= 2;
        }
    }

    /// Values with equal counts are in the order of their text.
    pub(super) fn into_top(self) -> Vec<TopValue> {
        let field = self.field;
        let each = self.counts.into_iter().map(|(text, count)| Counted { name: Name::of(field, &text), count });
        let counted: Box<dyn Iterator<Item = Counted>> =
            if field == TopField::Actor { Box::new(by_actor(each.collect())) } else { Box::new(each) };
        let mut top: Vec<Counted> = Vec::new();
        // All that was erased has one mark, which is no value.
        for one in counted.filter(|one| one.name.text() != Some(ERASED)) {
            let place = top.partition_point(|other| other.rank() < one.rank());
            top.insert(place, one);
            top.truncate(LISTED);
        }
        let mut values: Vec<_> = top.iter().map(Counted::to_value).collect();
        for ((subset, text), count) in self.subsets {
            let name = Name::of(field, &text);
            if let Some(at) = top.iter().position(|one| one.name.means(&name)) {
                subset.add_to(&mut values[at], count);
            }
        }
        values
    }
}

/// Only an actor has a label, and only an actor can lack an id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Name {
    id: Option<String>,
    label: Option<String>,
}

impl Name {
    /// Reads what [`TopField::value_of`] gives.
    fn of(field: TopField, text: &str) -> Self {
        let (id, label) = match field {
            TopField::Actor => serde_json::from_str(text).unwrap_or_default(),
            _ => (Some(text.into()), None),
        };
        Self { id, label }
    }

    fn text(&self) -> Option<&str> {
        self.id.as_deref().or(self.label.as_deref())
    }

    fn means(&self, other: &Self) -> bool {
        self.id == other.id && (self.id.is_some() || self.label == other.label)
    }
}

struct Counted {
    name: Name,
    count: u64,
}

impl Counted {
    fn rank(&self) -> impl Ord {
        (Reverse(self.count), &self.name)
    }

    fn to_value(&self) -> TopValue {
        let (id, label) = (self.name.id.clone(), self.name.label.clone());
        TopValue { id, label, count: self.count, failure: None, denied: None, impersonated: None, unknown: None }
    }
}

/// Adds up the labels under which one id was counted, and keeps the most frequent.
fn by_actor(mut spellings: Vec<Counted>) -> impl Iterator<Item = Counted> {
    fn order(one: &Counted) -> impl Ord {
        (&one.name.id, one.name.label.is_none(), one.rank())
    }
    spellings.sort_unstable_by(|a, b| order(a).cmp(&order(b)));
    spellings.dedup_by(|other, kept| {
        let is_same_actor = kept.name.means(&other.name);
        if is_same_actor {
            kept.count += other.count;
        }
        is_same_actor
    });
    spellings.into_iter()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_actor_is_counted_once_under_the_usual_label() {
        let mut frequencies = Frequencies::new(TopField::Actor);
        for (actor, count) in [
            (r#"["u1","Dana"]"#, 2),
            (r#"["u1","D."]"#, 1),
            (r#"["u1",null]"#, 5),
            (r#"[null,"A"]"#, 9),
            (r#"[null,"B"]"#, 1),
            (r#"[null,"[erased]"]"#, 3),
        ] {
            frequencies.add(actor, count);
        }
        for actor in [r#"["u1","D."]"#, r#"["u1",null]"#] {
            frequencies.add_to_subset(Subset::Impersonated, actor, 1);
        }
        let expected = r#"[{"label":"A","count":9},{"id":"u1","label":"Dana","count":8,"impersonated":2},{"label":"B","count":1}]"#;
        assert_eq!(to_text(&frequencies.into_top()), expected);
    }

    #[test]
    fn past_its_memory_it_forgets_rare_values_and_says_so() {
        let mut frequencies = Frequencies::new(TopField::Ip);
        frequencies.add("frequent", 7);
        for number in 0..54 {
            frequencies.add(&format!("{number}{}", " ".repeat(1 << 20)), 1);
            assert_eq!(frequencies.has_forgotten, number >= 47);
        }
        assert_eq!(frequencies.counts.len(), 7);
        assert_eq!(frequencies.into_top()[0].count, 7);
    }
}
