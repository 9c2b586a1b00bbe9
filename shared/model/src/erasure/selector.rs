//! How a request names a person, and which fields it spares.

use std::collections::HashSet;

use serde::{Deserialize, Deserializer, Serialize};

use super::ERASED;
use super::spelling::folded;
use super::vocabulary::normal_type;
use crate::api::PersonType;
use crate::json::{ObjectReader, id_text};
use crate::limits::{ID_BYTES, NAME_BYTES};
use crate::{InputError, Json, Result, check_length, to_text};

/// Less than for a text, since these count only as whole words.
pub(super) const MIN_ALSO_BYTES: usize = 3;
const MAX_LISTED: usize = 50;
/// A job holds the selector beside the names that it finds, and must fit an item of 400 KB.
const MAX_JSON_BYTES: usize = 80 << 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Selector {
    pub id: String,
    /// Empty if the log is to say. Format 2 has one type or none, under the other name.
    #[serde(alias = "target_type", deserialize_with = "one_or_several")]
    pub(super) types: Vec<String>,
    pub(super) also: Vec<String>,
    #[serde(default)]
    pub(super) keep: Vec<String>,
}

fn one_or_several<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    Ok(match Option::deserialize(deserializer)? {
        Some(PersonType::One(kind)) => vec![kind],
        Some(PersonType::Several(kinds)) => kinds,
        None => Vec::new(),
    })
}

impl Selector {
    pub(super) fn for_erasure(person: Json) -> Result<Self> {
        Self::read(ObjectReader::open("person", person, &["id", "type", "also", "keep"])?)
    }

    pub fn for_access_report(person: Json) -> Result<Self> {
        Self::read(ObjectReader::open("person", person, &["id", "type", "also"])?)
    }

    fn read(mut object: ObjectReader) -> Result<Self> {
        let id = object.id("id", ID_BYTES)?.ok_or_else(|| InputError::missing("person.id"))?;
        if id == ERASED {
            return Err(object.invalid("id", "is what stands for all erased ids"));
        }
        let types = match object.take("type") {
            Some(Json::Array(types)) => types,
            one => Vec::from_iter(one),
        };
        let types = texts_of("person.type", &types, NAME_BYTES)?;
        let keep = texts_of("person.keep", &object.array("keep")?.unwrap_or_default(), NAME_BYTES)?;
        let mut also = Vec::new();
        for text in texts_of("person.also", &object.array("also")?.unwrap_or_default(), ID_BYTES)? {
            let is_id = text == id.trim();
            also.push(if is_id { id.clone() } else { checked_text("person.also", &text, MIN_ALSO_BYTES, ID_BYTES)? });
        }
        let kept = Keep::of(&keep);
        if also.iter().any(|text| kept.has(text)) {
            return Err(object.invalid("keep", "has a text that `also` has too"));
        }
        let selector = Self { id, types, also, keep };
        if to_text(&selector).len() > MAX_JSON_BYTES {
            return Err(InputError::invalid("person", format!("may have at most {MAX_JSON_BYTES} bytes of JSON")));
        }
        Ok(selector)
    }

    pub fn loses_id(&self) -> bool {
        self.also.contains(&self.id)
    }

    pub(super) fn normal_types(&self) -> impl Iterator<Item = String> {
        self.types.iter().map(|kind| normal_type(kind))
    }
}

pub(super) fn checked_text(field: &str, text: &str, min_bytes: usize, max_bytes: usize) -> Result<String> {
    check_length(field, text, max_bytes)?;
    if text.trim().len() < min_bytes {
        let complaint = format!("needs at least {min_bytes} bytes of text, or it would match unrelated entries");
        return Err(InputError::invalid(field, complaint));
    }
    if ERASED.contains(text) {
        return Err(InputError::invalid(field, format!("is a part of {ERASED}, which would take its place")));
    }
    Ok(text.into())
}

fn texts_of(path: &str, items: &[Json], max_bytes: usize) -> Result<Vec<String>> {
    if items.len() > MAX_LISTED {
        return Err(InputError::invalid(path, format!("may have at most {MAX_LISTED} texts")));
    }
    let text_of = |item| match id_text(path, item, max_bytes)?.trim() {
        "" => Err(InputError::invalid(path, "has an empty text")),
        text => Ok(text.to_owned()),
    };
    items.iter().map(text_of).collect()
}

/// The field paths, field names and names that an erasure spares, in any letter case.
#[derive(Default)]
pub(super) struct Keep(HashSet<String>);

impl Keep {
    pub(super) fn of(texts: &[String]) -> Self {
        Self(texts.iter().map(|text| folded(text)).collect())
    }

    pub(super) fn has(&self, text: &str) -> bool {
        !self.0.is_empty() && self.0.contains(&folded(text))
    }
}
