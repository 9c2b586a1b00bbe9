//! Trying again, after pauses that are random and double from about 10 ms to about 300.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder, Retryable};

use super::error::StoreError;

/// How often background work repeats a call, each time with the SDK's own retries.
pub(crate) const PERSISTENT_RETRIES: usize = 3;

/// The pauses of a loop that decides for itself what to try again.
pub struct Pauses(ExponentialBackoff);

impl Pauses {
    pub fn up_to(count: usize) -> Self {
        let (shortest, longest) = (Duration::from_millis(7), Duration::from_millis(200));
        let pauses = ExponentialBuilder::new().with_min_delay(shortest).with_max_delay(longest).with_jitter();
        Self(pauses.with_max_times(count).build())
    }

    /// Returns false at once if none is left.
    pub async fn take(&mut self) -> bool {
        let Some(pause) = self.0.next() else { return false };
        tokio::time::sleep(pause).await;
        true
    }
}

/// An error that knows whether another try can help.
pub(crate) trait Passing {
    fn may_pass(&self) -> bool;
}

impl Passing for StoreError {
    fn may_pass(&self) -> bool {
        self.is_retryable()
    }
}

/// Makes a call that may be repeated, and is one of hundreds in a step of background work. A step that fails starts
/// over after a pause, so with one call in a hundred failing it would hardly advance.
pub(crate) async fn persistently<T, E: Passing, F>(call: impl FnMut() -> F) -> Result<T, E>
where
    F: Future<Output = Result<T, E>>,
{
    call.retry(Pauses::up_to(PERSISTENT_RETRIES).0).when(E::may_pass).await
}
