//! The state table's JSON documents: credentials, settings, jobs, holds, streams, facets and lists of splits.
//!
//! The partition key starts with the kind, which is what IAM grants each function.

pub(super) mod facets;
pub(super) mod layout;
pub(super) mod rate;
pub(super) mod sessions;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::aws::call_failed;
use super::dynamodb::item::{self, FIRST_FORMAT, FORMAT, Item, PK, SK, TTL, text, text_of};
use super::dynamodb::was_written;
use super::{Result, Store, StoreError};
use crate::model::{Stored, Tenant, Timestamp, to_text};

const DOCUMENT: &str = "document";
const REVISION: &str = "revision";
const UNRECORDED: &str = "unrecorded";

/// All keys share a partition, so that they can be listed.
const API_KEYS: &str = "key";
const DOCUMENTS_PER_PAGE: usize = 1000;
const TOKEN_PREFIX: &str = "token#";
/// The sort key of a document that is alone in its partition.
const ONLY: &str = "-";

/// Where a document lies.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct DocumentKey {
    pub pk: String,
    pub sk: String,
}

impl DocumentKey {
    pub(crate) fn api_key(secret_hash: &str) -> Self {
        Self { pk: API_KEYS.into(), sk: secret_hash.into() }
    }

    pub(crate) fn token(secret_hash: &str) -> Self {
        Self { pk: format!("{TOKEN_PREFIX}{secret_hash}"), sk: ONLY.into() }
    }

    pub(crate) fn settings(tenant: &Tenant) -> Self {
        Self { pk: format!("settings#{tenant}"), sk: ONLY.into() }
    }

    pub(crate) fn export(tenant: &Tenant, id: Uuid) -> Self {
        Self { pk: format!("export#{tenant}"), sk: id.to_string() }
    }

    pub(crate) fn splits(tenant: &Tenant) -> Self {
        Self { pk: format!("splits#{tenant}"), sk: ONLY.into() }
    }

    pub(crate) fn erasure(tenant: &Tenant, id: Uuid) -> Self {
        Self { pk: format!("erasure#{tenant}"), sk: id.to_string() }
    }

    pub(crate) fn hold(tenant: &Tenant) -> Self {
        Self { pk: format!("hold#{tenant}"), sk: ONLY.into() }
    }

    pub(crate) fn stream(tenant: &Tenant, id: Uuid) -> Self {
        Self { pk: format!("stream#{tenant}"), sk: id.to_string() }
    }

    pub(crate) fn impersonators(tenant: &Tenant, name: &str) -> Self {
        Self { pk: format!("impersonators#{tenant}"), sk: name.into() }
    }

    /// The one document that is about the whole stack.
    pub(super) fn layout() -> Self {
        Self { pk: "layout#".into(), sk: ONLY.into() }
    }

    /// One of the notes on a tenant that only the eraser writes.
    pub(crate) fn eraser_note(tenant: &Tenant, name: &str) -> Self {
        Self { pk: format!("eraser#{tenant}"), sk: name.into() }
    }

    fn to_item(&self) -> Item {
        item::key(&self.pk, &self.sk)
    }
}

/// A value with its place in the table. Saving it succeeds only if nobody else has since it was read.
#[derive(Clone, Debug)]
pub struct Document<T> {
    pub value: T,
    /// When DynamoDB may delete it.
    pub delete_after: Option<Timestamp>,
    /// The version that gave the value its form. Raise it for a value that an earlier release would misread.
    pub(crate) format: u32,
    key: DocumentKey,
    revision: Option<String>,
    /// The text of the entry that records the last change, until that is known to be stored.
    unrecorded: Option<String>,
}

pub(crate) struct DocumentPage<T> {
    pub documents: Vec<Document<T>>,
    /// The sort key after which the next page starts; `None` at the end.
    pub next: Option<String>,
}

impl<T> Document<T> {
    /// A document that is not in the table yet.
    pub(crate) fn at(key: DocumentKey, value: T) -> Self {
        Self { value, delete_after: None, format: FIRST_FORMAT, key, revision: None, unrecorded: None }
    }

    pub(crate) fn key(&self) -> &DocumentKey {
        &self.key
    }

    /// The same document, with its value in another form.
    pub(super) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Document<U> {
        let Self { value, delete_after, format, key, revision, unrecorded } = self;
        Document { value: convert(value), delete_after, format, key, revision, unrecorded }
    }
}

impl<T: DeserializeOwned> Document<T> {
    fn from_item(item: Item) -> Result<Self> {
        item::reject_later_format(&item)?;
        let read = || {
            Some(Self {
                value: serde_json::from_str(text_of(&item, DOCUMENT)?).ok()?,
                delete_after: item::number_of(&item, TTL).map(|seconds| Timestamp::EPOCH.plus_seconds(seconds)),
                format: item::number_of(&item, FORMAT).unwrap_or(FIRST_FORMAT),
                key: DocumentKey { pk: text_of(&item, PK)?.into(), sk: text_of(&item, SK)?.into() },
                revision: Some(text_of(&item, REVISION)?.into()),
                unrecorded: text_of(&item, UNRECORDED).map(String::from),
            })
        };
        read().ok_or_else(unreadable)
    }
}

impl<T: Serialize> Document<T> {
    fn to_item(&self, revision: &str) -> Item {
        let mut attributes = vec![
            (DOCUMENT, text(to_text(&self.value))),
            (REVISION, text(revision)),
            (FORMAT, item::number(self.format)),
        ];
        if let Some(time) = self.delete_after {
            attributes.push((TTL, item::number(time.ttl())));
        }
        if let Some(entry) = &self.unrecorded {
            attributes.push((UNRECORDED, text(entry)));
        }
        item::item(self.key.to_item(), attributes)
    }
}

