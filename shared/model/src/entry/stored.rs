//! An entry together with its stored text, and its place in history.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Entry;
use crate::{Timestamp, to_text};

/// An entry with the exact text that the ledger hashes and the API serves.
#[derive(Clone, Debug)]
pub struct Stored {
    pub text: String,
    pub entry: Entry,
}

impl Stored {
    pub fn new(entry: Entry) -> Self {
        Self { text: to_text(&entry), entry }
    }
}

/// A place in history. Two entries never share one.
///
/// It prints as `<time>#<id>`, which has a fixed length and sorts as the keys do. Cursors and the
/// indexes' sort keys hold that text, so it can never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TimeKey {
    pub occurred_at: Timestamp,
    /// Orders entries with the same time. In format 1 it is the entry's id.
    pub id: Uuid,
}

/// Ones, which put an entry after those of format 1. Then come `recorded_at` in 58 bits, and the id's last bits.
const RANK_START: u128 = u128::MAX << 104;
const RANK_ID_BITS: u32 = 46;

impl TimeKey {
    pub fn of(entry: &Entry) -> Self {
        if entry.is_format_1() {
            return Self::by_id(entry);
        }
        let recorded_at = u128::from(entry.recorded_at.micros().unsigned_abs());
        let rank = RANK_START | (recorded_at << RANK_ID_BITS) | (entry.id.as_u128() % (1 << RANK_ID_BITS));
        Self { occurred_at: entry.occurred_at, id: Uuid::from_u128(rank) }
    }

    /// The entry's time and its own id, which is where format 1 has it.
    pub fn by_id(entry: &Entry) -> Self {
        Self { occurred_at: entry.occurred_at, id: entry.id }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (time, id) = text.split_once('#')?;
        Some(Self { occurred_at: Timestamp::parse(time)?, id: id.parse().ok()? })
    }
}

impl std::fmt::Display for TimeKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}#{}", self.occurred_at, self.id)
    }
}
