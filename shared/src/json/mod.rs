//! A JSON tree that loses nothing: numbers keep their text and objects their order.
//!
//! `serde_json::Value` rounds long numbers, and the features that change this would also change how
//! every other crate in the build parses JSON.

mod reader;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Problem, Result};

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

    /// One spelling for each value, so that `1.0`, `1` and `10e-1` compare equal.
    fn canonical(&self) -> String {
        let (mantissa, exponent) = self.text().split_once(['e', 'E']).unwrap_or((self.text(), "0"));
        let Ok(exponent) = exponent.parse::<i32>() else { return self.text().into() };
        let (sign, mantissa) = mantissa.strip_prefix('-').map_or(("", mantissa), |rest| ("-", rest));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = format!("{whole}{fraction}");
        let leading = digits.trim_end_matches('0');
        let exponent = i64::from(exponent) + whole.len() as i64 - leading.len() as i64;
        match leading.trim_start_matches('0') {
            "" => "0".into(),
            digits => format!("{sign}{digits}e{exponent}"),
        }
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
    pub fn parse(text: &str, depth: usize) -> Result<Self> {
        Self::from_raw(serde_json::from_str(text).map_err(syntax_problem)?, depth)
    }

    pub fn from_raw(raw: &RawValue, depth: usize) -> Result<Self> {
        reader::read(raw, depth)
    }

    /// Stored JSON as a tree. What cannot be one, as only a forged row can hold, is shown as text.
    pub fn verbatim(raw: &RawValue) -> Self {
        Self::from_raw(raw, WRAPPED_DEPTH).unwrap_or_else(|_| raw.get().into())
    }

    /// Any serialisable value as a tree.
    pub fn of(value: &impl Serialize) -> Result<Self> {
        Self::parse(&serde_json::to_string(value).map_err(syntax_problem)?, WRAPPED_DEPTH)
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

    /// A text that is equal for values that differ only in key order or a number's spelling.
    pub fn canonical(&self) -> String {
        let mut text = String::new();
        self.write_canonical(&mut text);
        text
    }

    /// Stored fingerprints are hashes of this text, so it can never change.
    fn write_canonical(&self, text: &mut String) {
        match self {
            Self::Number(number) => text.push_str(&number.canonical()),
            Self::Array(items) => {
                text.push('[');
                for (at, item) in items.iter().enumerate() {
                    if at > 0 {
                        text.push(',');
                    }
                    item.write_canonical(text);
                }
                text.push(']');
            }
            Self::Object(members) => write_canonical_members(members, text),
            scalar => text.push_str(&to_text(scalar)),
        }
    }
}

/// Members go in the order of their quoted names, and those with the same name in that of their values.
fn write_canonical_members(members: &[(String, Json)], text: &mut String) {
    let mut members: Vec<_> = members.iter().map(|(name, value)| (to_text(name), value)).collect();
    members.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
    text.push('{');
    for (at, same_name) in members.chunk_by(|(left, _), (right, _)| left == right).enumerate() {
        if at > 0 {
            text.push(',');
        }
        if let [(name, value)] = same_name {
            text.push_str(name);
            text.push(':');
            value.write_canonical(text);
        } else {
            let mut repeats: Vec<_> =
                same_name.iter().map(|(name, value)| format!("{name}:{}", value.canonical())).collect();
            repeats.sort_unstable();
            text.push_str(&repeats.join(","));
        }
    }
    text.push('}');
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
#[doc(hidden)]
pub fn escaped_for_sqs(json: &str) -> String {
    json.replace('\u{fffe}', r"\ufffe").replace('\u{ffff}', r"\uffff")
}

pub fn syntax_problem(error: serde_json::Error) -> Problem {
    Problem::new(400, "invalid_json", format!("not valid JSON: {error}"))
}

pub fn too_deep() -> Problem {
    Problem::new(400, "too_deep", format!("JSON is nested more than {} levels deep", crate::limits::ENTRY_DEPTH))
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
        Self::from_raw(&Box::<RawValue>::deserialize(deserializer)?, WRAPPED_DEPTH).map_err(serde::de::Error::custom)
    }
}
