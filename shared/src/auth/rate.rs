//! The limit on a person's reads: a sliding minute of whole seconds, shared by all instances.
//!
//! An item holds a counter for each second with reads, and their total. One conditional update adds a
//! read while the total is under the limit, so racing instances cannot overshoot. The item has about
//! as many counters as a minute has seconds, so a read costs one write unit whatever the limit.

use aws_sdk_dynamodb::operation::update_item::UpdateItemError;
use aws_sdk_dynamodb::operation::update_item::builders::UpdateItemFluentBuilder;
use aws_sdk_dynamodb::types::{ReturnValue, ReturnValuesOnConditionCheckFailure};

use super::Caller;
use crate::aws::unavailable;
use crate::store::item::{self, Item, TTL, number, number_of};
use crate::time::{HOUR, MINUTE, Timestamp};
use crate::{App, Problem, Result};

const TOTAL: &str = "total";
/// Old counters are removed together, once there are this many in all. At 10 bytes each, the item
/// then still fits one write unit.
const MOST_COUNTERS: usize = 72;
const ATTEMPTS: usize = 4;

/// The reads of one second. Its attribute's name is the epoch second in hex.
struct Counter {
    second: i64,
    reads: u32,
}

impl Counter {
    fn name(second: i64) -> String {
        format!("{second:x}")
    }

    fn all_in(item: &Item) -> Vec<Self> {
        let read =
            |name: &String| Some(Self { second: i64::from_str_radix(name, 16).ok()?, reads: number_of(item, name)? });
        item.keys().filter_map(read).collect()
    }

    /// For how many more seconds these reads count.
    fn seconds_left(&self, now: Timestamp) -> i64 {
        self.second + MINUTE - now.seconds_since(Timestamp::EPOCH)
    }
}

enum Outcome {
    Counted,
    Full,
}

pub(super) async fn admit(app: &App, caller: &Caller) -> Result<()> {
    let now = app.now();
    let mut wait_seconds = 1;
    for _ in 0..ATTEMPTS {
        let (outcome, counters) = count_read(app, caller, now).await?;
        let old: Vec<_> = counters.iter().filter(|counter| counter.seconds_left(now) <= 0).collect();
        match outcome {
            Outcome::Counted if counters.len() < MOST_COUNTERS || old.is_empty() => return Ok(()),
            Outcome::Counted => return remove(app, caller, &old).await,
            Outcome::Full if !old.is_empty() => remove(app, caller, &old).await?,
            Outcome::Full => {
                wait_seconds = counters.iter().map(|counter| counter.seconds_left(now)).min().unwrap_or(MINUTE);
                break;
            }
        }
    }
    let detail = format!("rate limit exceeded: {} reads a minute", app.config.reads_per_minute);
    Err(Problem::new(429, "rate_limited", detail).retry_after(wait_seconds.clamp(1, MINUTE) as u32))
}

async fn count_read(app: &App, caller: &Caller, now: Timestamp) -> Result<(Outcome, Vec<Counter>)> {
    let request = update(app, caller)
        .update_expression("ADD #total :one, #second :one SET #ttl = :ttl")
        .condition_expression("attribute_not_exists(#total) OR #total < :limit")
        .expression_attribute_names("#second", Counter::name(now.seconds_since(Timestamp::EPOCH)))
        .expression_attribute_names("#ttl", TTL)
        .expression_attribute_values(":one", number(1))
        .expression_attribute_values(":ttl", number(now.plus_seconds(HOUR).ttl()))
        .expression_attribute_values(":limit", number(app.config.reads_per_minute))
        .return_values(ReturnValue::AllNew)
        .return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld);
    let (outcome, item) = match request.send().await {
        Ok(answer) => (Outcome::Counted, answer.attributes),
        Err(error) => match error.as_service_error() {
            Some(UpdateItemError::ConditionalCheckFailedException(full)) => (Outcome::Full, full.item.clone()),
            _ => return Err(unavailable("UpdateItem", &error)),
        },
    };
    Ok((outcome, Counter::all_in(&item.unwrap_or_default())))
}

/// Takes `counters` out of the item and its total, unless another instance has done so first.
async fn remove(app: &App, caller: &Caller, counters: &[&Counter]) -> Result<()> {
    // An expression may have 4 KB.
    let counters = &counters[..counters.len().min(MOST_COUNTERS)];
    let mut request = update(app, caller);
    let (mut names, mut conditions) = (Vec::new(), Vec::new());
    for (at, counter) in counters.iter().enumerate() {
        request = request
            .expression_attribute_names(format!("#s{at}"), Counter::name(counter.second))
            .expression_attribute_values(format!(":s{at}"), number(counter.reads));
        names.push(format!("#s{at}"));
        conditions.push(format!("#s{at} = :s{at}"));
    }
    let reads: i64 = counters.iter().map(|counter| i64::from(counter.reads)).sum();
    let request = request
        .update_expression(format!("REMOVE {} ADD #total :fewer", names.join(", ")))
        .condition_expression(conditions.join(" AND "))
        .expression_attribute_values(":fewer", number(-reads));
    match request.send().await {
        Err(error) if !error.as_service_error().is_some_and(UpdateItemError::is_conditional_check_failed_exception) => {
            Err(unavailable("UpdateItem", &error))
        }
        _ => Ok(()),
    }
}

fn update(app: &App, caller: &Caller) -> UpdateItemFluentBuilder {
    let person = format!("rate#{}#{}#{}", caller.tenant.as_str().len(), caller.tenant, caller.subject);
    let request = app.store.client.update_item().table_name(&app.store.tables.state);
    request.set_key(Some(item::key(person, "seconds"))).expression_attribute_names("#total", TOTAL)
}
