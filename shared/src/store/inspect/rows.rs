//! Rows of the entries table. The signature covers only an entry's text, so the attributes that decide
//! where it is found and when it is deleted are derived from the text again, and compared.

use uuid::Uuid;

use super::description::{ALTERED, Attributes, Description, ItemPage, NAME_SEPARATOR, text_in};
use crate::model::entry::{Draft, Entry, Position};
use crate::model::tenant::Tenant;
use crate::model::time::Timestamp;
use crate::store::Store;
use crate::store::dynamodb::item::{FORMAT, FORMAT_VERSION, Item, PK, SK, TTL, number};
use crate::store::entries_table::expiry::lifted_expiry;
use crate::store::entries_table::layout::{self, ENTRY, FINGERPRINT, FINGERPRINT_CHECK, Index, SORT};
use crate::store::entries_table::pages::DecompressedPage;
use crate::store::error::Result;

/// Marks a row that is given without its entry, which has expired.
const EXPIRED: &str = "expired";

/// One row, as `GET /v1/ledger/rows` describes it.
pub struct RowReport(Attributes);

/// How a row differs from the one that Annal writes for its entry.
pub struct RowFindings<'a> {
    /// The attributes that keep the row from standing where history looks for it.
    pub misplacing: Vec<&'static str>,
    pub has_wrong_expiry: bool,
    pub other_altered: Vec<&'a str>,
}

impl From<Attributes> for RowReport {
    fn from(attributes: Attributes) -> Self {
        Self(attributes)
    }
}

impl RowReport {
    /// Describes a row; `None` for one that has expired and is as it should be.
    pub fn describe(mut row: Item, tenant: &Tenant, shards: u32, now: Timestamp) -> Option<Self> {
        layout::decompress_entry(&mut row);
        let mut texts = vec![ENTRY, SORT, FINGERPRINT, FINGERPRINT_CHECK];
        texts.extend(Index::ALL.map(Index::name));
        let mut row = Description::of(row, &texts, &[TTL]);
        // These are checked here and withheld, since they cover text that may have been cut from the entry.
        let fingerprint = row.attributes.remove(FINGERPRINT);
        let check = row.attributes.remove(FINGERPRINT_CHECK);

        let text = text_in(&row.attributes, ENTRY);
        let Ok(entry) = serde_json::from_str::<Entry>(text) else { return Some(Self(row.finish())) };
        if !fingerprint_fits(&entry, text, fingerprint.as_deref(), check.as_deref()) {
            row.altered.push(FINGERPRINT.into());
        }
        if text_in(&row.attributes, FORMAT) != layout::format_of(&entry).to_string() {
            row.altered.push(FORMAT.into());
        }
        if entry.is_expired(now) {
            row = without_expired_entry(row, &entry, tenant, shards)?;
        }
        Some(Self(row.finish()))
    }

    /// The row's sort key.
    pub fn slot(&self) -> &str {
        text_in(&self.0, SK)
    }

    /// The id that the row's key names, if it names one.
    pub fn id(&self) -> Option<Uuid> {
        layout::id_in_slot(self.slot())
    }

    /// What should be the entry's text.
    pub fn text(&self) -> &str {
        text_in(&self.0, ENTRY)
    }

    /// An expired row is reported only if it was altered, and then without its text.
    pub fn is_expired(&self) -> bool {
        self.0.contains_key(EXPIRED)
    }

    /// The names of the attributes that the server found altered.
    pub fn altered(&self) -> Option<&str> {
        self.0.get(ALTERED).map(String::as_str)
    }

    pub fn compare_with(&self, entry: &Entry, shards: u32) -> RowFindings<'_> {
        let misplacing = misplacing_attributes(&self.0, entry, shards);
        let mut other_altered: Vec<_> =
            self.altered().into_iter().flat_map(|names| names.split(NAME_SEPARATOR)).collect();
        let has_wrong_expiry = !has_right_expiry(&self.0, entry) || other_altered.contains(&TTL);
        other_altered.retain(|name| *name != TTL && !misplacing.contains(name));
        RowFindings { misplacing, has_wrong_expiry, other_altered }
    }
}

/// A page of a tenant's rows that has been read and not described yet.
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

    pub(crate) fn describe(self, tenant: &Tenant, now: Timestamp) -> ItemPage {
        let next = self.page.next_slot();
        let rows = self.page.rows.into_iter().map(|row| row.attributes);
        let reports = rows.filter_map(|row| RowReport::describe(row, tenant, self.shards, now));
        ItemPage { items: reports.map(|RowReport(attributes)| attributes).collect(), next }
    }
}

/// Nobody gets an expired entry, but history still reads its row until DynamoDB deletes it. So the
/// server makes the comparison that the command makes for other rows. `None` if that finds nothing.
fn without_expired_entry(mut row: Description, entry: &Entry, tenant: &Tenant, shards: u32) -> Option<Description> {
    row.altered.extend(misplacing_attributes(&row.attributes, entry, shards).into_iter().map(String::from));
    if !has_right_expiry(&row.attributes, entry) {
        row.altered.push(TTL.into());
    }
    if entry.tenant != tenant.as_str() || text_in(&row.attributes, SK) != layout::slot(entry.id) {
        row.altered.push(ENTRY.into());
    }
    if row.altered.is_empty() {
        return None;
    }
    row.attributes.retain(|name, _| name == PK || name == SK);
    row.attributes.insert(EXPIRED.into(), "true".into());
    Some(row)
}

fn misplacing_attributes(row: &Attributes, entry: &Entry, shards: u32) -> Vec<&'static str> {
    let mut names = Vec::new();
    for index in Index::ALL {
        let expected = index.partitions_of(entry, shards);
        let is_right = match row.get(index.name()) {
            Some(key) => expected.contains(key),
            None => expected.is_empty(),
        };
        if !is_right {
            names.push(index.name());
        }
    }
    if text_in(row, SORT) != Position::of(entry).to_string() {
        names.push(SORT);
    }
    if text_in(row, FORMAT).parse().is_ok_and(|version: u32| version > FORMAT_VERSION) {
        names.push(FORMAT);
    }
    names
}

/// Whether DynamoDB would delete the row when Annal meant it to. Formats 1 and 2 set that to the expiry itself.
fn has_right_expiry(row: &Attributes, entry: &Entry) -> bool {
    let times = [entry.expires_at.map(layout::deletion_time), entry.expires_at];
    times.iter().any(|time| row.get(TTL) == time.map(|time| time.ttl().to_string()).as_ref())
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
