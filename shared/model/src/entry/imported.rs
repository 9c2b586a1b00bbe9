//! A draft on its way from `annal import` to the stack, with its provenance.

use super::Draft;
use super::origin::Provenance;
use crate::redact::Redactor;
use crate::{InputError, Json, Result, to_raw};

/// The member of a batch's entry that holds its [`Provenance`].
const MEMBER: &str = "former";

impl Draft {
    /// As [`Self::from_text`], with the provenance that [`Self::as_sent`] adds.
    pub fn from_batch_text(text: &str, redactor: &Redactor) -> Result<Self> {
        Self::from_text_with(text, |mut sent| {
            let provenance = sent.remove(MEMBER).map(|member| serde_json::from_str(&member.to_string())).transpose();
            let provenance = provenance.map_err(|_| {
                InputError::invalid(MEMBER, "was written by another release of `annal`; use the stack's")
            })?;
            let mut draft = Self::from_json(sent, redactor)?;
            draft.origin.provenance = provenance.unwrap_or_default();
            Ok(draft)
        })
    }

    /// The entry as it was read, so that the stack's own settings decide what is redacted.
    pub fn as_sent(&self) -> Json {
        let mut entry = self.origin.sent();
        entry.set("key", self.key().into());
        entry.set("occurred_at", self.occurred_at.map(|time| time.to_string()).into());
        if !self.truncated.is_empty() {
            entry.set("truncated", self.truncated_list());
        }
        self.add_provenance(entry)
    }

    /// As [`Self::as_sent`], with `changes` in place of the snapshots, which can be much smaller.
    pub fn as_diffed(&self) -> Json {
        self.add_provenance(Json::verbatim(&to_raw(self)))
    }

    fn add_provenance(&self, mut entry: Json) -> Json {
        if self.origin.provenance != Provenance::default() {
            entry.set(MEMBER, Json::verbatim(&to_raw(&self.origin.provenance)));
        }
        entry
    }

    pub fn provenance(&mut self) -> &mut Provenance {
        &mut self.origin.provenance
    }

    /// Sets a key that was made of the draft's fingerprint.
    pub fn set_derived_key(&mut self, key: String) -> Result<()> {
        self.origin.provenance.has_derived_key = true;
        self.set_idempotency_key(key)
    }

    pub fn has_time(&self) -> bool {
        self.occurred_at.is_some()
    }
}
