//! Makes the bucket agree with the lists of splits.

use futures_util::future::try_join_all;

use super::update::Indexer;
use crate::service::queues::{IndexerTask, Message};
use crate::service::{App, Result};

const CONCURRENT_CALLS: usize = 16;

/// Deletes the tenant's objects that the list does not need, and discards the splits that have no object.
pub(super) async fn tidy(indexer: &Indexer<'_>) -> Result<()> {
    let Indexer { app, tenant, .. } = *indexer;
    let folder = app.split_folder(tenant);
    // The order matters. A split of the first list was uploaded before the listing, and an object of the listing
    // was claimed before the second list.
    let before = app.store.load_splits(tenant).await?.value;
    let objects = folder.list().await?;
    let after = indexer.change(|list| {
        indexer.prune(list);
        list.clone()
    });
    let after = after.await?;

    let unneeded: Vec<_> = objects.iter().filter(|id| !after.needs(**id)).collect();
    for ids in unneeded.chunks(CONCURRENT_CALLS) {
        try_join_all(ids.iter().map(|id| folder.delete(**id))).await?;
    }
    for split in before.splits.iter().filter(|split| split.file.is_some() && !objects.contains(&split.id)) {
        indexer.discard(split.id, "the split is missing").await?;
    }
    Ok(())
}

/// Has a page of the tenants tidied, and then the next. That also indexes a tenant whom nothing else wakes.
pub(super) async fn sweep(app: &App, from: Option<String>) -> Result<()> {
    let (tenants, next) = app.checkpoint_bucket().tenants(from).await?;
    let large = tenants.into_iter().filter(|(_, size)| *size >= app.config.split_entries);
    let mut tasks: Vec<_> = large.map(|(tenant, _)| IndexerTask::Tidy { tenant }).collect();
    tasks.extend(next.map(|next| IndexerTask::Sweep { from: Some(next) }));
    for tasks in tasks.chunks(CONCURRENT_CALLS) {
        try_join_all(tasks.iter().map(|task| task.send(app))).await?;
    }
    Ok(())
}
