//! Makes and uploads the split that an assignment asks for.

use std::ops::Range;

use futures_util::TryStreamExt;
use uuid::Uuid;

use crate::clock::Deadline;
use crate::model::Tenant;
use crate::service::log::Found;
use crate::service::{App, Error, Result, impersonators, standing};
use crate::store::{Split, SplitBuilder, StoreError, merge_splits};

pub(super) enum Made {
    Split(Split),
    /// This source of a merge is damaged, for this reason.
    Nothing(Uuid, String),
}

/// The split ends early where its memory is full, or at `deadline`.
pub(super) async fn build(
    app: &App,
    tenant: &Tenant,
    id: Uuid,
    positions: Range<u64>,
    deadline: Deadline,
) -> Result<Made> {
    let (ledger, log) = (app.store.ledger(tenant), app.log(tenant));
    let (leaves, mut tree) = log.leaves(positions.clone()).await?;
    let (mut builder, mut end) = (SplitBuilder::new()?, positions.start);
    let mut batches = log.read_all(&leaves);
    let mut next = batches.try_next().await?;
    while let Some(batch) = next {
        end += batch.len() as u64;
        let entries = Vec::from_iter(batch.into_iter().filter_map(Found::into_present).map(|stored| stored.entry));
        impersonators::note(app, tenant, &entries).await?;
        let add = async { Ok::<_, Error>(builder.add(entries).await?) };
        (builder, next) = futures_util::try_join!(add, batches.try_next())?;
        if builder.is_full() || deadline.is_past() {
            break;
        }
    }
    drop(batches);
    if end < positions.end {
        tree = ledger.block_holding(end).await?.edge_at(end);
    }
    let file = builder.upload(&app.split_folder(tenant), id).await?;
    Ok(Made::Split(Split { id, positions: positions.start..end, root: Split::root_of(&tree), file }))
}

/// Building a split notes its impersonators. This does so for the entries that are too few for one, once for a tenant.
pub(super) async fn complete_impersonators(app: &App, tenant: &Tenant) -> Result<()> {
    if impersonators::are_complete(app, tenant).await? {
        return Ok(());
    }
    let (ledger, log) = (app.store.ledger(tenant), app.log(tenant));
    let gaps = app.store.load_splits(tenant).await?.value.gaps(ledger.head().await?.end());
    // Another indexer is still building, and comes here when it is done.
    if gaps.iter().map(|gap| gap.end - gap.start).sum::<u64>() > app.config.split_entries {
        return Ok(());
    }
    for gap in gaps {
        let (leaves, _) = log.leaves(gap).await?;
        let mut batches = log.read_all(&leaves);
        while let Some(batch) = batches.try_next().await? {
            let entries = Vec::from_iter(batch.into_iter().filter_map(Found::into_present).map(|stored| stored.entry));
            impersonators::note(app, tenant, &entries).await?;
        }
    }
    impersonators::mark_complete(app, tenant).await
}

pub(super) async fn merge(app: &App, tenant: &Tenant, id: Uuid, sources: &[Split]) -> Result<Made> {
    let files: Vec<_> = sources.iter().filter_map(|split| Some((split.id, split.file.as_ref()?))).collect();
    let now = standing::expiry_time(app, tenant).await?;
    let file = match merge_splits(&app.split_folder(tenant), id, &files, now).await {
        Ok(file) => file,
        Err((Some(source), StoreError::Damaged(reason))) => return Ok(Made::Nothing(source, reason)),
        Err((_, error)) => return Err(error.into()),
    };
    let (first, last) = (&sources[0], &sources[sources.len() - 1]);
    let positions = first.positions.start..last.positions.end;
    Ok(Made::Split(Split { id, positions, root: last.root.clone(), file }))
}
