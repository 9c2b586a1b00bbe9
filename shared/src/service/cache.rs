//! A small map whose values go stale, which keeps a warm request to one round trip.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::model::Timestamp;

const MAX_VALUES: usize = 2048;

pub(crate) struct Cache<K, V> {
    seconds: i64,
    values: Mutex<HashMap<K, (Timestamp, V)>>,
}

impl<K: Hash + Eq, V: Clone> Cache<K, V> {
    pub(crate) fn new(seconds: i64) -> Self {
        Self { seconds, values: Mutex::default() }
    }

    pub(crate) fn get(&self, key: &K, now: Timestamp) -> Option<V> {
        let values = self.lock();
        let (read_at, value) = values.get(key)?;
        (now < read_at.plus_seconds(self.seconds)).then(|| value.clone())
    }

    /// `read_at` is when the read began. A slow read does not replace the result of a later one.
    pub(crate) fn insert(&self, key: K, value: V, read_at: Timestamp) {
        let mut values = self.lock();
        if values.len() >= MAX_VALUES {
            values.clear();
        }
        if values.get(&key).is_none_or(|(known_at, _)| *known_at <= read_at) {
            values.insert(key, (read_at, value));
        }
    }

    pub(crate) fn clear(&self) {
        self.lock().clear();
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<K, (Timestamp, V)>> {
        self.values.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