fn unreadable() -> StoreError {
    StoreError::damaged("an item of the state table is unreadable")
}

impl Store {
    /// Fails unless the state table exists and may be read.
    pub async fn check_access(&self) -> Result<()> {
        self.get(&self.tables.state, DocumentKey::api_key(ONLY).to_item()).await?;
        Ok(())
    }

    pub(crate) async fn load_document<T: DeserializeOwned>(&self, key: &DocumentKey) -> Result<Option<Document<T>>> {
        self.get(&self.tables.state, key.to_item()).await?.map(Document::from_item).transpose()
    }

    /// The document, or else a new one with the default value.
    pub(crate) async fn load_or_default<T: DeserializeOwned + Default>(&self, key: DocumentKey) -> Result<Document<T>> {
        Ok(self.load_document(&key).await?.unwrap_or_else(|| Document::at(key, T::default())))
    }

    /// Those that exist, in no order.
    pub(crate) async fn load_documents<T: DeserializeOwned>(&self, keys: &[DocumentKey]) -> Result<Vec<Document<T>>> {
        let keys = keys.iter().map(DocumentKey::to_item).collect();
        self.get_all(&self.tables.state, keys).await?.into_iter().map(Document::from_item).collect()
    }

    pub(crate) async fn load_api_keys<T: DeserializeOwned>(&self) -> Result<Vec<Document<T>>> {
        self.load_partition(API_KEYS).await
    }

    pub(crate) async fn load_partition<T: DeserializeOwned>(&self, pk: &str) -> Result<Vec<Document<T>>> {
        let mut documents = Vec::new();
        let mut after = None;
        loop {
            let page = self.list_documents(pk, after.as_deref(), DOCUMENTS_PER_PAGE).await?;
            documents.extend(page.documents);
            after = page.next;
            if after.is_none() {
                return Ok(documents);
            }
        }
    }

    pub(crate) async fn delete_document(&self, key: &DocumentKey) -> Result<()> {
        let request = self.client.delete_item().table_name(&self.tables.state).set_key(Some(key.to_item()));
        request.send().await.map(drop).map_err(|error| call_failed("DeleteItem", &error))
    }

    /// A page of the partition, after the sort key `after`.
    pub(crate) async fn list_documents<T: DeserializeOwned>(
        &self,
        pk: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<DocumentPage<T>> {
        let found = self.items_after(&self.tables.state, pk, after, limit).await?;
        let next = found.next_sort_key();
        let documents = found.items.into_iter().map(Document::from_item).collect::<Result<_>>()?;
        Ok(DocumentPage { documents, next })
    }

    /// Returns false, having written nothing, if somebody else saved the document first.
    pub(crate) async fn save_document<T: Serialize>(&self, document: &mut Document<T>) -> Result<bool> {
        let revision = Uuid::new_v4().simple().to_string();
        let request = self
            .client
            .put_item()
            .table_name(&self.tables.state)
            .set_item(Some(document.to_item(&revision)))
            .expression_attribute_names("#revision", REVISION)
            .expression_attribute_values(":new", text(&revision));
        // Meeting the new revision means that this is the SDK's retry of a write whose reply was lost.
        let request = match &document.revision {
            None => request.condition_expression("attribute_not_exists(pk) OR #revision = :new"),
            Some(old) => {
                request.condition_expression("#revision IN (:old, :new)").expression_attribute_values(":old", text(old))
            }
        };
        let is_saved = was_written("PutItem", request.send().await)?;
        if is_saved {
            document.revision = Some(revision);
        }
        Ok(is_saved)
    }

    /// As [`Self::save_document`], for work that is tried again as a whole. `conflict` is the error if it lost the race.
    pub(crate) async fn save_or_fail<T: Serialize>(&self, document: &mut Document<T>, conflict: &str) -> Result<()> {
        if self.save_document(document).await? { Ok(()) } else { Err(StoreError::unavailable(conflict)) }
    }

    /// As [`Self::save_document`], and stores the entry that records the change. The document carries that entry
    /// until it is stored, so after an error [`Self::finish_recording`] can make up for it.
    ///
    /// It is no transaction, because AWS does not say whether one table's `dynamodb:LeadingKeys`
    /// condition would then be held against the other table's key too.
    pub(crate) async fn save_recorded<T: Serialize>(
        &self,
        document: &mut Document<T>,
        record: &Stored,
    ) -> Result<bool> {
        self.store_carried_entry(document).await?;
        document.unrecorded = Some(record.text.clone());
        if !self.save_document(document).await? {
            return Ok(false);
        }
        self.finish_recording(document).await?;
        Ok(true)
    }

    /// Stores the entry that the document still carries, if any, and saves the document without it.
    pub(crate) async fn finish_recording<T: Serialize>(&self, document: &mut Document<T>) -> Result<()> {
        self.store_carried_entry(document).await?;
        if document.unrecorded.take().is_some() {
            // The entry is stored. If this fails, the next reader only finds that out again.
            drop(self.save_document(document).await);
        }
        Ok(())
    }

    /// For a reader that may append, but not write the document. Repeating it changes nothing.
    pub(crate) async fn store_carried_entry<T>(&self, document: &Document<T>) -> Result<()> {
        let Some(text) = document.unrecorded.clone() else { return Ok(()) };
        let entry = serde_json::from_str(&text).map_err(|_| unreadable())?;
        // Such an entry never expires, so a hold makes no difference to it.
        self.put_own_entry(&Stored { text, entry }, false).await
    }
}
