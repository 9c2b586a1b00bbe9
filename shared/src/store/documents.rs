//! The state table's JSON documents: credentials, settings, export jobs and facets.
//!
//! The partition key starts with the kind, which is what IAM grants each function.

use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::Store;
use super::entries::Stored;
use super::item::{self, Item, SK, TTL, text, text_of};
use crate::aws::unavailable;
use crate::json::to_text;
use crate::time::Timestamp;
use crate::{Problem, Result};

const DOCUMENT: &str = "document";
const REVISION: &str = "revision";
const UNRECORDED: &str = "unrecorded";

/// A value with its place in the table. Saving it succeeds only if nobody else has since it was read.
#[derive(Clone, Debug)]
pub struct Document<T> {
    pub value: T,
    /// When DynamoDB may delete it.
    pub delete_after: Option<Timestamp>,
    pk: String,
    sk: String,
    revision: Option<String>,
    /// The text of the entry that records the last change, until that is known to be stored.
    unrecorded: Option<String>,
}

impl<T> Document<T> {
    pub fn new(pk: impl Into<String>, sk: impl Into<String>, value: T) -> Self {
        Self { value, delete_after: None, pk: pk.into(), sk: sk.into(), revision: None, unrecorded: None }
    }

    pub fn place(&self) -> (&str, &str) {
        (&self.pk, &self.sk)
    }
}

impl<T: DeserializeOwned> Document<T> {
    fn from_item(item: Item) -> Result<Self> {
        item::check_format(&item)?;
        let read = || {
            Some(Self {
                value: serde_json::from_str(text_of(&item, DOCUMENT)?).ok()?,
                delete_after: item::number_of(&item, TTL).map(|seconds| Timestamp::EPOCH.plus_seconds(seconds)),
                pk: text_of(&item, item::PK)?.into(),
                sk: text_of(&item, SK)?.into(),
                revision: Some(text_of(&item, REVISION)?.into()),
                unrecorded: text_of(&item, UNRECORDED).map(String::from),
            })
        };
        read().ok_or_else(unreadable)
    }
}

fn unreadable() -> Problem {
    Problem::damaged("an item of the state table is unreadable")
}

impl Store {
    pub async fn document<T: DeserializeOwned>(&self, pk: &str, sk: &str) -> Result<Option<Document<T>>> {
        self.get(&self.tables.state, item::key(pk, sk)).await?.map(Document::from_item).transpose()
    }

    pub(crate) async fn documents<T: DeserializeOwned>(&self, keys: Vec<Item>) -> Result<Vec<Document<T>>> {
        self.get_all(&self.tables.state, keys).await?.into_iter().map(Document::from_item).collect()
    }

    /// The documents of a partition after the sort key `after`, and whether more may follow.
    pub(crate) async fn list_documents<T: DeserializeOwned>(
        &self,
        pk: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<(Vec<Document<T>>, bool)> {
        let query = self.partition_query(&self.tables.state, pk);
        let found = Self::first_items(query, after.map(|sk| item::key(pk, sk)), limit).await?;
        Ok((found.items.into_iter().map(Document::from_item).collect::<Result<_>>()?, found.resume.is_some()))
    }

    /// Returns false, having written nothing, if somebody else saved the document first.
    pub async fn save<T: Serialize>(&self, document: &mut Document<T>) -> Result<bool> {
        let revision = Uuid::new_v4().simple().to_string();
        let attributes = [(DOCUMENT, text(to_text(&document.value))), (REVISION, text(&revision))]
            .into_iter()
            .chain(document.delete_after.map(|time| (TTL, item::number(time.ttl()))))
            .chain(document.unrecorded.as_ref().map(|entry| (UNRECORDED, text(entry))));
        let put = self
            .client
            .put_item()
            .table_name(&self.tables.state)
            .set_item(Some(item::item(item::key(&document.pk, &document.sk), attributes)))
            .expression_attribute_names("#revision", REVISION)
            .expression_attribute_values(":new", text(&revision));
        // Meeting the new revision means that this is the SDK's retry of a write whose reply was lost.
        let put = match &document.revision {
            None => put.condition_expression("attribute_not_exists(pk) OR #revision = :new"),
            Some(old) => {
                put.condition_expression("#revision IN (:old, :new)").expression_attribute_values(":old", text(old))
            }
        };
        match put.send().await {
            Ok(_) => document.revision = Some(revision),
            Err(error)
                if error.as_service_error().is_some_and(|error| error.is_conditional_check_failed_exception()) =>
            {
                return Ok(false);
            }
            Err(error) => return Err(unavailable("PutItem", &error)),
        }
        Ok(true)
    }

    /// As [`Self::save`], and stores the entry that records the change. The document carries that entry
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
        if !self.save(document).await? {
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
            drop(self.save(document).await);
        }
        Ok(())
    }

    /// For a reader that may append, but not write the document. Repeating it changes nothing.
    pub(crate) async fn store_carried_entry<T>(&self, document: &Document<T>) -> Result<()> {
        let Some(text) = document.unrecorded.clone() else { return Ok(()) };
        let entry = serde_json::from_str(&text).map_err(|_| unreadable())?;
        self.put_entry(Stored { text, entry }.to_row(None, self.shards), None).await.map(drop)
    }
}
