//! Checks what one row of the entries table can show by itself.

use std::collections::BTreeMap;

use annal_shared::entry::Entry;
use annal_shared::ledger::Leaf;
use annal_shared::store::item::{FORMAT, FORMAT_VERSION, SK, TTL};
use annal_shared::store::layout::{ENTRY, Index, SORT, id_in_slot, sort_key};
use annal_shared::tenant::Tenant;
use annal_shared::time::Timestamp;

use super::Faults;

pub(super) struct Row {
    pub leaf: Leaf,
    pub recorded_at: Option<Timestamp>,
}

/// The leaf that the row should have. The signature covers only the entry's text, so the attributes
/// that decide where it is found and when it is deleted are derived from the text again.
pub(super) fn inspect(
    attributes: &BTreeMap<String, String>,
    tenant: &Tenant,
    shards: u32,
    faults: &mut Faults,
) -> Option<Row> {
    let attribute = |name: &str| attributes.get(name).map(String::as_str);
    let (slot, text) = (attribute(SK).unwrap_or_default(), attribute(ENTRY).unwrap_or_default());
    let Some(id) = id_in_slot(slot) else {
        faults.add("foreign row", format!("the row {slot:?} is not one that Annal wrote"));
        return None;
    };
    let entry = serde_json::from_str::<Entry>(text).ok();
    let row = Row {
        leaf: Leaf::new(id, entry.as_ref().and_then(|entry| entry.expires_at), text),
        recorded_at: entry.as_ref().map(|entry| entry.recorded_at),
    };
    let Some(entry) = entry.filter(|entry| entry.id == id && entry.tenant == tenant.as_str()) else {
        faults.add("foreign row", format!("the row of entry {id} does not hold an entry with this id and tenant"));
        return Some(row);
    };

    let is_misplaced = |index: &Index| {
        let expected = index.partitions_of(&entry, shards);
        attribute(index.name()).map_or(!expected.is_empty(), |key| !expected.iter().any(|partition| partition == key))
    };
    let mut altered: Vec<_> = Index::ALL.into_iter().filter(is_misplaced).map(Index::name).collect();
    altered.extend((attribute(SORT) != Some(&sort_key(entry.occurred_at, id))).then_some(SORT));
    altered.extend(
        attribute(FORMAT)
            .and_then(|version| version.parse::<u32>().ok())
            .filter(|version| *version > FORMAT_VERSION)
            .map(|_| FORMAT),
    );
    if !altered.is_empty() {
        faults.add(
            "hidden",
            format!("entry {id} is hidden from history or misplaced in it: altered {}", altered.join(", ")),
        );
    }
    if attribute(TTL) != entry.expires_at.map(|expiry| expiry.ttl().to_string()).as_deref() {
        faults
            .add("expiry altered", format!("entry {id} is set to be deleted at another time than it was stored with"));
    }
    Some(row)
}
