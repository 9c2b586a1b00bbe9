//! Reads the members of a JSON object, and names the one at fault in every error.

use std::fmt::Display;

use super::Json;
use crate::{InputError, InputErrorKind, Result, check_length};

/// Each member can be taken once. `null` and `""` count as absent.
pub struct ObjectReader {
    /// What goes before a member's name to make its path: `""` or `"actor."`.
    prefix: String,
    object: Json,
}

impl ObjectReader {
    /// Opens the object at `path`, which is empty for a whole body. All its members must be `known`.
    pub fn open(path: &str, object: Json, known: &[&str]) -> Result<Self> {
        let is_whole_body = path.is_empty();
        if !matches!(object, Json::Object(_)) {
            return Err(if is_whole_body {
                InputError::new(InputErrorKind::InvalidBody, "expected a JSON object")
            } else {
                InputError::invalid(path, "must be an object")
            });
        }
        let prefix = if is_whole_body { String::new() } else { format!("{path}.") };
        let reader = Self { prefix, object };
        reader.check_names(known)?;
        Ok(reader)
    }

    fn check_names(&self, known: &[&str]) -> Result<()> {
        let members = self.object.members();
        for (index, (name, _)) in members.iter().enumerate() {
            if !known.contains(&name.as_str()) {
                let complaint = format!("is not a known field; the fields here are {}", known.join(", "));
                return Err(InputError::about(InputErrorKind::UnknownField, &self.path_of(name), complaint));
            }
            if members[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(self.invalid(name, "is given twice"));
            }
        }
        Ok(())
    }

    pub(crate) fn path_of(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    pub fn invalid(&self, name: &str, complaint: impl Display) -> InputError {
        InputError::invalid(&self.path_of(name), complaint)
    }

    pub fn has(&self, name: &str) -> bool {
        self.object.get(name).is_some()
    }

    /// A member as it was sent, even if that is `null` or `""`.
    pub fn verbatim(&mut self, name: &str) -> Option<Json> {
        self.object.remove(name)
    }

    pub fn take(&mut self, name: &str) -> Option<Json> {
        self.verbatim(name).filter(|value| !value.is_absent())
    }

    /// For a member whose empty text is a mistake to report, and not a way to leave it out.
    pub(crate) fn take_unless_null(&mut self, name: &str) -> Option<Json> {
        self.verbatim(name).filter(|value| *value != Json::Null)
    }

    pub fn flag(&mut self, name: &str) -> Result<Option<bool>> {
        match self.take_unless_null(name) {
            None => Ok(None),
            Some(Json::Bool(flag)) => Ok(Some(flag)),
            Some(_) => Err(self.invalid(name, "must be true or false")),
        }
    }

    /// A reader for a nested object. An absent one reads as empty.
    pub fn nested(&mut self, name: &str, known: &[&str]) -> Result<Self> {
        let object = self.take(name).unwrap_or(Json::Object(Vec::new()));
        Self::open(&self.path_of(name), object, known)
    }

    pub fn object(&mut self, name: &str) -> Result<Option<Json>> {
        match self.take(name) {
            value @ (None | Some(Json::Object(_))) => Ok(value),
            Some(_) => Err(self.invalid(name, "must be an object")),
        }
    }

    pub fn array(&mut self, name: &str) -> Result<Option<Vec<Json>>> {
        match self.take(name) {
            None => Ok(None),
            Some(Json::Array(items)) => Ok(Some(items)),
            Some(_) => Err(self.invalid(name, "must be an array")),
        }
    }

    pub fn text(&mut self, name: &str) -> Result<Option<String>> {
        match self.take(name) {
            None => Ok(None),
            Some(Json::String(text)) => Ok(Some(text)),
            Some(_) => Err(self.invalid(name, "must be text")),
        }
    }

    /// Text or an integer, of at most `max_bytes`.
    pub fn id(&mut self, name: &str, max_bytes: usize) -> Result<Option<String>> {
        let Some(value) = self.take(name) else { return Ok(None) };
        id_text(&self.path_of(name), &value, max_bytes).map(Some)
    }

    /// A whole number from 1 to `max`.
    pub fn count(&mut self, name: &str, max: u32) -> Result<Option<u32>> {
        let Some(value) = self.take(name) else { return Ok(None) };
        match value.to_string().parse() {
            Ok(count) if (1..=max).contains(&count) => Ok(Some(count)),
            _ => Err(self.invalid(name, format!("must be a whole number from 1 to {max}"))),
        }
    }
}

/// The text of an id, which may have been sent as an integer.
pub fn id_text(path: &str, value: &Json, max_bytes: usize) -> Result<String> {
    let text = match value {
        Json::String(text) => text.as_str(),
        Json::Number(number) if number.is_integer() => number.text(),
        _ => return Err(InputError::invalid(path, "must be text or an integer")),
    };
    check_length(path, text, max_bytes)?;
    Ok(text.into())
}
