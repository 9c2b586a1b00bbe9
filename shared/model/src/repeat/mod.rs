//! Whether an entry that arrives is one that the log has already, though perhaps in another form.
//!
//! The rules of redaction, cutting and import change, a stack's names to redact change, and erasures amend entries. So
//! where fingerprints differ, the entries themselves are compared. No earlier rule is kept for that.

mod import_key;
mod marks;
mod same_content;
mod same_row;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub use import_key::ImportKey;
use same_row::Facts;

use crate::entry::{Draft, EXTERNAL_PREFIX, Origin, Provenance, Source};
use crate::{Entry, Json};

/// More than a stored entry can list.
const CUT_PATHS: usize = 300;

/// What is kept of a draft, once it is finished, to recognise it.
pub struct Arrival {
    origin: Origin,
    has_default_time: bool,
    /// Worked out when they are first needed. For most entries they never are.
    unredacted: OnceLock<Json>,
    facts: OnceLock<Facts>,
}

/// An entry of the log, ready to be compared with many that arrive.
pub struct Candidate<'a> {
    pub entry: &'a Entry,
    facts: OnceLock<Facts>,
}

impl<'a> Candidate<'a> {
    pub fn new(entry: &'a Entry) -> Self {
        Self { entry, facts: OnceLock::new() }
    }
}

impl Arrival {
    pub fn of(draft: &Draft) -> Self {
        let (origin, has_default_time) = (draft.origin.clone(), draft.default_time.is_some());
        Self { origin, has_default_time, unredacted: OnceLock::new(), facts: OnceLock::new() }
    }

    pub fn provenance(&self) -> Provenance {
        self.origin.provenance
    }

    /// Whether `stored` can have been made of the same input as `new`, the entry that it becomes today.
    pub fn repeats(&self, stored: &Candidate, new: &Entry) -> bool {
        let sent = self
            .unredacted
            .get_or_init(|| Draft::unredacted(self.origin.sent()).map(|draft| draft.to_json()).unwrap_or_default());
        let has_server_time = stored.entry.occurred_at == stored.entry.recorded_at || self.has_default_time;
        let has_same_time =
            stored.entry.occurred_at == new.occurred_at || (sent.get("occurred_at").is_none() && has_server_time);
        if !has_same_time || !is_same_action(&stored.entry.action, &new.action) {
            return false;
        }
        let is_same_row = || {
            let new_facts = self.facts.get_or_init(|| Facts::of_row(new, &self.origin.sent()));
            let stored_facts = stored.facts.get_or_init(|| Facts::of(stored.entry));
            same_row::compare(stored_facts, new_facts, self.provenance().has_inferred_result)
        };
        let source = self.provenance().source;
        (source == Source::Row && is_same_row())
            || same_content::compare(stored.entry, sent, &self.cut_paths(new), source)
    }

    /// What the sender says that it has cut.
    fn cut_paths(&self, new: &Entry) -> Vec<String> {
        let Some(Json::Array(listed)) =
            (!new.truncated.is_empty()).then(|| self.origin.sent().remove("truncated")).flatten()
        else {
            return Vec::new();
        };
        listed.iter().take(CUT_PATHS).filter_map(Json::as_str).map(String::from).collect()
    }
}

/// The copy of one of Annal's own entries has a prefix.
pub fn is_same_action(stored: &str, new: &str) -> bool {
    stored == new || new.strip_prefix(EXTERNAL_PREFIX) == Some(stored)
}
