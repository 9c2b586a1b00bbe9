//! Builds the tree from text that `serde_json` has found well-formed.
//!
//! `serde_json` gives a number's own text only as a `RawValue`. Going down through those would read
//! each byte once for every level above it.

use serde_json::value::RawValue;

use super::{Json, Number, too_deep};
use crate::{InputError, InputErrorKind, Result};

pub(super) fn read(raw: &RawValue, depth: usize) -> Result<Json> {
    Reader { rest: raw.get() }.value(depth)
}

struct Reader<'a> {
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn value(&mut self, depth: usize) -> Result<Json> {
        match self.next_token() {
            Some(b'{' | b'[') if depth == 0 => Err(too_deep()),
            Some(b'{') => self.object(depth - 1),
            Some(b'[') => self.array(depth - 1),
            Some(b'"') => self.string().map(Json::String),
            _ => self.number_or_keyword(),
        }
    }

    fn object(&mut self, depth: usize) -> Result<Json> {
        let mut members = Vec::new();
        self.take(1);
        while self.next_token() != Some(b'}') {
            members.push((self.string()?, self.value(depth)?));
        }
        self.take(1);
        Ok(Json::Object(members))
    }

    fn array(&mut self, depth: usize) -> Result<Json> {
        let mut items = Vec::new();
        self.take(1);
        while self.next_token() != Some(b']') {
            items.push(self.value(depth)?);
        }
        self.take(1);
        Ok(Json::Array(items))
    }

    fn string(&mut self) -> Result<String> {
        let bytes = self.rest.as_bytes();
        let mut closing_quote = 1;
        while bytes[closing_quote] != b'"' {
            closing_quote += if bytes[closing_quote] == b'\\' { 2 } else { 1 };
        }
        // In well-formed text, only a string's escapes can still be wrong.
        serde_json::from_str(self.take(closing_quote + 1)).map_err(|_| {
            InputError::new(InputErrorKind::InvalidJson, "a string holds half of a surrogate pair (\\ud800 to \\udfff)")
        })
    }

    fn number_or_keyword(&mut self) -> Result<Json> {
        let length = self.rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
        Ok(match self.take(length) {
            "null" => Json::Null,
            "true" => Json::Bool(true),
            "false" => Json::Bool(false),
            number => Json::Number(Number(RawValue::from_string(number.into())?)),
        })
    }

    /// Passes white space and separators, and returns the byte after them without taking it.
    fn next_token(&mut self) -> Option<u8> {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r', ',', ':']);
        self.rest.bytes().next()
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        taken
    }
}
