//! Keeps each tenant's search index: builds splits from the ledger, merges them, and deletes those replaced.

mod assignments;
mod check;
mod plan;
mod suspend;
mod tidy;
mod update;

use std::time::Duration;

pub use check::{CheckCursor, check};
pub(crate) use suspend::{resume, suspend};

use super::app::App;
use super::queues::{IndexerTask, Message, Work};
use update::Indexer;

/// Does what a message of the indexer's queue asks, within `time`.
pub fn work<'a>(app: &'a App, message: &'a str, time: Duration) -> Work<'a> {
    Box::pin(async move {
        let task = IndexerTask::parse(message)?;
        match task {
            IndexerTask::Sweep { from } => tidy::sweep(app, from).await,
            IndexerTask::Update { tenant } => Indexer::new(app, &tenant, time).update().await,
            IndexerTask::Replace { tenant, split, reason } => {
                let indexer = Indexer::new(app, &tenant, time);
                indexer.discard(split, &reason).await?;
                indexer.update().await
            }
            IndexerTask::Tidy { tenant } => {
                let indexer = Indexer::new(app, &tenant, time);
                tidy::tidy(&indexer).await?;
                indexer.update().await
            }
        }
    })
}
