//! Rows of the entries table. The signature covers only an entry's text, so the attributes that decide
//! where it is found and when it is deleted are derived from the text again, and compared.

use super::foreign_attributes;
use crate::model::api::{RowReport, TableItems};
use crate::model::entry::{Draft, TimeKey};
use crate::model::{Entry, Tenant, Timestamp};
use crate::store::dynamodb::item::{FORMAT, FORMAT_VERSION, Item, SK, TTL, number, number_of, text_of};
use crate::store::entries_table::expiry::lifted_expiry;
use crate::store::entries_table::layout::{self, ENTRY, FINGERPRINT, FINGERPRINT_CHECK, Index, SORT};
use crate::store::entries_table::pages::DecompressedPage;
use crate::store::{Result, Store};

/// A page of a tenant's rows that has been read and not checked yet.
pub(crate) struct RowPage {
    page: DecompressedPage,
    shards: u32,
}

impl Store {
    /// The page after the slot `after`.
    pub(crate) async fn row_page(&self, tenant: &Tenant, after: Option<&str>) -> Result<RowPage> {
        Ok(RowPage { page: self.rows_after(tenant, after).await?, shards: self.shards_in_use().await? })
    }
}

impl RowPage {
    /// Gives the rows whose time of deletion a hold has lifted as they are without one.
    pub(crate) fn allow_for_hold(&mut self) {
        for row in self.page.rows.iter_mut().map(|row| &mut row.attributes) {
            row.extend(lifted_expiry(row).map(|expiry| (TTL.into(), number(layout::deletion_time(expiry).ttl()))));
        }
    }

    /// The answer's cursor is a slot.
    pub(crate) fn check(self, tenant: &Tenant, now: Timestamp) -> TableItems<RowReport> {
        let (next_cursor, shards) = (self.page.next_slot(), self.shards);
        let items = self.page.rows.into_iter().filter_map(|row| check_row(row.attributes, tenant, shards, now));
        TableItems { items: items.collect(), next_cursor, shards }
    }
}

/// `None` for a row that has expired and is as it should be.
pub fn check_row(mut row: Item, tenant: &Tenant, shards: u32, now: Timestamp) -> Option<RowReport> {
    layout::decompress_entry(&mut row);
    let texts = [[ENTRY, SORT, FINGERPRINT, FINGERPRINT_CHECK], Index::ALL.map(Index::name)].concat();
    let mut altered = foreign_attributes(&row, &texts, &[TTL]);
    let [key, text] = [SK, ENTRY].map(|name| text_of(&row, name).unwrap_or_default());
    let mut report =
        RowReport { key: key.into(), id: layout::id_in_slot(key), text: Some(text.into()), ..RowReport::default() };
    let Ok(entry) = serde_json::from_str::<Entry>(text) else {
        return Some(RowReport { altered: Vec::from_iter(altered), ..report });
    };

    if !fingerprint_fits(&entry, text, text_of(&row, FINGERPRINT), text_of(&row, FINGERPRINT_CHECK)) {
        altered.insert(FINGERPRINT.into());
    }
    if number_of(&row, FORMAT) != Some(layout::format_of(&entry)) {
        altered.insert(FORMAT.into());
    }
    report.misplaced = misplacing_attributes(&row, &entry, shards).into_iter().map(String::from).collect();
    report.has_wrong_expiry = altered.remove(TTL) || !has_right_expiry(&row, &entry);
    altered.retain(|name| !report.misplaced.contains(name));

    // Nobody gets an expired entry, but history still reads its row until DynamoDB deletes it.
    if entry.is_expired(now) {
        altered.extend(report.misplaced.iter().cloned().chain(report.has_wrong_expiry.then(|| TTL.into())));
        altered.extend((entry.tenant != tenant.as_str() || report.id != Some(entry.id)).then(|| ENTRY.into()));
        return (!altered.is_empty()).then(|| RowReport { text: None, altered: Vec::from_iter(altered), ..report });
    }
    Some(RowReport { altered: Vec::from_iter(altered), ..report })
}

fn misplacing_attributes(row: &Item, entry: &Entry, shards: u32) -> Vec<&'static str> {
    let is_wrong = |index: &Index| {
        let expected = index.partitions_of(entry, shards);
        text_of(row, index.name()).map_or(!expected.is_empty(), |key| !expected.iter().any(|right| right == key))
    };
    let mut names: Vec<_> = Index::ALL.into_iter().filter(is_wrong).map(Index::name).collect();
    names.extend((text_of(row, SORT) != Some(&TimeKey::of(entry).to_string())).then_some(SORT));
    names.extend(number_of(row, FORMAT).is_some_and(|version: u32| version > FORMAT_VERSION).then_some(FORMAT));
    names
}

/// Whether DynamoDB would delete the row when Annal meant it to. Formats 1 and 2 set that to the expiry itself.
fn has_right_expiry(row: &Item, entry: &Entry) -> bool {
    let times = [entry.expires_at.map(layout::deletion_time), entry.expires_at];
    times.iter().any(|time| number_of(row, TTL) == time.map(Timestamp::ttl))
}

/// The fingerprint decides whether a repeated key is a duplicate or a conflict.
fn fingerprint_fits(entry: &Entry, text: &str, fingerprint: Option<&str>, check: Option<&str>) -> bool {
    match (fingerprint, check) {
        _ if entry.erased_by.is_some() => fingerprint.is_none() && check.is_none(),
        (None, _) => entry.key.is_none() && check.is_none(),
        (Some(_), _) if entry.key.is_none() => false,
        (Some(fingerprint), Some(check)) => layout::fingerprint_check(text, fingerprint) == check,
        // Format 1 has no check, so nothing can be said about its cut entries.
        (Some(_), None) if !entry.truncated.is_empty() => true,
        (Some(fingerprint), None) => Draft::could_have_made(entry, fingerprint),
    }
}
