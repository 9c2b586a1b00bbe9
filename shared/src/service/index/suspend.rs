//! Takes a part of the index away while an erasure changes its entries.

use std::ops::Range;
use std::time::Duration;

use uuid::Uuid;

use super::tidy::tidy;
use super::update::Indexer;
use crate::model::{HOUR, Tenant};
use crate::service::queues::{IndexerTask, Message};
use crate::service::{App, Result};
use crate::store::{Claim, Split};

/// The claim is renewed with each step, so it runs out only when the erasure stands still.
const CLAIM_SECONDS: i64 = HOUR;

fn overlap(one: &Range<u64>, other: &Range<u64>) -> bool {
    one.start.max(other.start) < one.end.min(other.end)
}

/// Takes the splits of `positions` off the list, and keeps indexers from building them again. Returns false while an
/// indexer is still at work on any of those positions, and so may yet upload their old text.
pub(crate) async fn suspend(app: &App, tenant: &Tenant, erasure: Uuid, positions: &Range<u64>) -> Result<bool> {
    let (indexer, now) = (Indexer::new(app, tenant, Duration::ZERO), app.now());
    // An expired entry can be in a split when its row is gone, so that nobody could tell what it holds.
    let has_expired_entry = |split: &Split| split.file.as_ref().is_some_and(|file| file.first_expiry <= now);
    let claim = Claim { id: erasure, positions: positions.clone(), until: now.plus_seconds(CLAIM_SECONDS) };
    indexer
        .change(|list| {
            indexer.prune(list);
            list.splits.retain(|split| !overlap(&split.positions, positions) && !has_expired_entry(split));
            list.claims.retain(|claim| claim.id != erasure);
            let is_quiet = !list.claims.iter().any(|claim| overlap(&claim.positions, positions));
            list.claims.push(claim.clone());
            is_quiet
        })
        .await
}

/// Deletes every object that is not in use, and has the gaps filled again.
///
/// Replaced splits get no grace. A search that was reading one goes on without it.
pub(crate) async fn resume(app: &App, tenant: &Tenant, erasure: Uuid) -> Result<()> {
    let indexer = Indexer::new(app, tenant, Duration::ZERO);
    let release = indexer.change(|list| {
        list.claims.retain(|claim| claim.id != erasure);
        list.retired.clear();
    });
    release.await?;
    tidy(&indexer).await?;
    IndexerTask::Update { tenant: tenant.clone() }.send(app).await
}
