//! The most frequent values of a field.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::model::api::{TopField, TopValue};
use crate::model::entry::Entry;
use crate::model::json::to_text;
use crate::model::search::parse_address;

const LISTED: usize = 10;
/// For actors or addresses, of which this holds about 600,000, and for each other field.
const LARGE_BYTES: usize = 48 << 20;
const SMALL_BYTES: usize = 8 << 20;
/// What a value takes besides its text.
const OVERHEAD_BYTES: usize = 56;

impl TopField {
    pub(crate) const ALL: [Self; 6] =
        [Self::Actor, Self::Action, Self::TargetType, Self::Project, Self::Result, Self::Ip];

    /// The text under which `entry` is counted. An actor's is the id and the label, as JSON.
    pub(crate) fn value_of(self, entry: &Entry) -> Option<String> {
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
pub(crate) struct Frequencies {
    field: TopField,
    counts: HashMap<Box<str>, u64>,
    bytes: usize,
    /// Whether rare values were forgotten for lack of room.
    pub(super) has_forgotten: bool,
}

impl Frequencies {
    pub(super) fn new(field: TopField) -> Self {
        Self { field, counts: HashMap::new(), bytes: 0, has_forgotten: false }
    }

    fn room(&self) -> usize {
        if matches!(self.field, TopField::Actor | TopField::Ip) { LARGE_BYTES } else { SMALL_BYTES }
    }

    pub(crate) fn add(&mut self, value: &str, count: u64) {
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

    fn forget_rare_values(&mut self) {
        self.has_forgotten = true;
        let mut least = 2;
        while self.bytes > self.room() / 2 {
            self.counts.retain(|_, count| *count >= least);
            self.bytes = self.counts.keys().map(|value| value.len() + OVERHEAD_BYTES).sum();
            least *= 2;
        }
    }

    /// Values with equal counts are in the order of their text.
    pub(super) fn into_top(self) -> Vec<TopValue> {
        let values: Box<dyn Iterator<Item = TopValue>> = match self.field {
            TopField::Actor => Box::new(by_actor(self.counts)),
            _ => Box::new(self.counts.into_iter().map(|(id, count)| TopValue {
                id: Some(id.into()),
                label: None,
                count,
            })),
        };
        let mut top: Vec<TopValue> = Vec::new();
        for value in values {
            let place = top.partition_point(|other| rank(other) < rank(&value));
            top.insert(place, value);
            top.truncate(LISTED);
        }
        top
    }
}

fn rank(value: &TopValue) -> impl Ord {
    (Reverse(value.count), &value.id, &value.label)
}

/// Adds up the labels under which one id was counted, and keeps the most frequent.
fn by_actor(counts: HashMap<Box<str>, u64>) -> impl Iterator<Item = TopValue> {
    let mut spellings: Vec<_> = counts
        .into_iter()
        .map(|(text, count)| {
            let (id, label) = serde_json::from_str(&text).unwrap_or_default();
            TopValue { id, label, count }
        })
        .collect();
    spellings.sort_unstable_by(|a, b| (&a.id, a.label.is_none(), rank(a)).cmp(&(&b.id, b.label.is_none(), rank(b))));
    spellings.dedup_by(|other, kept| {
        let is_same_actor = other.id.is_some() && other.id == kept.id;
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
        ] {
            frequencies.add(actor, count);
        }
        let expected = r#"[{"label":"A","count":9},{"id":"u1","label":"Dana","count":8},{"label":"B","count":1}]"#;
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
