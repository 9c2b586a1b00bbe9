//! Reads the members of a JSON object, naming the one at fault in every error.

use crate::json::Json;
use crate::{Problem, Result};

pub struct Fields {
    prefix: String,
    object: Json,
}

impl Fields {
    /// The members of the object at `path` (empty for a whole body), all of which must be `known`.
    pub fn open(path: &str, object: Json, known: &[&str]) -> Result<Self> {
        let prefix = if path.is_empty() { String::new() } else { format!("{path}.") };
        let Json::Object(members) = &object else {
            return Err(match path {
                "" => Problem::new(400, "invalid_body", "expected a JSON object"),
                _ => Problem::invalid(path, "must be an object"),
            });
        };
        for (at, (name, _)) in members.iter().enumerate() {
            if !known.contains(&name.as_str()) {
                let complaint = format!("is not a known field; the fields here are {}", known.join(", "));
                return Err(Problem::about("unknown_field", &format!("{prefix}{name}"), complaint));
            }
            if members[..at].iter().any(|(earlier, _)| earlier == name) {
                return Err(Problem::invalid(&format!("{prefix}{name}"), "is given twice"));
            }
        }
        Ok(Self { prefix, object })
    }

    pub fn invalid(&self, name: &str, complaint: impl std::fmt::Display) -> Problem {
        Problem::invalid(&format!("{}{name}", self.prefix), complaint)
    }

    pub fn has(&self, name: &str) -> bool {
        self.object.get(name).is_some()
    }

    /// A member as it was sent, be it `null` or `""`.
    pub fn verbatim(&mut self, name: &str) -> Option<Json> {
        self.object.remove(name)
    }

    pub fn take(&mut self, name: &str) -> Option<Json> {
        self.verbatim(name).filter(|value| !value.is_absent())
    }

    /// The members of a nested object; none if it is absent.
    pub fn nested(&mut self, name: &str, known: &[&str]) -> Result<Self> {
        let object = self.take(name).unwrap_or(Json::Object(Vec::new()));
        Self::open(&format!("{}{name}", self.prefix), object, known)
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

    /// Text or an integer, of at most `bytes` bytes.
    pub fn id(&mut self, name: &str, bytes: usize) -> Result<Option<String>> {
        self.take(name).map(|value| id_text(&format!("{}{name}", self.prefix), &value, bytes)).transpose()
    }

    /// A whole number from 1 to `most`.
    pub fn count(&mut self, name: &str, most: u32) -> Result<Option<u32>> {
        let Some(value) = self.take(name) else { return Ok(None) };
        let count = value.to_string().parse().ok().filter(|count| (1..=most).contains(count));
        count.map(Some).ok_or_else(|| self.invalid(name, format!("must be a whole number from 1 to {most}")))
    }
}

pub fn id_text(path: &str, value: &Json, bytes: usize) -> Result<String> {
    let text = match value {
        Json::String(text) => text.as_str(),
        Json::Number(number) if number.is_integer() => number.text(),
        _ => return Err(Problem::invalid(path, "must be text or an integer")),
    };
    check_length(path, text, bytes)?;
    Ok(text.into())
}

pub fn check_length(path: &str, text: &str, bytes: usize) -> Result<()> {
    if text.len() > bytes {
        return Err(Problem::about("too_long", path, format!("has {} bytes; the limit is {bytes}", text.len())));
    }
    Ok(())
}
