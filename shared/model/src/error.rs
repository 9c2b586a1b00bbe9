//! What can be wrong with a caller's input.

use std::fmt::Display;

use crate::text::first_chars;

pub type Result<T, E = InputError> = std::result::Result<T, E>;

/// Input that breaks a rule. Sending the same input again never helps.
///
/// The message names fields and never repeats an entry's values, so it is safe to log.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct InputError {
    pub kind: InputErrorKind,
    /// The field or parameter at fault.
    pub field: Option<String>,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputErrorKind {
    MissingField,
    UnknownField,
    InvalidField,
    /// One value is longer than its limit.
    TooLong,
    TooDeep,
    /// The input as a whole is larger than its limit.
    TooLarge,
    InvalidJson,
    /// The JSON is well-formed, but not of the expected type.
    InvalidBody,
    UnknownParameter,
    InvalidParameter,
    InvalidCursor,
}

/// Field names come from the caller and can be as long as the request.
const ECHOED_NAME_CHARS: usize = 120;

impl InputError {
    pub fn new(kind: InputErrorKind, message: impl Into<String>) -> Self {
        Self { kind, field: None, message: message.into() }
    }

    /// An error about one field. `complaint` continues the sentence after its name: "must be text".
    pub fn about(kind: InputErrorKind, field: &str, complaint: impl Display) -> Self {
        let field = first_chars(field, ECHOED_NAME_CHARS);
        Self { kind, field: Some(field.into()), message: format!("`{field}` {complaint}") }
    }

    pub fn invalid(field: &str, complaint: impl Display) -> Self {
        Self::about(InputErrorKind::InvalidField, field, complaint)
    }

    pub fn missing(field: &str) -> Self {
        Self::about(InputErrorKind::MissingField, field, "is required")
    }

    pub fn too_large(message: impl Into<String>) -> Self {
        Self::new(InputErrorKind::TooLarge, message)
    }
}

impl From<serde_json::Error> for InputError {
    fn from(error: serde_json::Error) -> Self {
        Self::new(InputErrorKind::InvalidJson, format!("not valid JSON: {error}"))
    }
}

/// Refuses a `text` of more than `limit` bytes in the field at `path`.
pub fn check_length(path: &str, text: &str, limit: usize) -> Result<()> {
    if text.len() > limit {
        let complaint = format!("has {} bytes; the limit is {limit}", text.len());
        return Err(InputError::about(InputErrorKind::TooLong, path, complaint));
    }
    Ok(())
}
