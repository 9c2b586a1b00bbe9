//! Shows `annal verify` what a tenant's tables and indexes hold, damage included.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::alarms::integrity_fault;
use super::{App, Error, Result};
use super::{hold, standing};
use crate::model::api::{
    BUCKET_CHECKPOINT, IndexCheck, IndexPartition, LedgerItem, LedgerLeaf, LedgerLeaves, RowReport, TableItems,
};
use crate::model::limits::CHECKED_PARTITIONS;
use crate::model::{InputError, Tenant};
use crate::store::{Index, IndexSearch, ItemKind, can_search_from};

const LEAVES_PER_PAGE: usize = 5000;
const CONCURRENT_QUERIES: usize = 8;
const TIME_FOR_INDEXES: Duration = Duration::from_secs(10);

/// A page of the ledger's leaves from the position `from`.
pub async fn leaves(app: &App, tenant: &Tenant, from: u64) -> Result<LedgerLeaves> {
    let ledger = app.store.ledger(tenant);
    if from >= ledger.head().await?.end() {
        return Ok(LedgerLeaves { items: Vec::new(), has_more: false });
    }
    let start = ledger.block_holding(from).await?.start();
    let found = ledger.blocks(start, from + LEAVES_PER_PAGE as u64).await?;
    let mut items = Vec::new();
    for (position, leaf) in (start..).zip(found.blocks.iter().flat_map(|block| &block.leaves)) {
        if position >= from {
            let sha256 = hex::encode(leaf.sha256);
            items.push(LedgerLeaf { position, id: leaf.id, expires_at: leaf.expires_at, sha256 });
        }
    }
    let has_more = found.has_more || items.len() > LEAVES_PER_PAGE;
    items.truncate(LEAVES_PER_PAGE);
    Ok(LedgerLeaves { items, has_more })
}

/// A page of the tenant's rows in the entries table. The text of an expired one is withheld.
pub async fn rows(app: &App, tenant: &Tenant, after: Option<&str>) -> Result<TableItems<RowReport>> {
    let mut page = app.store.row_page(tenant, after).await?;
    // After the rows, so that it knows of any hold that has touched them.
    if hold::may_have_lifted_expiry(app, tenant).await? {
        page.allow_for_hold();
    }
    Ok(page.check(tenant, standing::expiry_time(app, tenant).await?))
}

/// A page of the tenant's items of one kind in the ledger table.
pub async fn ledger_items(
    app: &App,
    tenant: &Tenant,
    kind: ItemKind,
    after: Option<&str>,
) -> Result<TableItems<LedgerItem>> {
    let mut page = app.store.check_ledger(tenant, kind, after).await?;
    let is_first_page = after.is_none();
    if kind == ItemKind::Checkpoints
        && is_first_page
        && let Some(note) = app.checkpoint_bucket().latest(tenant).await?
    {
        page.items.push(LedgerItem { key: BUCKET_CHECKPOINT.into(), note: Some(note), ..LedgerItem::default() });
    }
    Ok(page)
}

/// Looks through `partitions` for other tenants' rows, for as long as one request may take.
pub async fn check_indexes(app: &App, tenant: &Tenant, partitions: Vec<IndexPartition>) -> Result<IndexCheck> {
    if partitions.len() > CHECKED_PARTITIONS {
        return Err(InputError::invalid("partitions", format!("may have at most {CHECKED_PARTITIONS} members")).into());
    }
    let deadline = app.clock.deadline(TIME_FOR_INDEXES);
    let mut searches = Vec::new();
    for partition in partitions {
        let (index, key) = locate(&partition, tenant, app.store.shards_in_use().await?)?;
        searches.push(async move {
            let search = app.store.search_for_foreign_row(tenant, index, key, partition.from.clone(), deadline);
            Ok::<_, Error>((Box::pin(search).await?, partition))
        });
    }
    let searched: Vec<_> = stream::iter(searches).buffer_unordered(CONCURRENT_QUERIES).try_collect().await?;
    let mut check = IndexCheck::default();
    for (search, partition) in searched {
        match search {
            IndexSearch::Clean => {}
            IndexSearch::FoundForeignRow { owner, slot } => {
                // Only the log says which row it is, since it belongs to another tenant.
                let what = format!("the row {slot} of {owner} has this tenant's {}", partition.index);
                integrity_fault(tenant.as_str(), &what);
                check.foreign.push(partition);
            }
            IndexSearch::Unfinished { from } => check.unfinished.push(IndexPartition { from, ..partition }),
        }
    }
    Ok(check)
}

/// The key is worked out here from the caller's tenant, so nobody can look into another's partitions.
fn locate(partition: &IndexPartition, tenant: &Tenant, shards: u32) -> Result<(Index, String), InputError> {
    let Some(index) = Index::ALL.into_iter().find(|index| index.name() == partition.index) else {
        return Err(InputError::invalid("index", "must be by_tenant, by_actor, by_target or by_project"));
    };
    if partition.from.as_deref().is_some_and(|from| !can_search_from(from)) {
        return Err(InputError::invalid("from", "must be as an earlier answer gave it"));
    }
    let key = index.partitions(tenant.as_str(), &partition.value, shards).into_iter().nth(partition.shard as usize);
    Ok((index, key.ok_or_else(|| InputError::invalid("shard", "is not one of this index's"))?))
}
