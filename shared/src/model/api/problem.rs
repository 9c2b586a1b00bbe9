//! The body of an error response, which the API sends as `application/problem+json`.

use serde::{Deserialize, Serialize};

/// The code of the problem for an idempotency key that was used before, with other content.
pub const KEY_CONFLICT: &str = "key_conflict";
/// The code of the problem for an entry that is sent again after an erasure has removed it.
pub const ENTRY_ERASED: &str = "erased";

/// Why a request was refused. `detail` names fields and never repeats an entry's values, so it is
/// safe to log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[error("{detail}")]
pub struct Problem {
    pub status: u16,
    /// A stable name for the kind of fault.
    pub code: String,
    pub detail: String,
    /// The field or parameter at fault.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// Seconds for the `Retry-After` header.
    #[serde(skip)]
    pub retry_after: Option<u32>,
}

impl Problem {
    pub fn new(status: u16, code: &str, detail: impl Into<String>) -> Self {
        Self { status, code: code.into(), detail: detail.into(), field: None, retry_after: None }
    }

    /// Whether a client should send the same request again.
    pub fn is_retryable(&self) -> bool {
        matches!(self.status, 408 | 429 | 502..=504)
    }
}
