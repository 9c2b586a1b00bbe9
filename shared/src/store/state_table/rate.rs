//! One person's recent reads, for the rate limit.
//!
//! An item holds a counter for each second with reads, and their total. One conditional update adds a
//! read while the total is under the limit, so racing instances cannot overshoot. The item has about
//! as many counters as a minute has seconds, so a read costs one write unit whatever the limit.

use aws_sdk_dynamodb::operation::update_item::UpdateItemError;
use aws_sdk_dynamodb::operation::update_item::builders::UpdateItemFluentBuilder;
use aws_sdk_dynamodb::types::{ReturnValue, ReturnValuesOnConditionCheckFailure};

use crate::model::{HOUR, Tenant, Timestamp};
use crate::store::aws::call_failed;
use crate::store::dynamodb::item::{self, Item, TTL, number, number_of};
use crate::store::dynamodb::was_written;
use crate::store::{Result, Store};

const TOTAL: &str = "total";

/// The reads of one second.
pub(crate) struct RateCounter {
    pub epoch_second: i64,
    reads: u32,
}

pub(crate) struct Counted {
    /// False if the total had reached the limit.
    pub is_added: bool,
    pub counters: Vec<RateCounter>,
}

pub(crate) struct RateCounters<'a> {
    store: &'a Store,
    key: Item,
}

impl<'a> RateCounters<'a> {
    /// At 10 bytes each, an item with this many counters still fits one write unit, and their removal
    /// one expression.
    pub(crate) const CAPACITY: usize = 72;

    pub(crate) fn of(store: &'a Store, tenant: &Tenant, subject: &str) -> Self {
        Self { store, key: item::key(prefix(tenant) + subject, "seconds") }
    }

    /// Adds a read, if all counters together have fewer than `limit`.
    pub(crate) async fn add_read(&self, now: Timestamp, limit: u32) -> Result<Counted> {
        let request = self
            .update()
            .update_expression("ADD #total :one, #second :one SET #ttl = :ttl")
            .condition_expression("attribute_not_exists(#total) OR #total < :limit")
            .expression_attribute_names("#second", attribute_name(now.seconds_since(Timestamp::EPOCH)))
            .expression_attribute_names("#ttl", TTL)
            .expression_attribute_values(":one", number(1))
            .expression_attribute_values(":ttl", number(now.plus_seconds(HOUR).ttl()))
            .expression_attribute_values(":limit", number(limit))
            .return_values(ReturnValue::AllNew)
            .return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld);
        let (is_added, item) = match request.send().await {
            Ok(answer) => (true, answer.attributes),
            Err(error) => match error.as_service_error() {
                Some(UpdateItemError::ConditionalCheckFailedException(full)) => (false, full.item.clone()),
                _ => return Err(call_failed("UpdateItem", &error)),
            },
        };
        Ok(Counted { is_added, counters: counters_in(&item.unwrap_or_default()) })
    }

    /// Takes `counters` out of the item and its total, unless another instance has done so first.
    pub(crate) async fn remove(&self, counters: &[&RateCounter]) -> Result<()> {
        let mut request = self.update();
        let mut names = Vec::new();
        let mut conditions = Vec::new();
        let mut reads = 0;
        for (index, counter) in counters.iter().take(Self::CAPACITY).enumerate() {
            request = request
                .expression_attribute_names(format!("#s{index}"), attribute_name(counter.epoch_second))
                .expression_attribute_values(format!(":s{index}"), number(counter.reads));
            names.push(format!("#s{index}"));
            conditions.push(format!("#s{index} = :s{index}"));
            reads += i64::from(counter.reads);
        }
        let request = request
            .update_expression(format!("REMOVE {} ADD #total :fewer", names.join(", ")))
            .condition_expression(conditions.join(" AND "))
            .expression_attribute_values(":fewer", number(-reads));
        was_written("UpdateItem", request.send().await)?;
        Ok(())
    }

    fn update(&self) -> UpdateItemFluentBuilder {
        let request = self.store.client.update_item().table_name(&self.store.tables.state);
        request.set_key(Some(self.key.clone())).expression_attribute_names("#total", TOTAL)
    }
}

/// What stands before the subject in a partition key. With the length, no tenant's name can run into the subject.
pub(super) fn prefix(tenant: &Tenant) -> String {
    format!("rate#{}#{tenant}#", tenant.as_str().len())
}

fn attribute_name(epoch_second: i64) -> String {
    format!("{epoch_second:x}")
}

fn counters_in(item: &Item) -> Vec<RateCounter> {
    let counter = |name: &String| {
        Some(RateCounter { epoch_second: i64::from_str_radix(name, 16).ok()?, reads: number_of(item, name)? })
    };
    item.keys().filter_map(counter).collect()
}
