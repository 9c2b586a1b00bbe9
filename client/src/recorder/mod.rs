//! Fire-and-forget recording: a bounded queue, and a task that delivers it in batches.

mod memory;
mod queue;
mod spool;

use std::sync::Arc;
use std::time::Duration;

use annal_model::api::NewEntry;
use annal_model::entry::Draft;
use annal_model::limits::ENTRY_DEPTH;
use annal_model::redact::Redactor;
use annal_model::{InputError, Json, Timestamp, to_raw};
use backon::BackoffBuilder;
use serde_json::value::RawValue;
use tokio::sync::{mpsc, watch};
use uuid::Uuid;

pub use self::memory::MemoryRecorder;
use self::queue::Queue;
use self::spool::{Queued, Spool};
use crate::client::retry_pauses;
use crate::principal::attribute_to_job;
use crate::sink::{Destination, Sink};

/// A larger entry is cut here, as Annal would cut it to 64 KiB in any case. This fits one EventBridge request and
/// one HTTP entry, also with escapes.
const ENTRY_BYTES: usize = 256 << 10;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RecorderOptions {
    /// Entries that may wait in memory; more wait on disk, without their values.
    pub queue_entries: usize,
    pub queue_bytes: usize,
    /// Applied before anything leaves the process.
    pub redactor: Redactor,
}

impl Default for RecorderOptions {
    fn default() -> Self {
        Self { queue_entries: 10_000, queue_bytes: 32 << 20, redactor: Redactor::default() }
    }
}

/// A handle to the queue. Cloning is cheap.
#[derive(Clone)]
pub struct Recorder {
    queue: watch::Sender<Queue>,
    outlet: Outlet,
    options: Arc<RecorderOptions>,
}

#[derive(Clone)]
enum Outlet {
    /// Wakes the task that delivers.
    Task(mpsc::Sender<()>),
    Memory(memory::Entries),
}

impl Recorder {
    /// Starts delivering to a [`Client`](crate::Client) or another [`Sink`]. Needs a Tokio runtime.
    pub fn new(sink: impl Into<Sink>) -> Self {
        Self::with_options(sink, RecorderOptions::default())
    }

    pub fn with_options(sink: impl Into<Sink>, options: RecorderOptions) -> Self {
        let (sink, (wake, woken)) = (sink.into(), mpsc::channel(1));
        let spool = Spool::of(&sink.identity(), sink.former_identity().as_deref());
        let queue = watch::Sender::new(Queue::new(spool, &options));
        queue.send_modify(Queue::refill);
        tokio::spawn(deliver_all(sink, woken, SpoolsWhenDropped(queue.clone())));
        Self { queue, outlet: Outlet::Task(wake), options: Arc::new(options) }
    }

    /// Queues an entry for the credential's tenant, and returns at once.
    pub fn record(&self, entry: NewEntry) {
        self.record_for(None, entry);
    }

    /// As [`Self::record`], in `tenant` if one is named.
    pub fn record_for(&self, tenant: Option<String>, mut entry: NewEntry) {
        let jobs_tenant = attribute_to_job(&mut entry);
        self.record_in(tenant.or(jobs_tenant).map_or(Destination::OwnTenant, Destination::Tenant), entry);
    }

    pub(crate) fn record_in(&self, destination: Destination, mut entry: NewEntry) {
        // Fixed now, so that every retry is the same entry.
        entry.key = entry.key.filter(|key| !key.is_empty()).or_else(|| Some(Uuid::now_v7().to_string()));
        entry.occurred_at.get_or_insert_with(Timestamp::now);
        match (self.prepare(entry), &self.outlet) {
            (Err(error), _) => self.queue.send_modify(|queue| queue.count_drop(&error.message)),
            (Ok(entry), Outlet::Memory(entries)) => entries.add(&destination, &entry),
            (Ok(_), Outlet::Task(wake)) if wake.is_closed() => {
                self.queue.send_modify(|queue| queue.count_drop("the runtime has stopped"));
            }
            (Ok(entry), Outlet::Task(wake)) => {
                self.queue.send_modify(|queue| queue.add(Queued::new(destination, entry)));
                // If the channel is full, the task will wake in any case.
                let _ = wake.try_send(());
            }
        }
    }

