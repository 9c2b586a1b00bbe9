//! Fire-and-forget recording: a bounded queue, and a task that delivers it in batches.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use annal_shared::model::api::NewEntry;
use annal_shared::model::entry::Draft;
use annal_shared::model::error::InputError;
use annal_shared::model::json::{Json, to_raw};
use annal_shared::model::limits::ENTRY_DEPTH;
use annal_shared::model::redact::Redactor;
use annal_shared::model::time::Timestamp;
use serde_json::value::RawValue;
use tokio::sync::{mpsc, watch};
use uuid::Uuid;

use crate::client::retry_delay;
use crate::sink::{Capacity, Delivery, Destination, Sink};

/// A larger entry is cut here, as Annal would cut it to 64 KiB in any case. This fits one EventBridge request and
/// one HTTP entry, also with escapes.
const ENTRY_BYTES: usize = 256 << 10;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RecorderOptions {
    /// Entries that may wait; more are dropped and counted.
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
    queue: mpsc::UnboundedSender<Queued>,
    status: watch::Sender<Status>,
    options: Arc<RecorderOptions>,
}

struct Queued {
    destination: Destination,
    entry: Box<RawValue>,
}

#[derive(Default)]
struct Status {
    waiting: usize,
    waiting_bytes: usize,
    dropped: u64,
    is_failing: bool,
}

impl Recorder {
    /// Starts delivering to a [`Client`](crate::Client) or another [`Sink`]. Needs a Tokio runtime.
    pub fn new(sink: impl Into<Sink>) -> Self {
        Self::with_options(sink, RecorderOptions::default())
    }

    pub fn with_options(sink: impl Into<Sink>, options: RecorderOptions) -> Self {
        // The bound is kept in `Status`, where it also counts what is being delivered.
        let (queue, waiting) = mpsc::unbounded_channel();
        let status = watch::Sender::default();
        tokio::spawn(deliver_all(sink.into(), waiting, status.clone()));
        Self { queue, status, options: Arc::new(options) }
    }

    /// Queues an entry for the credential's tenant, and returns at once.
    pub fn record(&self, entry: NewEntry) {
        self.record_for(None, entry);
    }

    /// As [`Self::record`], in `tenant` if one is named.
    pub fn record_for(&self, tenant: Option<String>, entry: NewEntry) {
        self.record_in(tenant.map_or(Destination::OwnTenant, Destination::Tenant), entry);
    }

    pub(crate) fn record_in(&self, destination: Destination, mut entry: NewEntry) {
        // Fixed now, so that every retry is the same entry.
        entry.key = entry.key.filter(|key| !key.is_empty()).or_else(|| Some(Uuid::now_v7().to_string()));
        entry.occurred_at.get_or_insert_with(Timestamp::now);
        let prepared = self.prepare(entry);
        self.status.send_modify(|status| {
            let queued = match prepared {
                Ok(entry) => self.enqueue(Queued { destination, entry }, status).map_err(String::from),
                Err(error) => Err(error.message),
            };
            if let Err(reason) = queued {
                status.count_drop(&reason);
            }
        });
    }

    fn enqueue(&self, queued: Queued, status: &mut Status) -> Result<(), &'static str> {
        let bytes = queued.bytes();
        if status.waiting >= self.options.queue_entries || status.waiting_bytes + bytes > self.options.queue_bytes {
            return Err("the queue is full");
        }
        self.queue.send(queued).map_err(|_| "the runtime has stopped")?;
        status.waiting += 1;
        status.waiting_bytes += bytes;
        Ok(())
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
        entry.metadata = Some(serde_json::json!({"annal_note": note}));
        self.redacted_text(&entry)
    }

    fn redacted_text(&self, entry: &NewEntry) -> Result<Box<RawValue>, InputError> {
        let draft = Draft::from_json(Json::from_value(entry)?, &self.options.redactor)?;
        let text = to_raw(&draft);
        Ok(if text.get().len() <= ENTRY_BYTES { text } else { to_raw(&draft.cut_to_size()?) })
    }

    /// How many entries were given up: the queue was full, or Annal refused them for good.
    pub fn dropped(&self) -> u64 {
        self.status.borrow().dropped
    }

    /// Waits until the queue is empty, for at most `time`. Returns whether it is. Call it before the
    /// process ends.
    pub async fn flush(&self, time: Duration) -> bool {
        self.wait(time, |status| status.waiting == 0).await
    }

    /// As [`Self::flush`], but returns at once while deliveries fail. Call it before a Lambda
    /// function returns: what is left stays queued for the next invocation.
    pub async fn flush_unless_failing(&self, time: Duration) -> bool {
        self.wait(time, |status| status.waiting == 0 || status.is_failing).await
    }

    async fn wait(&self, time: Duration, is_over: impl FnMut(&Status) -> bool) -> bool {
        let mut status = self.status.subscribe();
        if tokio::time::timeout(time, status.wait_for(is_over)).await.is_err() {
            // A server that hangs must not cost every later request the whole wait.
            self.status.send_modify(|status| status.is_failing = true);
        }
        self.status.borrow().waiting == 0
    }
}

impl Queued {
    fn bytes(&self) -> usize {
        self.entry.get().len()
    }
}

impl Status {
    fn count_drop(&mut self, reason: &str) {
        self.dropped += 1;
        tracing::error!(reason, dropped = self.dropped, "an audit entry was dropped");
    }

    /// Counts what became of an entry, and gives it back if it must be sent again.
    fn settle(&mut self, queued: Queued, delivery: Delivery) -> Option<Queued> {
        match delivery {
            Delivery::TryAgain => {
                self.is_failing = true;
                return Some(queued);
            }
            Delivery::Refused(reason) => self.count_drop(&reason),
            Delivery::Done => {}
        }
        self.waiting -= 1;
        self.waiting_bytes -= queued.bytes();
        None
    }
}

/// Runs until the last [`Recorder`] is dropped and nothing waits.
async fn deliver_all(sink: Sink, mut queue: mpsc::UnboundedReceiver<Queued>, status: watch::Sender<Status>) {
    let mut waiting = VecDeque::new();
    let mut failures = 0;
    loop {
        if waiting.is_empty() {
            waiting.extend(queue.recv().await);
        }
        while let Ok(queued) = queue.try_recv() {
            waiting.push_back(queued);
        }
        let batch = take_batch(&mut waiting, sink.capacity());
        let Some(first) = batch.first() else { return };
        let entries: Vec<_> = batch.iter().map(|queued| &*queued.entry).collect();
        let mut deliveries = sink.deliver(&first.destination, &entries).await.into_iter();

        status.send_modify(|status| {
            status.is_failing = false;
            for queued in batch {
                // A retry goes to the back, so that one tenant's trouble does not hold up the others.
                waiting.extend(status.settle(queued, deliveries.next().unwrap_or(Delivery::TryAgain)));
            }
            failures = if status.is_failing { failures + 1 } else { 0 };
        });
        if failures > 0 {
            tokio::time::sleep(retry_delay(failures - 1)).await;
        }
    }
}

/// Takes the first entry, and as many more of its tenant as fit.
fn take_batch(waiting: &mut VecDeque<Queued>, capacity: Capacity) -> Vec<Queued> {
    let mut batch: Vec<Queued> = Vec::new();
    let mut bytes = 0;
    for queued in std::mem::take(waiting) {
        let has_room = batch.len() < capacity.entries && bytes + queued.bytes() <= capacity.bytes;
        if batch.first().is_none_or(|first| has_room && first.destination == queued.destination) {
            bytes += queued.bytes();
            batch.push(queued);
        } else {
            waiting.push_back(queued);
        }
    }
    batch
}
