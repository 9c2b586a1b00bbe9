//! Fire-and-forget recording: a bounded queue, and a task that delivers it in batches.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use annal_shared::api::NewEntry;
use annal_shared::entry::Draft;
use annal_shared::json::{Json, to_raw};
use annal_shared::redact::Redactor;
use annal_shared::time::Timestamp;
use serde_json::value::RawValue;
use tokio::sync::{mpsc, watch};
use uuid::Uuid;

use crate::sink::{Delivery, Sink};

/// Fits one EventBridge request and one HTTP entry. Annal keeps 64 KiB of an entry in any case.
const ENTRY_BYTES: usize = 800 << 10;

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
    tenant: Option<String>,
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
    pub fn record_for(&self, tenant: Option<String>, mut entry: NewEntry) {
        // Fixed now, so that every retry is the same entry.
        entry.key = entry.key.filter(|key| !key.is_empty()).or_else(|| Some(Uuid::now_v7().to_string()));
        entry.occurred_at.get_or_insert_with(Timestamp::now);
        let prepared = self.prepare(entry);
        self.status.send_modify(|status| {
            let queued = prepared.and_then(|entry| {
                let bytes = entry.get().len();
                if status.waiting >= self.options.queue_entries
                    || status.waiting_bytes + bytes > self.options.queue_bytes
                {
                    return Err("the queue is full".into());
                }
                self.queue.send(Queued { tenant, entry }).map_err(|_| "the runtime has stopped")?;
                Ok(bytes)
            });
            match queued {
                Ok(bytes) => {
                    (status.waiting, status.waiting_bytes) = (status.waiting + 1, status.waiting_bytes + bytes)
                }
                Err(reason) => status.count_drop(&reason),
            }
        });
    }

    /// Diffs and redacts. Values that are too large or too deep go, so that the event itself stays.
    fn prepare(&self, mut entry: NewEntry) -> Result<Box<RawValue>, String> {
        let draft = |entry: &NewEntry| {
            Ok::<_, annal_shared::Problem>(to_raw(&Draft::parse(Json::of(entry)?, self.redactor())?))
        };
        let sendable = |text: &RawValue| {
            text.get().len() <= ENTRY_BYTES && Json::from_raw(text, annal_shared::limits::ENTRY_DEPTH).is_ok()
        };
        if let Some(text) = draft(&entry).ok().filter(|text| sendable(text)) {
            return Ok(text);
        }
        (entry.before, entry.after, entry.changes) = (None, None, None);
        entry.metadata = Some(
            serde_json::json!({"annal_note": "the values were too large, too deep or not objects, and were left out"}),
        );
        draft(&entry).map_err(|problem| problem.detail)
    }

    pub(crate) fn redactor(&self) -> &Redactor {
        &self.options.redactor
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

impl Status {
    fn count_drop(&mut self, reason: &str) {
        self.dropped += 1;
        tracing::error!(reason, dropped = self.dropped, "an audit entry was dropped");
    }
}

async fn deliver_all(sink: Sink, mut queue: mpsc::UnboundedReceiver<Queued>, status: watch::Sender<Status>) {
    let (most_entries, most_bytes) = sink.capacity();
    let (mut waiting, mut failures) = (VecDeque::new(), 0);
    loop {
        if waiting.is_empty() {
            waiting.extend(queue.recv().await);
        }
        waiting.extend(std::iter::from_fn(|| queue.try_recv().ok()));
        let Some(tenant) = waiting.front().map(|first: &Queued| first.tenant.clone()) else { return };

        let (mut batch, mut bytes) = (Vec::new(), 0);
        for queued in std::mem::take(&mut waiting) {
            let fits =
                batch.is_empty() || (batch.len() < most_entries && bytes + queued.entry.get().len() <= most_bytes);
            if fits && queued.tenant == tenant {
                bytes += queued.entry.get().len();
                batch.push(queued);
            } else {
                waiting.push_back(queued);
            }
        }
        let entries: Vec<_> = batch.iter().map(|queued| &*queued.entry).collect();
        let mut deliveries = sink.deliver(tenant.as_deref(), &entries).await.into_iter();

        status.send_modify(|status| {
            status.is_failing = false;
            for queued in batch {
                match deliveries.next() {
                    // To the back, so that one tenant's trouble does not hold up the others.
                    None | Some(Delivery::TryAgain) => {
                        status.is_failing = true;
                        waiting.push_back(queued);
                        continue;
                    }
                    Some(Delivery::Refused(reason)) => status.count_drop(&reason),
                    Some(Delivery::Done) => {}
                }
                (status.waiting, status.waiting_bytes) =
                    (status.waiting - 1, status.waiting_bytes - queued.entry.get().len());
            }
            failures = if status.is_failing { failures + 1 } else { 0 };
        });
        if failures > 0 {
            tokio::time::sleep(crate::client::pause(failures - 1)).await;
        }
    }
}
