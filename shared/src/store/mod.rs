//! The three DynamoDB tables. `docs/architecture.md` describes what they hold.

#[doc(hidden)]
pub mod audit;
pub mod documents;
pub mod entries;
pub mod item;
pub mod layout;
pub mod schema;

use aws_config::SdkConfig;
use aws_sdk_dynamodb::operation::query::builders::QueryFluentBuilder;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{CancellationReason, KeysAndAttributes, Put, TransactWriteItem};

use crate::aws::{back_off, unavailable};
use crate::{Problem, Result};
use item::Item;
use schema::Tables;

/// DynamoDB's limit for one `BatchGetItem` and for one transaction.
pub const BATCH_ITEMS: usize = 100;
const ATTEMPTS: u32 = 8;

pub struct Store {
    pub client: aws_sdk_dynamodb::Client,
    pub tables: Tables,
    pub shards: u32,
}

/// One page of a query. Only a missing `resume` ends the query; an empty page does not.
pub struct Found {
    pub items: Vec<Item>,
    pub resume: Option<Item>,
}

pub(crate) enum Transaction {
    Written,
    /// With a verdict for each put, in order.
    Cancelled(Vec<PutVerdict>),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PutVerdict {
    Possible,
    ConditionFailed,
    /// Another transaction held the item, or the table was throttled.
    Busy,
}

impl Store {
    pub fn new(config: &SdkConfig, stack: &str, shards: u32) -> Self {
        Self { client: aws_sdk_dynamodb::Client::new(config), tables: Tables::of_stack(stack), shards }
    }

    /// A strongly consistent read.
    pub(crate) async fn get(&self, table: &str, key: Item) -> Result<Option<Item>> {
        let answer = self.client.get_item().table_name(table).set_key(Some(key)).consistent_read(true).send().await;
        Ok(answer.map_err(|error| unavailable("GetItem", &error))?.item)
    }

    /// Strongly consistent reads of distinct keys, in no order.
    pub(crate) async fn get_all(&self, table: &str, keys: Vec<Item>) -> Result<Vec<Item>> {
        let mut items = Vec::with_capacity(keys.len());
        for keys in keys.chunks(BATCH_ITEMS) {
            let (mut wanted, mut fruitless) = (keys.to_vec(), 0);
            while !wanted.is_empty() {
                let asked = wanted.len();
                let request = KeysAndAttributes::builder().set_keys(Some(wanted)).consistent_read(true).build();
                let answer =
                    self.client.batch_get_item().request_items(table, request.expect("keys are set")).send().await;
                let answer = answer.map_err(|error| unavailable("BatchGetItem", &error))?;
                items.extend(answer.responses.into_iter().flatten().flat_map(|(_, items)| items));
                wanted = answer.unprocessed_keys.into_iter().flatten().flat_map(|(_, left)| left.keys).collect();
                if wanted.len() == asked {
                    fruitless += 1;
                    if fruitless == ATTEMPTS {
                        return Err(Problem::unavailable("storage is unavailable: BatchGetItem is throttled"));
                    }
                    back_off(fruitless).await;
                }
            }
        }
        Ok(items)
    }

    pub(crate) async fn page(query: QueryFluentBuilder, resume: Option<Item>, limit: usize) -> Result<Found> {
        let answer = query.set_exclusive_start_key(resume).limit(limit.try_into().unwrap_or(i32::MAX)).send().await;
        let answer = answer.map_err(|error| unavailable("Query", &error))?;
        Ok(Found {
            items: answer.items.unwrap_or_default(),
            resume: answer.last_evaluated_key.filter(|key| !key.is_empty()),
        })
    }

    /// As [`Self::page`], going on past empty pages.
    pub(crate) async fn first_items(
        query: QueryFluentBuilder,
        mut resume: Option<Item>,
        limit: usize,
    ) -> Result<Found> {
        loop {
            let found = Self::page(query.clone(), resume, limit).await?;
            if !found.items.is_empty() || found.resume.is_none() {
                return Ok(found);
            }
            resume = found.resume;
        }
    }

    /// Writes all of `puts` or none. A cancelled transaction is billed in full, so it is never sent
    /// again as it is: the caller decides what is still worth writing.
    pub(crate) async fn put_all(&self, puts: Vec<Put>) -> Result<Transaction> {
        let writes = puts.into_iter().map(|put| TransactWriteItem::builder().put(put).build()).collect();
        let Err(error) = self.client.transact_write_items().set_transact_items(Some(writes)).send().await else {
            return Ok(Transaction::Written);
        };
        let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) = error.as_service_error() else {
            return Err(unavailable("TransactWriteItems", &error));
        };
        let verdict = |reason: &CancellationReason| match reason.code() {
            None | Some("None") => PutVerdict::Possible,
            Some("ConditionalCheckFailed") => PutVerdict::ConditionFailed,
            Some(_) => PutVerdict::Busy,
        };
        Ok(Transaction::Cancelled(cancelled.cancellation_reasons().iter().map(verdict).collect()))
    }
}
