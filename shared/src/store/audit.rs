//! A tenant's items as they are stored, for `annal verify` to compare with what the ledger's leaves say.
//!
//! An item is given as its attributes' text. Those that Annal never writes, or writes with another type,
//! are left out and named under [`ALTERED`], so that no change hides behind the conversion.

use std::collections::BTreeMap;
use std::time::Instant;

use super::Store;
use super::item::{self, AttributeValue, FORMAT, FORMAT_VERSION, Item, PK, SK, TTL, text_of};
use super::layout::{self, ENTRY, FINGERPRINT, FINGERPRINT_CHECK, Index, SORT};
use crate::Result;
use crate::entry::{Draft, Entry};
use crate::lambda::integrity_fault;
use crate::tenant::Tenant;
use crate::time::Timestamp;

pub type Attributes = BTreeMap<String, String>;

/// The names of the attributes that are not as Annal wrote them, separated by `, `.
pub const ALTERED: &str = "altered";
/// Marks a row that is given without its entry, which has expired.
pub const EXPIRED: &str = "expired";

/// Every sort key that history reads starts with a digit.
const SORT_KEYS: std::ops::RangeInclusive<&str> = "0"..=":";
const INDEX_PAGE_ROWS: usize = 1000;

/// One page of items, and the sort key after which the next one starts.
pub struct ItemPage {
    pub items: Vec<Attributes>,
    pub next: Option<String>,
}

pub(crate) struct Description {
    pub attributes: Attributes,
    pub altered: Vec<String>,
}

impl Description {
    /// Describes an item that should have no attributes but its keys, its format, `texts` and `numbers`.
    pub(crate) fn of(item: Item, texts: &[&str], numbers: &[&str]) -> Self {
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

    pub(crate) fn finish(mut self) -> Attributes {
        self.altered.sort();
        self.altered.dedup();
        if !self.altered.is_empty() {
            self.attributes.insert(ALTERED.into(), self.altered.join(", "));
        }
        self.attributes
    }
}

/// The attributes that keep a row from standing where history looks for `entry`.
pub fn misplacing_attributes(row: &Attributes, entry: &Entry, shards: u32) -> Vec<&'static str> {
    let mut names = Vec::new();
    for index in Index::ALL {
        let expected = index.partitions_of(entry, shards);
        if !row.get(index.name()).map_or(expected.is_empty(), |key| expected.contains(key)) {
            names.push(index.name());
        }
    }
    if row.get(SORT) != Some(&layout::sort_key(entry.occurred_at, entry.id)) {
        names.push(SORT);
    }
    if row.get(FORMAT).and_then(|version| version.parse().ok()).is_some_and(|version: u32| version > FORMAT_VERSION) {
        names.push(FORMAT);
    }
    names
}

/// Whether DynamoDB would delete the row when, and only when, `entry` expires.
pub fn has_right_expiry(row: &Attributes, entry: &Entry) -> bool {
    row.get(TTL) == entry.expires_at.map(|expiry| expiry.ttl().to_string()).as_ref()
}

/// A row of the entries table; `None` for one that has expired and is as it should be.
pub fn describe_row(row: Item, tenant: &Tenant, shards: u32, now: Timestamp) -> Option<Attributes> {
    let texts = [&[ENTRY, SORT, FINGERPRINT, FINGERPRINT_CHECK][..], &Index::ALL.map(Index::name)].concat();
    let Description { mut attributes, mut altered } = Description::of(row, &texts, &[TTL]);
    // These are checked here and withheld, since they cover text that may have been cut from the entry.
    let (fingerprint, check) = (attributes.remove(FINGERPRINT), attributes.remove(FINGERPRINT_CHECK));
    let text = attributes.get(ENTRY).map_or("", String::as_str);
    if let Ok(entry) = serde_json::from_str::<Entry>(text) {
        if !fingerprint_fits(&entry, text, fingerprint.as_deref(), check.as_deref()) {
            altered.push(FINGERPRINT.into());
        }
        // Nobody gets an expired entry, but its row is still read by history until DynamoDB deletes it.
        if entry.is_expired(now) {
            altered.extend(misplacing_attributes(&attributes, &entry, shards).into_iter().map(String::from));
            if !has_right_expiry(&attributes, &entry) {
                altered.push(TTL.into());
            }
            if entry.tenant != tenant.as_str() || attributes.get(SK) != Some(&layout::slot(entry.id)) {
                altered.push(ENTRY.into());
            }
            if altered.is_empty() {
                return None;
            }
            attributes.retain(|name, _| name == PK || name == SK);
            attributes.insert(EXPIRED.into(), "true".into());
        }
    }
    Some(Description { attributes, altered }.finish())
}

/// The fingerprint decides whether a repeated key is a duplicate or a conflict.
fn fingerprint_fits(entry: &Entry, text: &str, fingerprint: Option<&str>, check: Option<&str>) -> bool {
    match (fingerprint, check) {
        (None, _) => entry.key.is_none() && check.is_none(),
        (Some(_), _) if entry.key.is_none() => false,
        (Some(fingerprint), Some(check)) => layout::fingerprint_check(text, fingerprint) == check,
        // The first release wrote no check, so nothing can be said about the entries that it cut.
        (Some(_), None) if !entry.truncated.is_empty() => true,
        (Some(fingerprint), None) => Draft::could_have_made(entry, fingerprint),
    }
}

/// The tenant's rows after the slot `after`.
pub async fn rows(store: &Store, tenant: &Tenant, after: Option<&str>, now: Timestamp) -> Result<ItemPage> {
    let found = store.table_rows(tenant, after).await?;
    Ok(ItemPage {
        items: found.items.into_iter().filter_map(|row| describe_row(row, tenant, store.shards, now)).collect(),
        next: found.resume.as_ref().and_then(|key| text_of(key, SK)).map(String::from),
    })
}

/// What the search of one index partition for other tenants' rows came to.
pub enum Search {
    Clean,
    /// The log says which row it is. The caller is not told, since it belongs to another tenant.
    FoundForeignRow,
    /// Time ran out. The search goes on from this sort key, which is that of one of the tenant's own rows.
    Unfinished(Option<String>),
}

/// Whether a search can go on from `sort_key`.
pub fn is_searched_sort_key(sort_key: &str) -> bool {
    item::is_sort_key(sort_key) && SORT_KEYS.contains(&sort_key)
}

/// Looks through one partition of an index for a row that is not the tenant's. Only the index shows
/// such a row, since the table has it under the other tenant.
pub async fn search_partition(
    store: &Store,
    tenant: &Tenant,
    index: Index,
    partition: &str,
    mut from: Option<String>,
    until: Instant,
) -> Result<Search> {
    let mut resume = None;
    while Instant::now() < until {
        let range = (from.unwrap_or_else(|| SORT_KEYS.start().to_string()), SORT_KEYS.end().to_string());
        let query = store
            .index_query(index, partition, &range, true)
            .filter_expression("pk <> :tenant")
            .expression_attribute_values(":tenant", item::text(tenant.as_str()));
        let found = Store::page(query, resume, INDEX_PAGE_ROWS).await?;
        if let Some(row) = found.items.first() {
            let [owner, slot] = [PK, SK].map(|name| text_of(row, name).unwrap_or_default());
            integrity_fault(tenant.as_str(), &format!("the row {slot} of {owner} has this tenant's {}", index.name()));
            return Ok(Search::FoundForeignRow);
        }
        let Some(key) = found.resume else { return Ok(Search::Clean) };
        from = Some(text_of(&key, SORT).map_or(range.0, String::from));
        resume = Some(key);
    }
    Ok(Search::Unfinished(from))
}
