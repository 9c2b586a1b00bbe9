//! Checks what one row of the entries table can show by itself.

use annal_shared::model::api::RowReport;
use annal_shared::model::{Entry, Tenant, Timestamp};
use annal_shared::proof::Leaf;

use super::faults::Faults;

pub(super) struct Row {
    pub leaf: Leaf,
    pub recorded_at: Option<Timestamp>,
    /// Whether it says that an erasure has amended it.
    pub claims_erasure: bool,
}

/// Returns the leaf that the row should have; `None` if it can have none. `note` is shown its entry.
pub(super) fn inspect(
    report: &RowReport,
    tenant: &Tenant,
    mut note: impl FnMut(&Entry, Leaf, &mut Faults),
    faults: &mut Faults,
) -> Option<Row> {
    let Some(id) = report.id else {
        faults.add("foreign row", format!("the row {:?} is not one that Annal wrote", report.key));
        return None;
    };
    let Some(text) = &report.text else {
        let names = report.altered.join(", ");
        faults.add("altered", format!("entry {id} has expired, and its row has altered attributes: {names}"));
        return None;
    };
    let entry = serde_json::from_str::<Entry>(text).ok();
    let row = Row {
        leaf: Leaf::new(id, entry.as_ref().and_then(|entry| entry.expires_at), text),
        recorded_at: entry.as_ref().map(|entry| entry.recorded_at),
        claims_erasure: entry.as_ref().is_some_and(|entry| entry.erased_by.is_some()),
    };
    let Some(entry) = entry.filter(|entry| entry.id == id && entry.tenant == tenant.as_str()) else {
        faults.add("foreign row", format!("the row of entry {id} does not hold an entry with this id and tenant"));
        return Some(row);
    };
    note(&entry, row.leaf, faults);

    let RowReport { misplaced, has_wrong_expiry, altered, .. } = report;
    if !misplaced.is_empty() {
        let names = misplaced.join(", ");
        faults.add("hidden", format!("entry {id} is hidden from history or misplaced in it: altered {names}"));
    }
    if *has_wrong_expiry {
        faults
            .add("expiry altered", format!("entry {id} is set to be deleted at another time than it was stored with"));
    }
    if !altered.is_empty() {
        faults.add("altered", format!("entry {id} has a row with altered attributes: {}", altered.join(", ")));
    }
    Some(row)
}
