//! What a draft remembers of where it came from, by which a repeat of it is recognised.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Json;
use crate::json::WRAPPED_DEPTH;

#[derive(Clone, Default)]
pub struct Origin {
    /// The JSON as it was sent, secrets and all.
    sent: Option<Arc<str>>,
    pub provenance: Provenance,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Provenance {
    pub source: Source,
    /// The entry that this one is an export of.
    #[serde(rename = "id")]
    pub original: Option<Uuid>,
    /// Whether the key was made of the redacted content, and so changes with the rules.
    pub has_derived_key: bool,
    /// Whether the result was read from values that the entry still holds.
    pub has_inferred_result: bool,
}

/// Who put the entry into its shape.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    #[default]
    Producer,
    /// Annal, from another service's event.
    Event,
    /// Annal, from a row of an imported file.
    Row,
}

impl Origin {
    pub(super) fn of(sent: &Json) -> Self {
        Self { sent: Some(sent.to_string().into()), ..Self::default() }
    }

    pub fn sent(&self) -> Json {
        self.sent.as_ref().and_then(|text| Json::from_text(text, WRAPPED_DEPTH).ok()).unwrap_or_default()
    }
}

/// Shows nothing, since it holds secrets.
impl std::fmt::Debug for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Origin").finish_non_exhaustive()
    }
}
