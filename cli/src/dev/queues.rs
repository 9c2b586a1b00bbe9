//! Stands in for the SQS queues. A message is a file until its function has dealt with it, so it
//! survives a restart.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_shared::edge;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage};
use annal_shared::service::App;
use annal_shared::service::queues::SWEEP;
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::dead_letters::DeadLetters;

/// Shorter than on Lambda, since an export or erasure that was cut off by a restart waits out its turn.
const TURN: Duration = Duration::from_secs(20);
/// Short for the same reason. One indexer works at a time, so nobody takes over a job that runs longer.
const INDEX_TURN: Duration = Duration::from_secs(40);
/// With pauses that grow from one second to a minute, a message is tried for about a day.
const MAX_DELIVERIES: u64 = 2000;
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

    /// Stands in for the template's schedules, which go by AWS's time and not by the functions' clock.
    async fn sweep_regularly(self: Arc<Self>) {
        loop {
            for queue in [Queue::Index, Queue::Eraser] {
                if let Err(error) = self.send(queue, SWEEP.as_bytes(), Duration::ZERO) {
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
        let (queues, due) = (self.clone(), self.app.clock.deadline(delay));
        if self.runs_workers || queue == Queue::Events {
            self.runtime.spawn(async move {
                due.wait().await;
                if let Err(error) = queues.deliver(queue, &path).await {
                    tracing::error!(%error, file = %path.display(), "a queued message could not be handled");
                }
            });
        }
    }

    /// As SQS does: until the function takes the message, or it has come so often that it becomes a dead letter.
    async fn deliver(&self, queue: Queue, path: &Path) -> std::io::Result<()> {
        for delivery in 1..=MAX_DELIVERIES {
            let slot = self.slots[queue as usize].acquire().await;
            let mut message = SqsMessage::default();
            message.message_id = path.file_stem().map(|id| id.to_string_lossy().into());
            message.attributes.insert("ApproximateReceiveCount".into(), delivery.to_string());
            message.body = String::from_utf8(std::fs::read(path)?).ok();
            if message.body.is_none() {
                return self.give_up(path, "the message is not UTF-8");
            }
            if self.invoke(queue, message).await.is_ok_and(|answer| answer.batch_item_failures.is_empty()) {
                return std::fs::remove_file(path);
            }
            drop(slot);
            self.app.clock.sleep(Duration::from_secs((delivery / 10).clamp(1, 60))).await;
        }
        self.give_up(path, "its function keeps failing")
    }

    async fn invoke(&self, queue: Queue, message: SqsMessage) -> edge::Result<Failures> {
        let (app, batch) = (&self.app, |message| Batch { records: vec![message] });
        match queue {
            Queue::Events => Ok(annal_recorder::handle_queue(app, batch(message)).await),
            Queue::Exports => annal_export_worker::handle(app, batch(message), TURN).await,
            Queue::Index => annal_indexer::handle(app, batch(message), INDEX_TURN).await,
            Queue::Eraser => annal_eraser::handle(app, batch(message), TURN).await,
            Queue::Streams | Queue::SlowStreams => annal_streamer::handle(app, batch(message)).await,
            Queue::Sealing => {
                annal_sealer::handle(app, Batch { records: vec![annal_sealer::Record::Deferred(message.into())] }).await
            }
        }
    }

    fn give_up(&self, path: &Path, reason: &str) -> std::io::Result<()> {
        let dead_letter = self.dead_letters.take_over(path)?;
        tracing::error!(reason, file = %dead_letter.display(), "dead letter");
        Ok(())
    }
}
