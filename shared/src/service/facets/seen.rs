//! What the state table keeps of one value, and how a new sighting changes that.

use serde::{Deserialize, Serialize};

use crate::model::api::Facet;
use crate::model::text::first_bytes;
use crate::model::{DAY, Entry, HOUR, Timestamp};

/// Every entry moves its facets' expiry; writing only hourly lets them go up to this much early.
const EXPIRY_SLACK_SECONDS: i64 = HOUR;
const LABEL_BYTES: usize = 512;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Seen {
    #[serde(flatten)]
    pub facet: Facet,
    /// Of an entry that gave the name. A later one with the same name is not worth a write, so there may be one.
    pub occurred_at: Timestamp,
    pub expires_at: Option<Timestamp>,
}

/// What became of a sighting.
#[derive(Default)]
pub(super) struct Absorbed {
    pub needs_write: bool,
    /// The sighting whose name lost, if it must keep the value listed after the winner has expired.
    pub outlasting: Option<Seen>,
}

impl Seen {
    pub(super) fn value(id: &str, entry: &Entry) -> Self {
        let facet = Facet { id: id.into(), label: None, email: None };
        Self { facet, occurred_at: entry.occurred_at, expires_at: entry.expires_at }
    }

    pub(super) fn actor(entry: &Entry) -> Option<Self> {
        let short = |text: &str| first_bytes(text, LABEL_BYTES).to_owned();
        let mut seen = Self::value(entry.actor_id()?, entry);
        seen.facet.label = entry.actor_label().map(short);
        seen.facet.email = entry.actor_email().map(short);
        Some(seen)
    }

    pub(super) fn has_name(&self) -> bool {
        self.facet.label.is_some() || self.facet.email.is_some()
    }

    pub(super) fn is_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= now)
    }

    pub(super) fn outlasts(&self, other: &Self) -> bool {
        self.expires_at > other.expires_at.map(|expiry| expiry.plus_seconds(EXPIRY_SLACK_SECONDS))
    }

    /// This name, with the parts that `other` gives in place of its own.
    fn updated_by(&self, other: &Self) -> Facet {
        Facet {
            id: self.facet.id.clone(),
            label: other.facet.label.clone().or(self.facet.label.clone()),
            email: other.facet.email.clone().or(self.facet.email.clone()),
        }
    }

    /// Whether `other` has another name, and is the later one as far as this item can tell.
    pub(super) fn seems_renamed_by(&self, other: &Self) -> bool {
        self.has_name() && self.updated_by(other) != self.facet && other.occurred_at >= self.occurred_at
    }

    /// Takes in another sighting of the same value under the same retention.
    pub(super) fn absorb(&mut self, other: &Self) -> Absorbed {
        let updated = self.updated_by(other);
        let is_other_name = updated != self.facet;
        let is_backdated = is_other_name && other.occurred_at < self.occurred_at;
        if self.has_name() && (is_backdated || !other.has_name()) {
            return Absorbed { needs_write: false, outlasting: other.outlasts(self).then(|| other.clone()) };
        }
        let occurred_at = if self.has_name() { self.occurred_at.max(other.occurred_at) } else { other.occurred_at };
        if other.outlasts(self) {
            // The name is the new entry's alone: the old one would outlive the entry that gave it.
            *self = Self { occurred_at, ..other.clone() };
            return Absorbed { needs_write: true, outlasting: None };
        }
        self.occurred_at = occurred_at;
        if !is_other_name {
            return Absorbed::default();
        }
        let outlasting = self.outlasts(other).then(|| Self { occurred_at: Timestamp::MIN, ..self.clone() });
        self.facet = updated;
        self.expires_at = self.expires_at.min(other.expires_at);
        Absorbed { needs_write: true, outlasting }
    }
}

/// Zero for an entry that is kept for ever.
pub(super) fn retention_days(entry: &Entry) -> i64 {
    entry.expires_at.map_or(0, |expiry| expiry.seconds_since(entry.recorded_at) / DAY)
}
