//! An item as text. Attributes that Annal never writes, or writes with another type, are left out and
//! named under [`ALTERED`], so that no change hides behind the conversion.

use std::collections::BTreeMap;

use crate::store::dynamodb::item::{self, AttributeValue, FORMAT, FORMAT_VERSION, Item, PK, SK};

pub type Attributes = BTreeMap<String, String>;

/// The names of the attributes that are not as Annal wrote them.
pub(super) const ALTERED: &str = "altered";
pub(super) const NAME_SEPARATOR: &str = ", ";

/// One page of items, and the sort key after which the next one starts.
pub struct ItemPage {
    pub items: Vec<Attributes>,
    pub next: Option<String>,
}

pub(super) struct Description {
    pub attributes: Attributes,
    pub altered: Vec<String>,
}

impl Description {
    /// Describes an item that should have no attributes but its keys, its format, `texts` and `numbers`.
    pub(super) fn of(item: Item, texts: &[&str], numbers: &[&str]) -> Self {
        let mut altered = Vec::new();
        if !item::number_of(&item, FORMAT).is_some_and(|version: u32| (1..=FORMAT_VERSION).contains(&version)) {
            altered.push(FORMAT.to_owned());
        }
        let mut attributes = Attributes::new();
        for (name, value) in item {
            match value {
                AttributeValue::S(text) if name == PK || name == SK || texts.contains(&name.as_str()) => {
                    attributes.insert(name, text);
                }
                AttributeValue::N(number) if name == FORMAT || numbers.contains(&name.as_str()) => {
                    attributes.insert(name, number);
                }
                _ => altered.push(name),
            }
        }
        Self { attributes, altered }
    }

    pub(super) fn finish(mut self) -> Attributes {
        self.altered.sort();
        self.altered.dedup();
        if !self.altered.is_empty() {
            self.attributes.insert(ALTERED.into(), self.altered.join(NAME_SEPARATOR));
        }
        self.attributes
    }
}

/// An attribute's text; empty if there is none.
pub(super) fn text_in<'a>(attributes: &'a Attributes, name: &str) -> &'a str {
    attributes.get(name).map_or("", String::as_str)
}
