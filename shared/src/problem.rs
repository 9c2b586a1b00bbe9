//! The one error shape, which the API sends as `application/problem+json`.

use serde::{Deserialize, Serialize};

use crate::text::first_chars;

pub type Result<T, E = Problem> = std::result::Result<T, E>;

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

/// Field names come from the caller and can be as long as the request.
const ECHOED_NAME_CHARS: usize = 120;

impl Problem {
    pub fn new(status: u16, code: &str, detail: impl Into<String>) -> Self {
        Self { status, code: code.into(), detail: detail.into(), field: None, retry_after: None }
    }

    /// A 400 about one field. `complaint` goes on from its name: "must be text".
    pub fn about(code: &str, field: &str, complaint: impl std::fmt::Display) -> Self {
        let field = first_chars(field, ECHOED_NAME_CHARS);
        Self { field: Some(field.into()), ..Self::new(400, code, format!("`{field}` {complaint}")) }
    }

    pub fn invalid(field: &str, complaint: impl std::fmt::Display) -> Self {
        Self::about("invalid_field", field, complaint)
    }

    pub fn missing(field: &str) -> Self {
        Self::about("missing_field", field, "is required")
    }

    pub fn too_large(detail: impl Into<String>) -> Self {
        Self::new(413, "too_large", detail)
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(404, "not_found", format!("there is no such {what}"))
    }

    pub fn unavailable(detail: impl Into<String>) -> Self {
        Self::new(503, "unavailable", detail).retry_after(1)
    }

    /// Stored data is not what Annal wrote. Trying again will not help.
    pub fn damaged(detail: impl Into<String>) -> Self {
        Self::new(500, "damaged", detail)
    }

    #[must_use]
    pub fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    #[must_use]
    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    /// Whether the same request can succeed later.
    pub fn is_passing(&self) -> bool {
        matches!(self.status, 408 | 429 | 502..=504)
    }
}
