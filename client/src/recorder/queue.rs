//! The entries that wait. One leaves only when it is delivered or dropped.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::value::RawValue;

use super::RecorderOptions;
use super::spool::Spool;
use crate::sink::{Capacity, Delivery, Destination};

/// The process that this one replaces may end later than this one starts.
const SPOOL_LOOK: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Queued {
    pub destination: Destination,
    pub entry: Arc<RawValue>,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Memory,
    /// It has a copy in the spool.
    Spooled,
    /// An earlier process left it, which may have delivered it whole.
    Adopted,
}

impl Queued {
    pub(super) fn new(destination: Destination, entry: Box<RawValue>) -> Self {
        Self { destination, entry: entry.into(), origin: Origin::Memory }
    }

    fn bytes(&self) -> usize {
        self.entry.get().len()
    }
}

pub(super) struct Queue {
    pub dropped: u64,
    pub is_failing: bool,
    /// By their places in line.
    waiting: BTreeMap<u64, Queued>,
    next_place: u64,
    bytes: usize,
    limit: Capacity,
    spool: Spool,
    /// How many of those that wait are in the spool.
    spooled: usize,
    next_look: Instant,
}

impl Queue {
    pub(super) fn new(spool: Spool, options: &RecorderOptions) -> Self {
        Self {
            dropped: 0,
            is_failing: false,
            waiting: BTreeMap::new(),
            next_place: 0,
            bytes: 0,
            limit: Capacity { entries: options.queue_entries, bytes: options.queue_bytes },
            spool,
            spooled: 0,
            next_look: Instant::now(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn add(&mut self, mut queued: Queued) {
        if self.waiting.len() >= self.limit.entries || self.bytes + queued.bytes() > self.limit.bytes {
            return self.count_drop("the queue is full");
        }
        if self.is_failing {
            self.spool.keep([(&queued.destination, &*queued.entry)]);
            queued.origin = Origin::Spooled;
        }
        self.push(queued);
    }

    pub(super) fn count_drop(&mut self, reason: &str) {
        self.dropped += 1;
        tracing::error!(reason, dropped = self.dropped, "an audit entry was dropped");
    }

    /// Copies are kept from the first failure on, and not only at the exit, since a process can be killed.
    pub(super) fn start_failing(&mut self) {
        self.is_failing = true;
        let fresh = self.waiting.values().filter(|queued| queued.origin == Origin::Memory);
        if self.spooled < self.waiting.len() {
            self.spool.keep(fresh.map(|queued| (&queued.destination, &*queued.entry)));
        }
        for queued in self.waiting.values_mut().filter(|queued| queued.origin == Origin::Memory) {
            queued.origin = Origin::Spooled;
        }
        self.spooled = self.waiting.len();
    }

    pub(super) fn adopt_spooled(&mut self) {
        if Instant::now() < self.next_look {
            return;
        }
        let found = self.spool.adopt((self.limit.entries / 2).saturating_sub(self.waiting.len()));
        // There may be more than it had room for.
        self.next_look = Instant::now() + if found.is_empty() { SPOOL_LOOK } else { Duration::ZERO };
        for (destination, entry) in found {
            self.push(Queued { origin: Origin::Adopted, ..Queued::new(destination, entry) });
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
        let (mut deliveries, had_copies) = (deliveries.into_iter(), self.spooled > 0);
        self.is_failing = false;
        for place in places {
            let Some(queued) = self.waiting.remove(&place) else { continue };
            self.bytes -= queued.bytes();
            self.spooled -= usize::from(queued.origin != Origin::Memory);
            match deliveries.next().unwrap_or(Delivery::TryAgain) {
                Delivery::Done => {}
                Delivery::KeyIsTaken if queued.origin == Origin::Adopted => {}
                Delivery::KeyIsTaken => self.count_drop("its key is that of another entry"),
                Delivery::Refused(reason) => self.count_drop(&reason),
                Delivery::TryAgain => {
                    self.is_failing = true;
                    // To the back, so that one tenant's trouble does not hold up the others.
                    self.push(queued);
                }
            }
        }
        if had_copies && self.spooled == 0 {
            self.spool.clear();
        }
        if self.is_failing { self.start_failing() } else { self.adopt_spooled() }
    }

    fn push(&mut self, queued: Queued) {
        self.bytes += queued.bytes();
        self.spooled += usize::from(queued.origin != Origin::Memory);
        self.waiting.insert(self.next_place, queued);
        self.next_place += 1;
    }
}
