//! The limit on a person's reads: an exact sliding minute, shared by all instances.
//!
//! An item holds the set of the reads' times. One conditional update adds a read while the set has
//! room, so racing instances cannot overshoot. Only a full set is pruned.

use aws_sdk_dynamodb::operation::update_item::UpdateItemError;
use aws_sdk_dynamodb::operation::update_item::builders::UpdateItemFluentBuilder;
use aws_sdk_dynamodb::types::ReturnValuesOnConditionCheckFailure;

use super::Caller;
use crate::aws::unavailable;
use crate::store::item::{self, AttributeValue, TTL};
use crate::time::HOUR;
use crate::{App, Problem, Result};

const HITS: &str = "hits";
const WINDOW_MILLIS: i64 = 60_000;
/// A hit is its time in 11 hex digits and 3 random ones, so 60 of them take one write unit.
const TIME_DIGITS: usize = 11;
const ATTEMPTS: usize = 4;

pub(super) async fn admit(app: &App, caller: &Caller) -> Result<()> {
    let (now, limit) = (app.now(), app.config.reads_per_minute);
    let millis = now.micros() / 1000;
    let hit = format!("{millis:0TIME_DIGITS$x}{:03x}", rand::random_range(0..0x1000));
    let mut wait_millis = 1000;
    for _ in 0..ATTEMPTS {
        let added = update(app, caller, vec![hit.clone()])
            .update_expression("ADD #hits :hits SET #ttl = :ttl")
            .condition_expression("attribute_not_exists(#hits) OR size(#hits) < :limit")
            .expression_attribute_names("#ttl", TTL)
            .expression_attribute_values(":ttl", item::number(now.plus_seconds(HOUR).ttl()))
            .expression_attribute_values(":limit", item::number(limit))
            .return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld);
        let Err(error) = added.send().await else { return Ok(()) };
        let Some(UpdateItemError::ConditionalCheckFailedException(full)) = error.as_service_error() else {
            return Err(unavailable("UpdateItem", &error));
        };
        let hits = full.item.as_ref().and_then(|item| item.get(HITS)?.as_ss().ok()).cloned().unwrap_or_default();
        let remaining = |hit: &String| {
            let time = hit.get(..TIME_DIGITS).and_then(|digits| i64::from_str_radix(digits, 16).ok());
            time.unwrap_or(0) + WINDOW_MILLIS - millis
        };
        let stale: Vec<_> = hits.iter().filter(|hit| remaining(hit) <= 0).cloned().collect();
        if stale.is_empty() {
            wait_millis = hits.iter().map(remaining).min().unwrap_or(WINDOW_MILLIS);
            break;
        }
        let pruned = update(app, caller, stale).update_expression("DELETE #hits :hits").send().await;
        pruned.map_err(|error| unavailable("UpdateItem", &error))?;
    }
    let seconds = wait_millis.clamp(1, WINDOW_MILLIS).unsigned_abs().div_ceil(1000) as u32;
    Err(Problem::new(429, "rate_limited", format!("rate limit exceeded: {limit} reads a minute")).retry_after(seconds))
}

fn update(app: &App, caller: &Caller, hits: Vec<String>) -> UpdateItemFluentBuilder {
    app.store
        .client
        .update_item()
        .table_name(&app.store.tables.state)
        .set_key(Some(item::key(
            format!("rate#{}#{}#{}", caller.tenant.as_str().len(), caller.tenant, caller.subject),
            "-",
        )))
        .expression_attribute_names("#hits", HITS)
        .expression_attribute_values(":hits", AttributeValue::Ss(hits))
}