    /// Diffs and redacts. Values that are too deep go, so that the event itself stays.
    fn prepare(&self, mut entry: NewEntry) -> Result<Box<RawValue>, InputError> {
        if let Ok(text) = self.redacted_text(&entry)
            && Json::from_raw_value(&text, ENTRY_DEPTH).is_ok()
        {
            return Ok(text);
        }
        let note = "the values were too deep or not objects, and were left out";
        entry.before = None;
        entry.after = None;
        entry.changes = None;
        entry.metadata = Some(metadata_without_values(entry.metadata.as_ref(), note));
        self.redacted_text(&entry)
    }

    fn redacted_text(&self, entry: &NewEntry) -> Result<Box<RawValue>, InputError> {
        let draft = Draft::from_json(Json::from_value(entry)?, &self.options.redactor)?;
        let text = to_raw(&draft);
        Ok(if text.get().len() <= ENTRY_BYTES { text } else { to_raw(&draft.cut_to_size()?) })
    }

    /// How many entries were given up: the queue and the spool had no room, or Annal refused them for good.
    pub fn dropped(&self) -> u64 {
        self.queue.borrow().dropped
    }

    /// Waits until no entry is left, in memory or on disk, for at most `time`. Returns whether none is. Call it before
    /// the process ends.
    pub async fn flush(&self, time: Duration) -> bool {
        self.wait(time, Queue::is_empty).await
    }

    /// As [`Self::flush`], but returns at once while deliveries fail. Call it before a Lambda
    /// function returns: what is left stays queued for the next invocation.
    pub async fn flush_unless_failing(&self, time: Duration) -> bool {
        self.wait(time, |queue| queue.is_empty() || queue.is_failing).await
    }

    async fn wait(&self, time: Duration, is_over: impl FnMut(&Queue) -> bool) -> bool {
        if tokio::time::timeout(time, self.queue.subscribe().wait_for(is_over)).await.is_err() {
            // A server that hangs must not cost every later request the whole wait.
            self.queue.send_modify(Queue::start_failing);
        }
        self.queue.borrow().is_empty()
    }
}

/// An unknown outcome stays, since the entry would otherwise read as a failure.
fn metadata_without_values(metadata: Option<&serde_json::Value>, note: &str) -> serde_json::Value {
    let mut kept = serde_json::json!({"annal_note": note});
    if metadata.is_some_and(|metadata| metadata["outcome"] == "unknown") {
        kept["outcome"] = "unknown".into();
    }
    kept
}

/// A runtime that stops drops its tasks.
struct SpoolsWhenDropped(watch::Sender<Queue>);

impl Drop for SpoolsWhenDropped {
    fn drop(&mut self) {
        self.0.send_modify(Queue::start_failing);
    }
}

/// Runs until the last [`Recorder`] is dropped and nothing waits.
async fn deliver_all(sink: Sink, mut woken: mpsc::Receiver<()>, queue: SpoolsWhenDropped) {
    let mut pauses = retry_pauses().build();
    loop {
        let batch = queue.0.borrow().next_batch(sink.capacity());
        let Some((_, first)) = batch.first() else {
            match woken.recv().await {
                Some(()) => continue,
                None => return,
            }
        };
        let entries: Vec<_> = batch.iter().map(|(_, queued)| &*queued.entry).collect();
        let deliveries = sink.deliver(&first.destination, &entries).await;
        queue.0.send_modify(|queue| queue.settle(batch.iter().map(|(place, _)| *place), deliveries));
        if queue.0.borrow().is_failing {
            tokio::time::sleep(pauses.next().unwrap_or_default()).await;
        } else {
            pauses = retry_pauses().build();
        }
    }
}
