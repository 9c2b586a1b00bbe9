//! A recorder for a service's own unit tests.

use std::sync::{Arc, Mutex, PoisonError};

use serde_json::Value;
use serde_json::value::RawValue;
use tokio::sync::watch;

use super::queue::Queue;
use super::spool::Spool;
use super::{Outlet, Recorder, RecorderOptions};
use crate::sink::Destination;

/// Keeps entries in a list, and needs neither a server nor a runtime.
#[derive(Clone, Default)]
pub struct MemoryRecorder(Entries);

#[derive(Clone, Default)]
pub(super) struct Entries(Arc<Mutex<Vec<Value>>>);

impl MemoryRecorder {
    /// What to give the service in place of its own.
    pub fn recorder(&self) -> Recorder {
        let options = RecorderOptions::default();
        let queue = watch::Sender::new(Queue::new(Spool::of("", None), &options));
        Recorder { queue, outlet: Outlet::Memory(self.0.clone()), options: Arc::new(options) }
    }

    /// As they would be sent, diffed and redacted, each with the `tenant` that was named for it.
    pub fn entries(&self) -> Vec<Value> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Entries {
    pub(super) fn add(&self, destination: &Destination, entry: &RawValue) {
        let mut entry: Value = entry.get().parse().unwrap_or_default();
        entry["tenant"] = destination.tenant().into();
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(entry);
    }
}
