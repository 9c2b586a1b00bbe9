//! A JSON tree that loses nothing: numbers keep their text and objects their order.
//!
//! `serde_json::Value` rounds long numbers, and the features that change this would also change how
//! every other crate in the build parses JSON.

mod canonical;
mod mend;
mod object_reader;
mod reader;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

pub use mend::{escape_bad_bytes, mend};
pub use object_reader::{ObjectReader, id_text};

use crate::limits::ENTRY_DEPTH;
use crate::{InputError, InputErrorKind, Result};

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Json {
    #[default]
    Null,
    Bool(bool),
    Number(Number),
    String(String),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

/// A number as it was written.
#[derive(Clone, Debug)]
pub struct Number(Box<RawValue>);

impl Number {
    pub fn text(&self) -> &str {
        self.0.get()
    }

    pub fn is_integer(&self) -> bool {
        !self.text().contains(['.', 'e', 'E'])
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

/// Room for the deepest entry inside an envelope or a list of changes.
pub const WRAPPED_DEPTH: usize = 100;

impl Json {
    /// Parses `text`, refusing more than `depth` levels of arrays and objects.
    pub fn from_text(text: &str, depth: usize) -> Result<Self> {
        Self::from_raw_value(serde_json::from_str(text)?, depth)
    }

    pub fn from_raw_value(raw: &RawValue, depth: usize) -> Result<Self> {
        reader::read(raw, depth)
    }

    /// As [`Self::from_text`], with U+FFFD for what is no character. Also says whether there was any.
    pub fn from_mended_text(text: &str, depth: usize) -> Result<(Self, bool)> {
        let mended = mend(text);
        Ok((Self::from_text(mended.as_deref().unwrap_or(text), depth)?, mended.is_some()))
    }

    /// Stored JSON as a tree. What cannot be one, as only a forged row can hold, is shown as text.
    pub fn verbatim(raw: &RawValue) -> Self {
        Self::from_raw_value(raw, WRAPPED_DEPTH).unwrap_or_else(|_| raw.get().into())
    }

    /// Any serialisable value as a tree.
    pub fn from_value(value: &impl Serialize) -> Result<Self> {
        Self::from_text(&serde_json::to_string(value)?, WRAPPED_DEPTH)
    }

    /// An object of the members that are not null.
    pub fn object<'a>(members: impl IntoIterator<Item = (&'a str, Json)>) -> Self {
        let present = members.into_iter().filter(|(_, value)| *value != Self::Null);
        Self::Object(present.map(|(name, value)| (name.into(), value)).collect())
    }

    pub fn members(&self) -> &[(String, Json)] {
        if let Self::Object(members) = self { members } else { &[] }
    }

    /// A member by name. Of a repeated name the last counts, as in most parsers.
    pub fn get(&self, name: &str) -> Option<&Json> {
        self.members().iter().rev().find(|(member, _)| member == name).map(|(_, value)| value)
    }

    /// Of several members with this name the first, where [`Self::get`] gives the last.
    pub fn first_mut(&mut self, name: &str) -> Option<&mut Json> {
        let Self::Object(members) = self else { return None };
        members.iter_mut().find(|(other, _)| other == name).map(|(_, value)| value)
    }

    pub fn remove(&mut self, name: &str) -> Option<Json> {
        let Self::Object(members) = self else { return None };
        members.extract_if(.., |(member, _)| member == name).last().map(|(_, value)| value)
    }

    pub fn set(&mut self, name: &str, value: Json) {
        self.remove(name);
        if let Self::Object(members) = self {
            members.push((name.into(), value));
        }
    }

    /// Sets the value at a dotted path, and adds the objects on the way that are missing.
    pub fn set_at(&mut self, path: &str, value: Json) {
        let Some((name, rest)) = path.split_once('.') else { return self.set(path, value) };
        let mut member = self.remove(name).unwrap_or(Self::Object(Vec::new()));
        member.set_at(rest, value);
        self.set(name, member);
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// The text at a dotted path, unless it is empty.
    pub fn text_at(&self, path: &str) -> Option<&str> {
        path.split('.').try_fold(self, Self::get)?.as_str().filter(|text| !text.is_empty())
    }

    /// `null` and `""` both stand for "not given".
    pub fn is_absent(&self) -> bool {
        *self == Self::Null || self.as_str() == Some("")
    }

    pub fn depth(&self) -> usize {
        match self {
            Self::Array(items) => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Object(members) => 1 + members.iter().map(|(_, value)| value.depth()).max().unwrap_or(0),
            _ => 0,
        }
    }
}

/// The JSON text of a value whose `Serialize` cannot fail: one without maps keyed by non-strings.
pub fn to_text(value: &(impl Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("the value has only string keys")
}

/// As [`to_text`], ready to be spliced into other JSON.
pub fn to_raw(value: &(impl Serialize + ?Sized)) -> Box<RawValue> {
    serde_json::value::to_raw_value(value).expect("the value has only string keys")
}

/// The same JSON in text that SQS carries. It refuses or replaces U+FFFE and U+FFFF, and `serde_json`
/// escapes all its other forbidden characters already.
pub fn escaped_for_sqs(json: &str) -> String {
    json.replace('\u{fffe}', r"\ufffe").replace('\u{ffff}', r"\uffff")
}

pub(crate) fn too_deep() -> InputError {
    InputError::new(InputErrorKind::TooDeep, format!("JSON is nested more than {ENTRY_DEPTH} levels deep"))
}

impl From<&str> for Json {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl From<String> for Json {
    fn from(text: String) -> Self {
        Self::String(text)
    }
}

impl<T: Into<Json>> From<Option<T>> for Json {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl std::fmt::Display for Json {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&to_text(self))
    }
}

impl Serialize for Json {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(flag) => serializer.serialize_bool(*flag),
            Self::Number(number) => number.0.serialize(serializer),
            Self::String(text) => serializer.serialize_str(text),
            Self::Array(items) => serializer.collect_seq(items),
            Self::Object(members) => serializer.collect_map(members.iter().map(|(name, value)| (name, value))),
        }
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        Self::from_raw_value(&raw, WRAPPED_DEPTH).map_err(serde::de::Error::custom)
    }
}

/// Parses JSON that a test has written.
#[cfg(test)]
pub fn json(text: &str) -> Json {
    Json::from_text(text, WRAPPED_DEPTH).unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_order_and_repeated_names_survive_a_round_trip() {
        for text in [
            r#"{"b":1,"a":2,"b":3}"#,
            r#"[12345678901234567890123,1.50,-0,1E400]"#,
            r#"{"nul":"\u0000","quote":"\"\\","empty":[{}]}"#,
        ] {
            assert_eq!(json(text).to_string(), text);
        }
    }

    #[test]
    fn bad_text_says_what_is_wrong() {
        for (text, depth, kind) in [
            ("[[[]]]", 2, Some(InputErrorKind::TooDeep)),
            ("[[[]]]", 3, None),
            (r#"{"a":}"#, 9, Some(InputErrorKind::InvalidJson)),
            (r#""\ud800""#, 9, Some(InputErrorKind::InvalidJson)),
        ] {
            assert_eq!(Json::from_text(text, depth).err().map(|error| error.kind), kind, "{text}");
        }
    }
}
