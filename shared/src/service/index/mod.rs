//! Keeps each tenant's search index: builds splits from the ledger, merges them, and deletes those replaced.

mod check;
mod jobs;
mod plan;
mod suspend;
mod tidy;
mod update;

use std::time::Duration;

pub use check::{CheckCursor, check};
pub(crate) use suspend::{resume, suspend};

use super::app::App;
use super::error::{Error, Result};
use super::index_queue::Task;
use update::Indexer;

/// The message that has every tenant's index brought up to date and tidied.
pub const SWEEP: &str = r#"{"task": "sweep"}"#;

/// Does what a message of the indexer's queue asks, within `time`.
pub async fn work(app: &App, message: &str, time: Duration) -> Result<()> {
    let task = serde_json::from_str(message).map_err(|_| Error::damaged("the message is no task for the indexer"))?;
    match task {
        Task::Sweep { from } => tidy::sweep(app, from).await,
        Task::Update { tenant } => Indexer::new(app, &tenant, time).update().await,
        Task::Replace { tenant, split, reason } => {
            let indexer = Indexer::new(app, &tenant, time);
            indexer.discard(split, &reason).await?;
            indexer.update().await
        }
        Task::Tidy { tenant } => {
            let indexer = Indexer::new(app, &tenant, time);
            tidy::tidy(&indexer).await?;
            indexer.update().await
        }
    }
}
