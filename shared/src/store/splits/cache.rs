//! What a function keeps of splits between requests, and the limits that all its reads of them share.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Semaphore;
use uuid::Uuid;

use super::directory::Header;
use super::pieces::Runs;

const CACHED_BYTES: usize = 64 << 20;
/// What all open splits may have read, each within its usual share.
const SHARED_BYTES: usize = 96 << 20;
const CONCURRENT_REQUESTS: usize = 64;
/// Lambda gives a function of this size two threads.
const CONCURRENT_STEPS: usize = 2;

#[derive(Clone)]
pub(super) struct Cached {
    pub header: Header,
    /// The header's hot runs, and what recent searches read.
    pub runs: Runs,
}

/// A split never changes, so nothing here goes stale.
pub(crate) struct SplitCache {
    /// The last used is at the end.
    splits: Mutex<VecDeque<(Uuid, usize, Cached)>>,
    pub(super) memory: Semaphore,
    /// One split at a time may read more than its share.
    pub(super) large_read: Semaphore,
    pub(super) requests: Semaphore,
    pub(super) steps: Arc<Semaphore>,
}

impl Default for SplitCache {
    fn default() -> Self {
        Self {
            splits: Mutex::default(),
            memory: Semaphore::new(SHARED_BYTES),
            large_read: Semaphore::new(1),
            requests: Semaphore::new(CONCURRENT_REQUESTS),
            steps: Arc::new(Semaphore::new(CONCURRENT_STEPS)),
        }
    }
}

impl SplitCache {
    pub(super) fn get(&self, id: Uuid) -> Option<Cached> {
        self.lock().iter().find(|(known, ..)| *known == id).map(|(.., cached)| cached.clone())
    }

    pub(super) fn insert(&self, id: Uuid, cached: Cached) {
        let mut splits = self.lock();
        splits.retain(|(known, ..)| *known != id);
        splits.push_back((id, cached.runs.bytes(), cached));
        let mut bytes: usize = splits.iter().map(|(_, bytes, _)| bytes).sum();
        while bytes > CACHED_BYTES {
            bytes -= splits.pop_front().map_or(bytes, |(_, bytes, _)| bytes);
        }
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<(Uuid, usize, Cached)>> {
        self.splits.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
