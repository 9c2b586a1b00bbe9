//! Trying again, after pauses that double.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder, Retryable};

/// How often background work repeats a call, each time with the SDK's own retries.
pub(crate) const PERSISTENT_RETRIES: usize = 3;

/// The pauses of a loop that decides for itself what to try again.
pub struct Pauses(ExponentialBackoff);

impl Pauses {
    /// So many, from about 10 ms to about 300.
    pub fn up_to(count: usize) -> Self {
        Self(doubling(7, 200).with_jitter().with_max_times(count).build())
    }

    /// For a command that looks again and again. They level off at two seconds, well within an admin's rate limit.
    pub fn endless() -> Self {
        Self(doubling(100, 2000).without_max_times().build())
    }

    /// Returns false at once if none is left.
    pub async fn take(&mut self) -> bool {
        let Some(pause) = self.0.next() else { return false };
        tokio::time::sleep(pause).await;
        true
    }
}

fn doubling(from_millis: u64, to_millis: u64) -> ExponentialBuilder {
    ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(from_millis))
        .with_max_delay(Duration::from_millis(to_millis))
}

/// An error that knows whether another try can help.
pub(crate) trait Passing {
    fn is_retryable(&self) -> bool;
}

/// Makes a call that may be repeated, and is one of hundreds in a step of background work. A step that fails starts
/// over after a pause, so with one call in a hundred failing it would hardly advance.
pub(crate) async fn persistently<T, E: Passing, F>(call: impl FnMut() -> F) -> Result<T, E>
where
    F: Future<Output = Result<T, E>>,
{
    call.retry(Pauses::up_to(PERSISTENT_RETRIES).0).when(E::is_retryable).await
}
