//! An entry together with its stored text, and its place in history.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use super::Entry;
use crate::model::json::{to_raw, to_text};
use crate::model::time::Timestamp;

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

    /// The text, ready to be spliced into a page.
    pub fn into_raw(self) -> Box<RawValue> {
        RawValue::from_string(self.text).unwrap_or_else(|_| to_raw(&self.entry))
    }
}

/// A place in history. Two entries never share one.
///
/// It prints as `<time>#<id>`, which has a fixed length and sorts as the positions do. Cursors and the
/// indexes' sort keys hold that text, so it can never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub occurred_at: Timestamp,
    pub id: Uuid,
}

impl Position {
    pub fn of(entry: &Entry) -> Self {
        Self { occurred_at: entry.occurred_at, id: entry.id }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (time, id) = text.split_once('#')?;
        Some(Self { occurred_at: Timestamp::parse(time)?, id: id.parse().ok()? })
    }
}

impl std::fmt::Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}#{}", self.occurred_at, self.id)
    }
}
