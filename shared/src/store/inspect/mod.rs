//! Checks a tenant's items as they are stored, for `annal verify`, which holds the results to the signed leaves.

mod indexes;
mod ledger;
mod rows;

use std::collections::BTreeSet;

pub(crate) use indexes::{IndexSearch, can_search_from};
pub use ledger::ItemKind;
pub use rows::check_row;

use super::dynamodb::item::{self, AttributeValue, FORMAT, FORMAT_VERSION, Item, PK, SK};

/// The attributes that Annal does not write so, in an item that may have `texts` and `numbers` besides its keys and
/// its format.
fn foreign_attributes(item: &Item, texts: &[&str], numbers: &[&str]) -> BTreeSet<String> {
    let is_foreign = |(name, value): &(&String, &AttributeValue)| match value {
        AttributeValue::S(_) => ![PK, SK].contains(&name.as_str()) && !texts.contains(&name.as_str()),
        AttributeValue::N(digits) => {
            (*name != FORMAT && !numbers.contains(&name.as_str())) || digits.parse::<i64>().is_err()
        }
        _ => true,
    };
    let mut names: BTreeSet<_> = item.iter().filter(is_foreign).map(|(name, _)| name.clone()).collect();
    if !item::number_of(item, FORMAT).is_some_and(|version: u32| (1..=FORMAT_VERSION).contains(&version)) {
        names.insert(FORMAT.into());
    }
    names
}
