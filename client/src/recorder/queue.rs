//! The entries that wait. One leaves only when it is delivered or dropped.

use std::collections::BTreeMap;

use super::RecorderOptions;
use super::spool::{Queued, Spool};
use crate::sink::{Capacity, Delivery};

pub(super) struct Queue {
    pub dropped: u64,
    pub is_failing: bool,
    is_credential_refused: bool,
    /// By their places in line.
    waiting: BTreeMap<u64, Queued>,
    next_place: u64,
    bytes: usize,
    limit: Capacity,
    spool: Spool,
}

impl Queue {
    pub(super) fn new(spool: Spool, options: &RecorderOptions) -> Self {
        Self {
            dropped: 0,
            is_failing: false,
            is_credential_refused: false,
            waiting: BTreeMap::new(),
            next_place: 0,
            bytes: 0,
            limit: Capacity { entries: options.queue_entries, bytes: options.queue_bytes },
            spool,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn add(&mut self, mut queued: Queued) {
        if self.waiting.len() >= self.limit.entries || self.bytes + queued.bytes() > self.limit.bytes {
            return self.overflow(&queued);
        }
        if self.is_failing {
            self.spool.keep_copies([&mut queued]);
        }
        self.push(queued);
    }

    fn overflow(&mut self, queued: &Queued) {
        if let Err(error) = self.spool.add_to_backlog(queued) {
            self.count_drop(&format!("the queue is full, and it could not be spooled: {error}"));
        }
        self.refill();
    }

    pub(super) fn count_drop(&mut self, reason: &str) {
        self.dropped += 1;
        tracing::error!(reason, dropped = self.dropped, "an audit entry was dropped");
    }

    /// Copies are kept from the first failure on, and not only at the exit, since a process can be killed.
    pub(super) fn start_failing(&mut self) {
        self.is_failing = true;
        self.spool.keep_copies(self.waiting.values_mut());
    }

    /// Leaves the queue empty only if the backlog is, so whoever waits for the one waits for both.
    pub(super) fn refill(&mut self) {
        self.spool.adopt_abandoned();
        // The other half is for new entries, which keep their values only there.
        while self.waiting.len() <= self.limit.entries / 2 && self.bytes <= self.limit.bytes / 2 {
            let Some(entries) = self.spool.take() else { return };
            for queued in entries {
                self.push(queued);
            }
        }
    }

    /// The first entry, and as many more of its tenant as fit, each with its place.
    pub(super) fn next_batch(&self, capacity: Capacity) -> Vec<(u64, Queued)> {
        let Some(first) = self.waiting.values().next() else { return Vec::new() };
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for (place, queued) in self.waiting.iter().filter(|(_, queued)| queued.destination == first.destination) {
            bytes += queued.bytes();
            if batch.len() == capacity.entries || (!batch.is_empty() && bytes > capacity.bytes) {
                break;
            }
            batch.push((*place, queued.clone()));
        }
        batch
    }

    /// Counts what became of a batch.
    pub(super) fn settle(&mut self, places: impl Iterator<Item = u64>, deliveries: Vec<Delivery>) {
        let mut deliveries = deliveries.into_iter();
        self.is_failing = false;
        for place in places {
            let Some(queued) = self.waiting.remove(&place) else { continue };
            self.bytes -= queued.bytes();
            if self.conclude(&queued, deliveries.next().unwrap_or(Delivery::TryAgain)) {
                self.spool.release(&queued);
            } else {
                self.is_failing = true;
                // To the back, so that one tenant's trouble does not hold up the others.
                self.push(queued);
            }
        }
        if self.is_failing {
            self.start_failing();
        } else {
            self.is_credential_refused = false;
        }
        self.refill();
    }

    /// Reports what went wrong. Returns false if the entry must be sent again.
    fn conclude(&mut self, queued: &Queued, delivery: Delivery) -> bool {
        match delivery {
            Delivery::Done => {}
            Delivery::KeyIsTaken if self.spool.is_adopted(queued) => {}
            Delivery::KeyIsTaken => self.count_drop("its key is that of another entry"),
            Delivery::Refused(reason) => self.count_drop(&reason),
            Delivery::TryAgain => return false,
            Delivery::CredentialRefused(reason) => {
                self.report_credential_once(&reason);
                return false;
            }
        }
        true
    }

    fn report_credential_once(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.is_credential_refused, true) {
            let folder = self.spool.folder.display();
            tracing::error!(
                "the key is refused ({reason}), so entries wait in {folder}. To send them with a new key for the same \
                 tenants, start the next process with that in ANNAL_KEY and the refused one in ANNAL_FORMER_KEY"
            );
        }
    }

    fn push(&mut self, queued: Queued) {
        self.bytes += queued.bytes();
        self.waiting.insert(self.next_place, queued);
        self.next_place += 1;
    }
}
