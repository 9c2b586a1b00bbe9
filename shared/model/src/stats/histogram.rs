//! Counts over time, in bounded memory and before it is known how long the counted span will be.

use std::collections::BTreeMap;

use super::calendar::Calendar;
use crate::api::{Bucket, Interval, name_of};
use crate::{InputError, InputErrorKind, Result, Timestamp};

const DEFAULT_BUCKETS: usize = 200;
const MAX_BUCKETS: usize = 2000;
const INTERVALS: [Interval; 6] =
    [Interval::Minute, Interval::Hour, Interval::Day, Interval::Week, Interval::Month, Interval::Year];

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub all: u64,
    pub failure: u64,
    pub denied: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.all += more.all;
        self.failure += more.failure;
        self.denied += more.denied;
    }
}

#[derive(Clone)]
pub struct Histogram {
    calendar: Calendar,
    asked: Option<Interval>,
    /// The one asked for, or the shortest that fits the span so far.
    interval: Interval,
    /// The first and the last second to be shown.
    span: Option<(i64, i64)>,
    /// Up to here the span can grow with no further bucket.
    room: std::ops::Range<i64>,
    is_too_long: bool,
    /// By the start of their bucket of [`Self::grain`].
    counts: BTreeMap<i64, Counts>,
}

impl Histogram {
    pub(super) fn new(calendar: Calendar, asked: Option<Interval>) -> Self {
        let interval = asked.unwrap_or(Interval::Minute);
        Self { calendar, asked, interval, span: None, room: 0..0, is_too_long: false, counts: BTreeMap::new() }
    }

    /// Makes the span include `second`, which must be done before anything is counted there.
    pub fn include(&mut self, second: i64) {
        let (first, last) = self.span.map_or((second, second), |(first, last)| (first.min(second), last.max(second)));
        self.span = Some((first, last));
        if self.is_too_long || self.room.contains(&second) {
            return;
        }
        let fits = |interval, most| self.calendar.starts(interval, first, last).nth(most).is_none();
        if self.asked.is_some() {
            self.is_too_long = !fits(self.interval, MAX_BUCKETS);
        } else {
            let fitting = INTERVALS.into_iter().find(|one| *one >= self.interval && fits(*one, DEFAULT_BUCKETS));
            let interval = fitting.unwrap_or(Interval::Year);
            if interval != self.interval {
                self.interval = interval;
                self.counts = self.regrouped(self.grain());
            }
        }
        self.room = self.calendar.bucket(self.interval, first).0..self.calendar.bucket(self.interval, last).1;
    }

    /// Up to where, from `second` on, entries can be counted together.
    pub fn end_of_run(&self, second: i64) -> i64 {
        if self.is_too_long { i64::MAX } else { self.calendar.bucket(self.grain(), second).1 }
    }

    pub fn add(&mut self, second: i64, counts: Counts) {
        if !self.is_too_long {
            *self.counts.entry(self.calendar.bucket(self.grain(), second).0).or_default() += counts;
        }
    }

    pub(super) fn check_length(&self) -> Result<()> {
        if self.is_too_long {
            let complaint = format!(
                "of a {} gives more than {MAX_BUCKETS} buckets; choose a longer one, or narrow `since` and `until`",
                name_of(self.interval)
            );
            return Err(InputError::about(InputErrorKind::InvalidParameter, "interval", complaint));
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<(Interval, Vec<Bucket>)> {
        self.check_length()?;
        let mut counts = self.regrouped(self.interval);
        let most = if self.asked.is_some() { MAX_BUCKETS } else { DEFAULT_BUCKETS };
        let starts = self.span.into_iter().flat_map(|(first, last)| self.calendar.starts(self.interval, first, last));
        let starts: Vec<_> = starts.take(most + 1).collect();
        // One entry that is dated in the year 1 must not bring two thousand empty years.
        if starts.len() <= most {
            for start in starts {
                counts.entry(start).or_default();
            }
        }
        let bucket = |(start, Counts { all, failure, denied })| Bucket {
            start: Timestamp::EPOCH.plus_seconds(start),
            count: all,
            failure,
            denied,
        };
        Ok((self.interval, counts.into_iter().map(bucket).collect()))
    }

    /// Weeks are counted in days, since they may yet have to become months.
    fn grain(&self) -> Interval {
        if self.interval == Interval::Week { Interval::Day } else { self.interval }
    }

    fn regrouped(&self, interval: Interval) -> BTreeMap<i64, Counts> {
        let mut regrouped = BTreeMap::<_, Counts>::new();
        for (start, counts) in &self.counts {
            *regrouped.entry(self.calendar.bucket(interval, *start).0).or_default() += *counts;
        }
        regrouped
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_is_the_shortest_interval_that_gives_at_most_200_buckets() {
        for (asked, last, expected) in [
            (None, "2026-01-01T03:19Z", Some((Interval::Minute, 200))),
            (None, "2026-01-01T03:20Z", Some((Interval::Hour, 4))),
            (None, "2026-01-10", Some((Interval::Day, 10))),
            (None, "2026-12-31", Some((Interval::Week, 53))),
            (None, "2030-01-01", Some((Interval::Month, 49))),
            (None, "1970-01-01", Some((Interval::Year, 57))),
            (None, "0001-01-01", Some((Interval::Year, 2))),
            (Some(Interval::Minute), "2026-01-02T09:19Z", Some((Interval::Minute, 2000))),
            (Some(Interval::Minute), "2026-01-02T09:20Z", None),
        ] {
            let mut histogram = Histogram::new(Calendar::new(crate::Zone::UTC), asked);
            for time in ["2026-01-01", "2026-01-01T00:01Z", last] {
                let second = Timestamp::parse(time).unwrap().utc().timestamp();
                histogram.include(second);
                histogram.add(second, Counts { all: 1, ..Counts::default() });
            }
            let finished = histogram.finish().ok();
            assert_eq!(finished.as_ref().map(|(interval, buckets)| (*interval, buckets.len())), expected, "{last}");
            assert!(finished.is_none_or(|(_, buckets)| buckets.iter().map(|bucket| bucket.count).sum::<u64>() == 3));
        }
    }
}
