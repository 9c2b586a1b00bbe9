//! How much a stream sends at a time, how long it waits after a failure, and when it gives an entry up.
//!
//! A status alone never costs an entry: a receiver that is set up wrongly refuses all of them in the same way. So a
//! *probe*, which is a harmless test entry, must get through each time that the entry does not.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::failure::{Blame, Failure};
use crate::MINUTE;

/// Datadog takes 1,000.
const BATCH_ENTRIES: usize = 500;
const MAX_WAIT_SECONDS: i64 = 10 * MINUTE;
/// A receiver that takes longer is served apart from the quick ones.
const QUICK: Duration = Duration::from_secs(2);
/// Batches grow only while their answers come well within the time limit.
const HAS_TIME_TO_SPARE: Duration = Duration::from_secs(7);
/// An unclear failure is mostly a passing one, so it is not looked into at once.
const FAILURES_BEFORE_PROBING: u32 = 2;
/// How many times in a row an entry must fail beside a probe that passes. That takes 15 seconds.
const STRIKES_IF_REFUSED: u32 = 5;
/// This takes about 45 minutes. A receiver that fails at random does that to at most one entry in a million.
const STRIKES_IF_UNCLEAR: u32 = 11;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pace {
    /// The most entries in the next message.
    pub entries: usize,
    /// Since the last delivery.
    pub failures: u32,
    strikes: u32,
    /// Whether its receiver was slow or failing when it was last tried.
    pub is_slow: bool,
}

impl Default for Pace {
    fn default() -> Self {
        Self { entries: BATCH_ENTRIES, failures: 0, strikes: 0, is_slow: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    /// Send the same message again, after this many seconds.
    Wait(i64),
    /// Send fewer entries, at once.
    Split,
    /// Give the one entry up.
    Skip,
    Pause,
}

impl Pace {
    /// For a receiver that may have been mended. It is not taken for quick until it has been.
    pub fn afresh(self) -> Self {
        Self { is_slow: self.is_slow, ..Self::default() }
    }

    pub fn after_delivery(&mut self, took: Duration) {
        let more = if took < HAS_TIME_TO_SPARE { self.entries / 4 + 1 } else { 0 };
        *self = Self { entries: BATCH_ENTRIES.min(self.entries + more), is_slow: took > QUICK, ..Self::default() };
    }

    /// Whether a probe would tell anything about this failure of a message with `sent` entries.
    pub fn wants_probe(&self, blame: Blame, sent: usize) -> bool {
        match blame {
            Blame::Receiver | Blame::Gone => false,
            Blame::Size => sent == 1,
            Blame::Entries => true,
            Blame::Unclear | Blame::Silence => self.failures >= FAILURES_BEFORE_PROBING,
        }
    }

    pub fn after_failure(&mut self, failure: &Failure, sent: usize, has_probe_passed: bool) -> Next {
        if failure.blame == Blame::Gone {
            return Next::Pause;
        }
        if sent > 1 && (has_probe_passed || failure.blame == Blame::Size) {
            self.entries = if failure.bad_item.is_some() { 1 } else { sent / 2 };
            return Next::Split;
        }
        self.strikes = if has_probe_passed { self.strikes + 1 } else { 0 };
        let is_refused = matches!(failure.blame, Blame::Size | Blame::Entries);
        if self.strikes >= if is_refused { STRIKES_IF_REFUSED } else { STRIKES_IF_UNCLEAR } {
            (self.failures, self.strikes) = (0, 0);
            return Next::Skip;
        }
        let backoff = MAX_WAIT_SECONDS.min(1 << self.failures.min(16));
        self.failures = self.failures.saturating_add(1);
        self.is_slow = true;
        Next::Wait(backoff.max(failure.retry_after_seconds.unwrap_or(0)))
    }
}

#[cfg(test)]
mod tests {
    use super::Next::*;
    use super::*;

    /// What follows each of `count` failures in a row, of a stream with `waiting` entries.
    fn steps(blame: Blame, waiting: usize, probe_passes: impl Fn(usize) -> bool, count: usize) -> Vec<Next> {
        let mut pace = Pace::default();
        let step = |attempt| {
            let sent = waiting.min(pace.entries);
            let has_passed = pace.wants_probe(blame, sent) && probe_passes(attempt);
            pace.after_failure(&Failure::new(blame, ""), sent, has_passed)
        };
        (0..count).map(step).collect()
    }

    #[test]
    fn an_entry_is_given_up_only_when_it_alone_fails_every_time() {
        let refused = [Split, Split, Wait(1), Wait(2), Wait(4), Wait(8), Skip];
        assert_eq!(steps(Blame::Entries, 5, |_| true, 7), refused);
        assert_eq!(steps(Blame::Size, 5, |_| true, 7), refused);
        let crashing = steps(Blame::Unclear, 1, |_| true, 13);
        assert_eq!(crashing[9..], [Wait(512), Wait(600), Wait(600), Skip]);
        assert_eq!(steps(Blame::Silence, 2, |_| true, 3), [Wait(1), Wait(2), Split]);
        assert_eq!(steps(Blame::Gone, 2, |_| true, 1), [Pause]);

        for blame in [Blame::Receiver, Blame::Size, Blame::Entries, Blame::Unclear, Blame::Silence] {
            assert!(!steps(blame, 5, |_| false, 1000).contains(&Skip), "{blame:?}");
            assert!(!steps(blame, 5, |attempt| attempt % 5 != 0, 1000).contains(&Skip), "{blame:?}");
        }
        assert!(steps(Blame::Receiver, 5, |_| true, 100).iter().all(|next| matches!(next, Wait(1..=600))));
    }

    #[test]
    fn batches_grow_again_unless_the_receiver_is_near_its_time_limit() {
        for (entries, seconds, expected) in
            [(1, 0, (2, false)), (100, 3, (126, true)), (100, 9, (100, true)), (499, 1, (500, false))]
        {
            let mut pace = Pace { entries, failures: 3, ..Pace::default() };
            pace.after_delivery(Duration::from_secs(seconds));
            assert_eq!(((pace.entries, pace.is_slow), pace.failures), (expected, 0));
        }
    }
}
