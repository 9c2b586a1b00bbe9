//! Ends a step early where its entries are slow to judge. A step that outlasted the function would be tried for ever.

use std::time::{Duration, Instant};

/// Far more than a page of usual entries takes, and far less than half a turn.
const STEP_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub(super) struct StepTime(Instant);

impl StepTime {
    pub(super) fn begin() -> Self {
        Self(Instant::now())
    }

    /// Ask after an entry and not before it, so that each step gets on.
    pub(super) fn is_up(self) -> bool {
        self.0.elapsed() >= STEP_TIME
    }
}
