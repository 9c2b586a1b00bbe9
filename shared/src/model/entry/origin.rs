//! What a draft remembers of where it came from.

use std::sync::Arc;

use uuid::Uuid;

use crate::model::json::Json;

#[derive(Clone, Default)]
pub(super) struct Origin {
    /// The JSON as it was sent, secrets and all.
    pub sent: Option<Arc<str>>,
    /// What the first release made of the same event or row, if that is not `sent`.
    pub entry: Option<Arc<str>>,
    /// A key that was derived from the content, and the one that the first release derived.
    pub keys: Option<(String, String)>,
    /// The entry that this one is an export of.
    pub original: Option<Uuid>,
}

impl Origin {
    pub(super) fn of(sent: &Json) -> Self {
        Self { sent: Some(sent.to_string().into()), ..Self::default() }
    }
}

/// Shows nothing, since it holds secrets.
impl std::fmt::Debug for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Origin").finish_non_exhaustive()
    }
}
