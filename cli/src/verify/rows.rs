//! Checks what one row of the entries table can show by itself.

use annal_shared::entry::Entry;
use annal_shared::ledger::Leaf;
use annal_shared::store::audit::{ALTERED, Attributes, EXPIRED, has_right_expiry, misplacing_attributes};
use annal_shared::store::item::{SK, TTL};
use annal_shared::store::layout::{ENTRY, id_in_slot};
use annal_shared::tenant::Tenant;
use annal_shared::time::Timestamp;

use super::Faults;
use super::indexes::Listed;

pub(super) struct Row {
    pub leaf: Leaf,
    pub recorded_at: Option<Timestamp>,
}

/// The leaf that the row should have. The signature covers only the entry's text, so the attributes
/// that decide where it is found and when it is deleted are derived from the text again.
pub(super) fn inspect(
    attributes: &Attributes,
    tenant: &Tenant,
    shards: u32,
    listed: &mut Listed,
    faults: &mut Faults,
) -> Option<Row> {
    let attribute = |name: &str| attributes.get(name).map_or("", String::as_str);
    let (slot, text) = (attribute(SK), attribute(ENTRY));
    let Some(id) = id_in_slot(slot) else {
        faults.add("foreign row", format!("the row {slot:?} is not one that Annal wrote"));
        return None;
    };
    if attributes.contains_key(EXPIRED) {
        faults.add(
            "altered",
            format!("entry {id} has expired, and its row has altered attributes: {}", attribute(ALTERED)),
        );
        return None;
    }
    let entry = serde_json::from_str::<Entry>(text).ok();
    let row = Row {
        leaf: Leaf::new(id, entry.as_ref().and_then(|entry| entry.expires_at), text),
        recorded_at: entry.as_ref().map(|entry| entry.recorded_at),
    };
    let Some(entry) = entry.filter(|entry| entry.id == id && entry.tenant == tenant.as_str()) else {
        faults.add("foreign row", format!("the row of entry {id} does not hold an entry with this id and tenant"));
        return Some(row);
    };
    listed.note(&entry);

    let misplacing = misplacing_attributes(attributes, &entry, shards);
    if !misplacing.is_empty() {
        let names = misplacing.join(", ");
        faults.add("hidden", format!("entry {id} is hidden from history or misplaced in it: altered {names}"));
    }
    let mut others: Vec<_> = attributes.get(ALTERED).into_iter().flat_map(|names| names.split(", ")).collect();
    if !has_right_expiry(attributes, &entry) || others.contains(&TTL) {
        faults
            .add("expiry altered", format!("entry {id} is set to be deleted at another time than it was stored with"));
    }
    others.retain(|name| *name != TTL && !misplacing.contains(name));
    if !others.is_empty() {
        faults.add("altered", format!("entry {id} has a row with altered attributes: {}", others.join(", ")));
    }
    Some(row)
}
