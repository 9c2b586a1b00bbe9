//! YAML in a cell, as Rails writes it.

use std::cell::Cell;

use annal_shared::model::Json;
use serde::de::{self, DeserializeSeed, VariantAccess};
use serde_norway::Value as Yaml;

use crate::import::plain_text;

/// What a cell may hold once its aliases are written out. Each value counts for `VALUE_BYTES` more than its text.
const EXPANDED_BYTES: usize = 8 << 20;
const VALUE_BYTES: usize = 16;
/// The parser's time for each token grows with the brackets that are open.
const BRACKETS: usize = 1000;

/// `None` if it is no YAML, or passes a limit.
pub(super) fn parse(text: &str) -> Option<Json> {
    if text.matches(['[', '{']).count() > BRACKETS {
        return None;
    }
    Measure(&Cell::new(0)).deserialize(serde_norway::Deserializer::from_str(text)).ok()?;
    to_json(serde_norway::from_str(text).ok()?)
}

fn to_json(yaml: Yaml) -> Option<Json> {
    Some(match yaml {
        Yaml::Tagged(tagged) => to_json(tagged.value)?,
        Yaml::Sequence(items) => Json::Array(items.into_iter().map(to_json).collect::<Option<_>>()?),
        Yaml::Mapping(members) => {
            let member = |(name, value)| Some((plain_text(&to_json(name)?), to_json(value)?));
            Json::Object(members.into_iter().map(member).collect::<Option<_>>()?)
        }
        scalar => Json::from_value(&scalar).ok()?,
    })
}

/// Adds up the bytes of a document without keeping it, and fails at [`EXPANDED_BYTES`].
#[derive(Clone, Copy)]
struct Measure<'a>(&'a Cell<usize>);

impl Measure<'_> {
    fn add<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        self.0.set(self.0.get() + bytes);
        if self.0.get() > EXPANDED_BYTES { Err(E::custom("too large")) } else { Ok(()) }
    }
}

impl<'de> DeserializeSeed<'de> for Measure<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.add(VALUE_BYTES)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> { Ok(()) })*
    };
}

impl<'de> de::Visitor<'de> for Measure<'_> {
    type Value = ();

    visit_scalars!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("any value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.add(text.len())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        while members.next_entry_seed(self, self)?.is_some() {}
        Ok(())
    }

    fn visit_enum<A: de::EnumAccess<'de>>(self, tagged: A) -> Result<(), A::Error> {
        tagged.variant_seed(self)?.1.newtype_variant_seed(self)
    }
}
