//! Building and reading DynamoDB items.

use std::collections::HashMap;

use aws_sdk_dynamodb::primitives::Blob;
pub use aws_sdk_dynamodb::types::AttributeValue;

use crate::store::{Result, StoreError};

pub type Item = HashMap<String, AttributeValue>;

/// The names of the keys of every table, and of attributes that all of them use.
pub const PK: &str = "pk";
pub const SK: &str = "sk";
pub const TTL: &str = "ttl";
pub const FORMAT: &str = "fmt";

/// The latest version of the stored formats. Every item carries the version that gave it its present form, so
/// that an older release refuses only what it would misread.
pub const FORMAT_VERSION: u32 = 3;
pub(crate) const FIRST_FORMAT: u32 = 1;

/// Whether DynamoDB takes `text` as a sort key. A cursor is no signature, so it can hold any text.
pub(crate) fn is_sort_key(text: &str) -> bool {
    (1..=1024).contains(&text.len())
}

pub fn text(value: impl Into<String>) -> AttributeValue {
    AttributeValue::S(value.into())
}

pub fn number(value: impl ToString) -> AttributeValue {
    AttributeValue::N(value.to_string())
}

pub fn bytes(value: Vec<u8>) -> AttributeValue {
    AttributeValue::B(Blob::new(value))
}

pub fn key(pk: impl Into<String>, sk: impl Into<String>) -> Item {
    Item::from([(PK.into(), text(pk)), (SK.into(), text(sk))])
}

/// An item of the first format, with `key` and `attributes`.
pub fn item<'a>(mut key: Item, attributes: impl IntoIterator<Item = (&'a str, AttributeValue)>) -> Item {
    key.insert(FORMAT.into(), number(FIRST_FORMAT));
    key.extend(attributes.into_iter().map(|(name, value)| (name.into(), value)));
    key
}

pub fn text_of<'a>(item: &'a Item, name: &str) -> Option<&'a str> {
    item.get(name)?.as_s().ok().map(String::as_str)
}

pub fn take_text(item: &mut Item, name: &str) -> Option<String> {
    if let AttributeValue::S(text) = item.remove(name)? { Some(text) } else { None }
}

pub fn number_of<N: std::str::FromStr>(item: &Item, name: &str) -> Option<N> {
    item.get(name)?.as_n().ok()?.parse().ok()
}

pub fn bytes_of<'a>(item: &'a Item, name: &str) -> Option<&'a [u8]> {
    item.get(name)?.as_b().ok().map(Blob::as_ref)
}

/// Refuses an item that a later release wrote, rather than misread it or pass over it.
pub(crate) fn reject_later_format(item: &Item) -> Result<()> {
    match number_of(item, FORMAT) {
        Some(version) if version > FORMAT_VERSION => {
            tracing::warn!(version, "an item has a later format than this release reads");
            Err(StoreError::LaterFormat { found: version, supported: FORMAT_VERSION })
        }
        _ => Ok(()),
    }
}
