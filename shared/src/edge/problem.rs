//! The problems that a handler raises itself, and those for bad input.

use std::fmt::Display;

use crate::model::api::Problem;
use crate::model::error::{InputError, InputErrorKind};

/// The code of the problem for stored data that is not what Annal wrote.
pub(super) const DAMAGED: &str = "damaged";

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

impl Problem {
    /// A 400 about one field. `complaint` continues the sentence after its name: "must be text".
    #[doc(hidden)]
    pub fn about(code: &str, field: &str, complaint: impl Display) -> Self {
        Self { code: code.into(), ..Self::invalid(field, complaint) }
    }

    #[doc(hidden)]
    pub fn invalid(field: &str, complaint: impl Display) -> Self {
        InputError::invalid(field, complaint).into()
    }

    #[doc(hidden)]
    pub fn missing(field: &str) -> Self {
        InputError::missing(field).into()
    }

    #[doc(hidden)]
    pub fn too_large(detail: impl Into<String>) -> Self {
        InputError::too_large(detail).into()
    }

    #[doc(hidden)]
    pub fn not_found(what: &str) -> Self {
        Self::new(404, "not_found", format!("there is no such {what}"))
    }

    #[doc(hidden)]
    pub fn unavailable(detail: impl Into<String>) -> Self {
        Self::new(503, "unavailable", detail).retry_after(1)
    }

    #[doc(hidden)]
    pub fn damaged(detail: impl Into<String>) -> Self {
        Self::new(500, DAMAGED, detail)
    }

    #[doc(hidden)]
    #[must_use]
    pub fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }
}
