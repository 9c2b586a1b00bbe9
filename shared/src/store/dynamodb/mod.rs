//! The DynamoDB calls that all three tables share.

pub(super) mod expiry;
pub mod item;

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_dynamodb::operation::query::builders::QueryFluentBuilder;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{CancellationReason, KeysAndAttributes, Put, TransactWriteItem};

use super::aws::call_failed;
use super::retry::Pauses;
use super::{Result, Store, StoreError};
use item::Item;

/// DynamoDB's limit for one `BatchGetItem` and for one transaction.
pub const BATCH_ITEMS: usize = 100;
/// How often a `BatchGetItem` that brings nothing is repeated.
const EMPTY_RETRIES: usize = 7;

/// One page of a query. Only a missing `resume` ends the query; an empty page does not.
pub struct Found {
    pub items: Vec<Item>,
    pub resume: Option<Item>,
}

pub(super) enum Transaction {
    Written,
    /// With a verdict for each put, in order.
    Cancelled(Vec<PutVerdict>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PutVerdict {
    Possible,
    ConditionFailed,
    /// Another transaction held the item, or the table was throttled.
    Busy,
}

impl Store {
    /// A strongly consistent read.
    pub(super) async fn get(&self, table: &str, key: Item) -> Result<Option<Item>> {
        let request = self.client.get_item().table_name(table).set_key(Some(key)).consistent_read(true);
        let answer = request.send().await.map_err(|error| call_failed("GetItem", &error))?;
        Ok(answer.item)
    }

    /// Strongly consistent reads of distinct keys, in no order.
    pub(super) async fn get_all(&self, table: &str, keys: Vec<Item>) -> Result<Vec<Item>> {
        let mut items = Vec::with_capacity(keys.len());
        for batch in keys.chunks(BATCH_ITEMS) {
            let (mut wanted, mut pauses) = (batch.to_vec(), Pauses::up_to(EMPTY_RETRIES));
            while !wanted.is_empty() {
                let asked = wanted.len();
                wanted = self.get_batch(table, wanted, &mut items).await?;
                if wanted.len() == asked && !pauses.take().await {
                    return Err(StoreError::unavailable("storage is unavailable: BatchGetItem is throttled"));
                }
            }
        }
        Ok(items)
    }

    /// Adds what one call brings to `items`, and returns the keys that DynamoDB left unprocessed.
    async fn get_batch(&self, table: &str, keys: Vec<Item>, items: &mut Vec<Item>) -> Result<Vec<Item>> {
        let keys = KeysAndAttributes::builder().set_keys(Some(keys)).consistent_read(true).build();
        let request = self.client.batch_get_item().request_items(table, keys.expect("the keys are set"));
        let answer = request.send().await.map_err(|error| call_failed("BatchGetItem", &error))?;
        items.extend(answer.responses.unwrap_or_default().into_values().flatten());
        Ok(answer.unprocessed_keys.unwrap_or_default().into_values().flat_map(|left| left.keys).collect())
    }

    /// A strongly consistent query of one partition of a table.
    pub(super) fn partition_query(&self, table: &str, pk: &str) -> QueryFluentBuilder {
        self.client
            .query()
            .table_name(table)
            .consistent_read(true)
            .key_condition_expression("pk = :pk")
            .expression_attribute_values(":pk", item::text(pk))
    }

    /// Up to `limit` items of one partition of a table, after the sort key `after`.
    pub(super) async fn items_after(&self, table: &str, pk: &str, after: Option<&str>, limit: usize) -> Result<Found> {
        first_items(self.partition_query(table, pk), after.map(|sk| item::key(pk, sk)), limit).await
    }

    /// Writes all of `puts` or none. A cancelled transaction is billed in full, so it is never sent
    /// again as it is: the caller decides what is still worth writing.
    pub(super) async fn put_all(&self, puts: Vec<Put>) -> Result<Transaction> {
        let writes = puts.into_iter().map(|put| TransactWriteItem::builder().put(put).build()).collect();
        let Err(error) = self.client.transact_write_items().set_transact_items(Some(writes)).send().await else {
            return Ok(Transaction::Written);
        };
        let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) = error.as_service_error() else {
            return Err(call_failed("TransactWriteItems", &error));
        };
        let verdict = |reason: &CancellationReason| match reason.code() {
            None | Some("None") => PutVerdict::Possible,
            Some("ConditionalCheckFailed") => PutVerdict::ConditionFailed,
            Some(_) => PutVerdict::Busy,
        };
        Ok(Transaction::Cancelled(cancelled.cancellation_reasons().iter().map(verdict).collect()))
    }
}

impl Found {
    /// Ends the page with the item at which the sizes reach `bytes`, since a query's limit counts only items.
    pub(super) fn cut_to(mut self, bytes: usize, size_of: impl Fn(&Item) -> usize, key_names: &[&str]) -> Self {
        let mut used = 0;
        let last = self.items.iter().position(|item| {
            used += size_of(item);
            used >= bytes
        });
        if let Some(last) = last.filter(|last| last + 1 < self.items.len()) {
            self.items.truncate(last + 1);
            let mut key = self.items[last].clone();
            key.retain(|name, _| key_names.contains(&name.as_str()));
            self.resume = Some(key);
        }
        self
    }

    /// The sort key after which the next page of a table starts.
    pub(super) fn next_sort_key(&self) -> Option<String> {
        item::text_of(self.resume.as_ref()?, item::SK).map(String::from)
    }
}

/// One call of `query`.
pub(super) async fn page(query: QueryFluentBuilder, resume: Option<Item>, limit: usize) -> Result<Found> {
    let request = query.set_exclusive_start_key(resume).limit(limit.try_into().unwrap_or(i32::MAX));
    let answer = request.send().await.map_err(|error| call_failed("Query", &error))?;
    Ok(Found {
        items: answer.items.unwrap_or_default(),
        resume: answer.last_evaluated_key.filter(|key| !key.is_empty()),
    })
}

/// As [`page`], going on past empty pages.
pub(super) async fn first_items(query: QueryFluentBuilder, mut resume: Option<Item>, limit: usize) -> Result<Found> {
    loop {
        let found = page(query.clone(), resume, limit).await?;
        if !found.items.is_empty() || found.resume.is_none() {
            return Ok(found);
        }
        resume = found.resume;
    }
}

/// Whether a conditional write took effect. A condition that does not hold is no error.
pub(super) fn was_written<T, E: ProvideErrorMetadata>(operation: &str, answer: Result<T, SdkError<E>>) -> Result<bool> {
    match answer {
        Ok(_) => Ok(true),
        Err(error) if error.code() == Some("ConditionalCheckFailedException") => Ok(false),
        Err(error) => Err(call_failed(operation, &error)),
    }
}
