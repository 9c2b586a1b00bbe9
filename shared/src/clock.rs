//! The time, and all waiting for it. A test moves the clock, and whatever waits or has a deadline goes along.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use crate::model::Timestamp;

const SECOND_MICROS: i64 = 1_000_000;

/// A handle to the one clock of a running system.
#[derive(Clone, Copy)]
pub struct Clock(&'static State);

#[derive(Default)]
struct State {
    offset_seconds: AtomicI64,
    /// The steps forward only, since a deadline must not recede when a clock is set back.
    skipped_seconds: AtomicU64,
    last_micros: AtomicI64,
    moved: Notify,
}

/// The time by which some work is to end.
#[derive(Clone, Copy)]
pub struct Deadline {
    clock: Clock,
    at: Instant,
}

impl Default for Clock {
    fn default() -> Self {
        Self(Box::leak(Box::default()))
    }
}

impl Clock {
    /// Each reading is later than the one before, so that entries with equal times keep the order of recording.
    /// A clock that is set back by more than a second is followed, or it would stand still for that long.
    pub fn now(self) -> Timestamp {
        let system = Timestamp::now().plus_seconds(self.0.offset_seconds.load(Relaxed)).micros();
        let next = |last: i64| if (system..system + SECOND_MICROS).contains(&last) { last + 1 } else { system };
        Timestamp::from_micros(next(self.0.last_micros.update(Relaxed, Relaxed, next)))
    }

    pub fn deadline(self, time: Duration) -> Deadline {
        Deadline { clock: self, at: self.instant() + time }
    }

    pub async fn sleep(self, time: Duration) {
        self.deadline(time).wait().await;
    }

    pub fn advance(self, seconds: i64) {
        self.0.offset_seconds.fetch_add(seconds, Relaxed);
        self.0.skipped_seconds.fetch_add(seconds.try_into().unwrap_or(0), Relaxed);
        self.0.moved.notify_waiters();
    }

    fn instant(self) -> Instant {
        Instant::now() + Duration::from_secs(self.0.skipped_seconds.load(Relaxed))
    }
}

impl Deadline {
    pub fn time_left(self) -> Duration {
        self.at.saturating_duration_since(self.clock.instant())
    }

    pub fn is_past(self) -> bool {
        self.time_left().is_zero()
    }

    /// The end of a step that starts now, and may take `time` of what is left.
    #[must_use]
    pub fn within(self, time: Duration) -> Self {
        Self { at: self.at.min(self.clock.deadline(time).at), ..self }
    }

    #[must_use]
    pub fn extended_by(self, time: Duration) -> Self {
        Self { at: self.at + time, ..self }
    }

    /// What `work` gives, or `None` if the deadline comes first.
    pub async fn limit<T>(self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            result = work => Some(result),
            () = self.wait() => None,
        }
    }

    pub async fn wait(self) {
        loop {
            // Taken before the time is read, so that no move of the clock falls between the two.
            let moved = self.clock.0.moved.notified();
            if self.is_past() || tokio::time::timeout(self.time_left(), moved).await.is_err() {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_rise_and_follow_a_clock_that_is_set_back() {
        let clock = Clock::default();
        let readings = Vec::from_iter((0..1000).map(|_| clock.now()));
        assert!(readings.is_sorted_by(|earlier, later| earlier < later));
        clock.advance(-3600);
        assert!(clock.now() < readings[0]);
    }

    #[tokio::test]
    async fn moving_the_clock_ends_sleeps_and_deadlines_for_good() {
        let (clock, day) = (Clock::default(), Duration::from_secs(86_400));
        let [near, far] = [day, 3 * day].map(|time| clock.deadline(time));
        let (_, limited, ()) =
            tokio::join!(clock.sleep(day), near.limit(std::future::pending::<()>()), async { clock.advance(86_400) });
        clock.advance(-86_400);
        assert_eq!((limited, near.is_past(), far.is_past()), (None, true, false));
    }
}
