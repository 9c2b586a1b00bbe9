//! From the ledger's leaves to their entries, for the feed and the publisher.

use std::collections::HashSet;

use super::visibility::Scope;
use crate::model::entry::Stored;
use crate::model::filter::Filter;
use crate::proof::Leaf;
use crate::service::alarms::integrity_fault;
use crate::service::app::App;
use crate::service::error::Result;

pub struct SealedEntry {
    pub position: u64,
    pub stored: Stored,
}

/// The entries of the block that starts at `start`.
pub async fn sealed_block(app: &App, scope: &Scope, start: u64) -> Result<Vec<SealedEntry>> {
    let block = app.store.ledger(scope.tenant()).block_holding(start).await?;
    let leaves: Vec<_> = block.leaves.iter().collect();
    let entries = entries_of(app, scope, &Filter::default(), &leaves).await?;
    let numbered = (block.start()..).zip(entries);
    Ok(numbered.filter_map(|(position, stored)| Some(SealedEntry { position, stored: stored? })).collect())
}

/// The entry of each leaf, read consistently, or `None` where it is not for this reader and filter.
///
/// It is `None` too where the row is not what was sealed. That raises the alarm, and must not stop the
/// feed for ever. A row of a later format is an error, since the next release can deliver it.
pub(crate) async fn entries_of(
    app: &App,
    scope: &Scope,
    filter: &Filter,
    leaves: &[&Leaf],
) -> Result<Vec<Option<Stored>>> {
    let now = app.now();
    let live_ids: HashSet<_> = leaves.iter().filter(|leaf| !leaf.is_expired(now)).map(|leaf| leaf.id).collect();
    let mut rows = app.store.get_entries(scope.tenant(), &Vec::from_iter(live_ids)).await?;
    // The clock is read again, since a row can expire and be deleted while it is being fetched.
    let now = app.now();
    let mut entry_of = |leaf: &Leaf| {
        if leaf.is_expired(now) {
            return None;
        }
        let Some(stored) = rows.remove(&leaf.id).filter(|stored| Leaf::of(stored) == *leaf) else {
            integrity_fault(scope.tenant().as_str(), &format!("the sealed entry {} is missing or changed", leaf.id));
            return None;
        };
        scope.reveal(stored, filter, now)
    };
    Ok(leaves.iter().map(|leaf| entry_of(leaf)).collect())
}
