//! Where buckets start, in a time zone. All times are in epoch seconds.

use chrono::{DateTime, Datelike, Days, Months, NaiveDate, NaiveTime, TimeDelta};

use crate::model::api::Interval;
use crate::model::time::{HOUR, MINUTE, Timestamp};
use crate::model::zone::Zone;

#[derive(Clone)]
pub(super) struct Calendar {
    zone: Zone,
    /// Today's offset from UTC. Hours go by it throughout, so that each has 60 minutes.
    offset: i64,
}

impl Calendar {
    pub(super) fn new(zone: Zone, now: Timestamp) -> Self {
        Self { offset: zone.local(now.utc()).offset().local_minus_utc().into(), zone }
    }

    /// The start of the bucket that holds `second`, and of the next.
    pub(super) fn bucket(&self, interval: Interval, second: i64) -> (i64, i64) {
        let fixed = |length: i64| {
            let start = second - (second + self.offset).rem_euclid(length);
            (start, start + length)
        };
        let day = || self.zone.local(DateTime::from_timestamp(second, 0).unwrap_or_default()).date_naive();
        let days = |first: NaiveDate, count| (first, first + Days::new(count));
        let months = |days_before: u32, count| {
            let first = day() - Days::new(days_before.into());
            (first, first + Months::new(count))
        };
        let (first, next) = match interval {
            Interval::Minute => return fixed(MINUTE),
            Interval::Hour => return fixed(HOUR),
            Interval::Day => days(day(), 1),
            Interval::Week => days(day() - Days::new(day().weekday().num_days_from_monday().into()), 7),
            Interval::Month => months(day().day0(), 1),
            Interval::Year => months(day().ordinal0(), 12),
        };
        let end = self.start_of(next);
        // Clocks that went back across midnight repeat a day's end. That belongs to the day which had begun.
        if end <= second { (end, self.bucket(interval, second + 3 * HOUR).1) } else { (self.start_of(first), end) }
    }

    /// The starts of the buckets from the one that holds `first` to the one that holds `last`.
    pub(super) fn starts(&self, interval: Interval, first: i64, last: i64) -> impl Iterator<Item = i64> {
        let next = move |start: &i64| Some(self.bucket(interval, *start).1);
        std::iter::successors(Some(self.bucket(interval, first).0), next).take_while(move |start| *start <= last)
    }

    /// Where clocks skip midnight, or the whole day, it is the first time after that which exists.
    fn start_of(&self, day: NaiveDate) -> i64 {
        let mut tried = (0..).map(|quarters| day.and_time(NaiveTime::MIN) + TimeDelta::minutes(15 * quarters));
        tried.find_map(|time| self.zone.instants(time).first().copied()).map_or(0, |time| time.timestamp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_start_where_local_clocks_say() {
        let second = |text: &str| Timestamp::parse(text).unwrap().utc().timestamp();
        for (zone, interval, time, start, end) in [
            ("UTC", Interval::Minute, "1969-12-31T23:59:59Z", "1969-12-31T23:59Z", "1970-01-01"),
            ("Asia/Kathmandu", Interval::Hour, "2026-05-12T12:00Z", "2026-05-12T11:15Z", "2026-05-12T12:15Z"),
            ("Europe/Berlin", Interval::Day, "2026-03-29T12:00Z", "2026-03-28T23:00Z", "2026-03-29T22:00Z"),
            ("America/Santiago", Interval::Day, "2026-09-06T12:00Z", "2026-09-06T04:00Z", "2026-09-07T03:00Z"),
            ("America/St_Johns", Interval::Day, "2006-10-29T03:00Z", "2006-10-29T02:30Z", "2006-10-30T03:30Z"),
            ("Pacific/Apia", Interval::Day, "2011-12-29T12:00Z", "2011-12-29T10:00Z", "2011-12-30T10:00Z"),
            ("UTC", Interval::Week, "2027-01-03T23:59Z", "2026-12-28", "2027-01-04"),
            ("Asia/Tokyo", Interval::Month, "2026-01-31T15:00Z", "2026-01-31T15:00Z", "2026-02-28T15:00Z"),
            ("UTC", Interval::Year, "2024-12-31", "2024-01-01", "2025-01-01"),
        ] {
            let calendar = Calendar::new(Zone::named(zone).unwrap(), Timestamp::parse("2026-05-12").unwrap());
            assert_eq!(calendar.bucket(interval, second(time)), (second(start), second(end)), "{zone} {time}");
        }
    }
}
