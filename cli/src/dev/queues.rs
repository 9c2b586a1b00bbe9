//! Stands in for the SQS queues. A message is a file until its function has dealt with it, so it
//! survives a restart.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_shared::model::events::redacted_message;
use annal_shared::service::{self, App, erasure, events, export, index, seal, streams};
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::dead_letters::DeadLetters;

/// Shorter than on Lambda, since an export or erasure that was cut off by a restart waits out its turn.
const TURN: Duration = Duration::from_secs(20);
/// Short for the same reason. One indexer works at a time, so nobody takes over a job that runs longer.
const INDEX_TURN: Duration = Duration::from_secs(40);
/// More often than on AWS, to pick up what a restart cut off.
const SWEEP_EVERY: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Queue {
    Events,
    Exports,
    Sealing,
    Index,
    Eraser,
    Streams,
    SlowStreams,
}

impl Queue {
    pub(super) const ALL: [Self; 7] =
        [Self::Events, Self::Exports, Self::Sealing, Self::Index, Self::Eraser, Self::Streams, Self::SlowStreams];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Events => "events",
            Self::Exports => "exports",
            Self::Sealing => "sealing",
            Self::Index => "index",
            Self::Eraser => "eraser",
            Self::Streams => "streams",
            Self::SlowStreams => "streams-slow",
        }
    }

    fn concurrent_messages(self) -> usize {
        match self {
            Self::Index => 1,
            // They mostly wait for receivers.
            Self::Streams | Self::SlowStreams => 100,
            _ => 4,
        }
    }
}

pub(super) struct Queues {
    app: Arc<App>,
    data: PathBuf,
    runtime: tokio::runtime::Handle,
    runs_workers: bool,
    slots: [Semaphore; Queue::ALL.len()],
    pub dead_letters: DeadLetters,
}

impl Queues {
    /// Also delivers what an earlier run left.
    pub(super) fn open(
        app: Arc<App>,
        data: &Path,
        runtime: tokio::runtime::Handle,
        runs_workers: bool,
    ) -> std::io::Result<Arc<Self>> {
        let slots = Queue::ALL.map(|queue| Semaphore::new(queue.concurrent_messages()));
        let dead_letters = DeadLetters::open(data)?;
        let queues = Arc::new(Self { app, data: data.into(), runtime, runs_workers, slots, dead_letters });
        for queue in Queue::ALL {
            std::fs::create_dir_all(queues.folder(queue))?;
            for file in std::fs::read_dir(queues.folder(queue))? {
                let path = file?.path();
                if path.extension().is_some_and(|extension| extension == "json") {
                    queues.schedule(queue, path, Duration::ZERO);
                }
            }
        }
        if runs_workers {
            queues.runtime.spawn(queues.clone().sweep_regularly());
        }
        Ok(queues)
    }

    /// Stands in for the template's schedules.
    async fn sweep_regularly(self: Arc<Self>) {
        loop {
            for queue in [Queue::Index, Queue::Eraser] {
                if let Err(error) = self.send(queue, index::SWEEP.as_bytes(), Duration::ZERO) {
                    tracing::warn!(%error, queue = queue.name(), "a sweep was not started");
                }
            }
            tokio::time::sleep(SWEEP_EVERY).await;
        }
    }

    fn folder(&self, queue: Queue) -> PathBuf {
        self.data.join("queues").join(queue.name())
    }

    pub(super) fn send(self: &Arc<Self>, queue: Queue, body: &[u8], delay: Duration) -> std::io::Result<Uuid> {
        let id = Uuid::now_v7();
        let path = self.folder(queue).join(format!("{id}.json"));
        crate::files::write_durably(&path, body)?;
        self.schedule(queue, path, delay);
        Ok(id)
    }

    fn schedule(self: &Arc<Self>, queue: Queue, path: PathBuf, delay: Duration) {
        let queues = self.clone();
        if self.runs_workers || queue == Queue::Events {
            self.runtime.spawn(async move {
                tokio::time::sleep(delay).await;
                if let Err(error) = queues.deliver(queue, &path).await {
                    tracing::error!(%error, file = %path.display(), "a queued message could not be handled");
                }
            });
        }
    }

    /// Retries while storage is unavailable; a message that can never succeed becomes a dead letter.
    async fn deliver(&self, queue: Queue, path: &Path) -> std::io::Result<()> {
        loop {
            let slot = self.slots[queue as usize].acquire().await;
            let Ok(body) = String::from_utf8(std::fs::read(path)?) else {
                return self.give_up(path, "the message is not UTF-8");
            };
            let outcome = self.run_function(queue, &body).await;
            drop(slot);
            match outcome {
                Ok(()) => return std::fs::remove_file(path),
                Err(error) if error.is_retryable() => tokio::time::sleep(Duration::from_secs(1)).await,
                Err(error) => {
                    if queue == Queue::Events {
                        crate::files::write_durably(
                            path,
                            redacted_message(&body, &self.app.config.redactor).as_bytes(),
                        )?;
                    }
                    return self.give_up(path, &error.to_string());
                }
            }
        }
    }

    async fn run_function(&self, queue: Queue, body: &str) -> service::Result<()> {
        match queue {
            Queue::Events => events::record(&self.app, body).await,
            Queue::Exports => export::work(&self.app, body, TURN).await,
            Queue::Sealing => seal::seal_deferred(&self.app, body).await,
            Queue::Index => index::work(&self.app, body, INDEX_TURN).await,
            Queue::Eraser => erasure::work(&self.app, body, TURN).await,
            Queue::Streams | Queue::SlowStreams => Box::pin(streams::work(&self.app, body)).await,
        }
    }

    fn give_up(&self, path: &Path, reason: &str) -> std::io::Result<()> {
        let dead_letter = self.dead_letters.take_over(path)?;
        tracing::error!(reason, file = %dead_letter.display(), "dead letter");
        Ok(())
    }
}
