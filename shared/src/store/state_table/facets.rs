//! Where the documents of facets lie.

use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use super::{DocumentKey, DocumentPage};
use crate::model::Tenant;
use crate::model::api::{FacetKind, name_of};
use crate::model::text::first_bytes;
use crate::store::{Result, Store};

const READABLE_BYTES: usize = 200;
/// More than one value has in practice: two for each retention period.
const DOCUMENTS_OF_ONE_VALUE: usize = 20;

/// Names one of the documents of a facet's value.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FacetSlot {
    pub kind: FacetKind,
    pub value: String,
    /// Zero for entries that are kept for ever.
    pub retention_days: i64,
    /// The second document, for a sighting that outlasts the one whose name is shown.
    pub is_spare: bool,
}

impl FacetSlot {
    pub(crate) fn key(&self, tenant: &Tenant) -> DocumentKey {
        let spare_mark = if self.is_spare { "+" } else { "" };
        let sk = format!("{}{}{spare_mark}", value_prefix(&self.value), self.retention_days);
        DocumentKey { pk: partition(self.kind, tenant), sk }
    }
}

/// The sort key after all documents of `value`. The keys sort as the documents are listed.
pub(crate) fn facet_key_after(value: &str) -> String {
    // `~` sorts after every retention period.
    value_prefix(value) + "~"
}

fn partition(kind: FacetKind, tenant: &Tenant) -> String {
    format!("facet#{}#{tenant}", name_of(kind))
}

/// Sorts by value, fits a key however long the value is, and ends in `#`.
fn value_prefix(value: &str) -> String {
    let readable = first_bytes(value, READABLE_BYTES).replace(char::is_control, "?");
    format!("{readable}\u{1}{}#", hex::encode(&Sha256::digest(value)[..12]))
}

impl Store {
    /// The documents after the sort key `after`. Those of one value follow one another.
    pub(crate) async fn list_facets<T: DeserializeOwned>(
        &self,
        tenant: &Tenant,
        kind: FacetKind,
        after: Option<&str>,
        limit: usize,
    ) -> Result<DocumentPage<T>> {
        self.list_documents(&partition(kind, tenant), after, limit).await
    }

    /// The documents of `value`, and perhaps some of the values after it.
    pub(crate) async fn facets_from<T: DeserializeOwned>(
        &self,
        tenant: &Tenant,
        kind: FacetKind,
        value: &str,
    ) -> Result<DocumentPage<T>> {
        self.list_facets(tenant, kind, Some(&value_prefix(value)), DOCUMENTS_OF_ONE_VALUE).await
    }
}
