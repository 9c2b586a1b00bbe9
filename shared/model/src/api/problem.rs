//! The body of an error response, which the API sends as `application/problem+json`.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use crate::{InputError, InputErrorKind};

/// The code of the problem for an idempotency key that was used before, with other content.
pub const KEY_CONFLICT: &str = "key_conflict";
/// The code of the problem for an entry that is sent again after an erasure has removed it.
pub const ENTRY_ERASED: &str = "erased";
/// The code of the problem for stored data that is not what Annal wrote.
pub const DAMAGED: &str = "damaged";

/// Why a request was refused. `detail` names fields and never repeats an entry's values, so it is
/// safe to log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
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

impl From<InputError> for Problem {
    fn from(error: InputError) -> Self {
        let (status, code) = match error.kind {
            InputErrorKind::MissingField => (400, "missing_field"),
            InputErrorKind::UnknownField => (400, "unknown_field"),
            InputErrorKind::InvalidField => (400, "invalid_field"),
            InputErrorKind::TooLong => (400, "too_long"),
            InputErrorKind::TooDeep => (400, "too_deep"),
            InputErrorKind::TooLarge => (413, "too_large"),
            InputErrorKind::InvalidJson => (400, "invalid_json"),
            InputErrorKind::InvalidBody => (400, "invalid_body"),
            InputErrorKind::UnknownParameter => (400, "unknown_parameter"),
            InputErrorKind::InvalidParameter => (400, "invalid_parameter"),
            InputErrorKind::InvalidCursor => (400, "invalid_cursor"),
        };
        Self { field: error.field, ..Self::new(status, code, error.message) }
    }
}

/// The problems that Annal's own handlers raise.
#[doc(hidden)]
impl Problem {
    /// A 400 about one field. `complaint` continues the sentence after its name: "must be text".
    pub fn about(code: &str, field: &str, complaint: impl Display) -> Self {
        Self { code: code.into(), ..Self::invalid(field, complaint) }
    }

    pub fn invalid(field: &str, complaint: impl Display) -> Self {
        InputError::invalid(field, complaint).into()
    }

    pub fn missing(field: &str) -> Self {
        InputError::missing(field).into()
    }

    pub fn too_large(detail: impl Into<String>) -> Self {
        InputError::too_large(detail).into()
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(404, "not_found", format!("there is no such {what}"))
    }

    pub fn unavailable(detail: impl Into<String>) -> Self {
        Self::new(503, "unavailable", detail).retry_after(1)
    }

    pub fn damaged(detail: impl Into<String>) -> Self {
        Self::new(500, DAMAGED, detail)
    }

    #[must_use]
    pub fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    #[must_use]
    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }
}
