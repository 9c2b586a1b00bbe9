//! Where buckets start, in a time zone. All times are in epoch seconds.

use chrono::{DateTime, Datelike, Days, Months, NaiveDate, NaiveTime};

use crate::api::Interval;
use crate::{HOUR, MINUTE, Zone};

#[derive(Clone)]
pub(super) struct Calendar {
    zone: Zone,
}

impl Calendar {
    pub(super) fn new(zone: Zone) -> Self {
        Self { zone }
    }

    /// The start of the bucket that holds `second`, and of the next.
    pub(super) fn bucket(&self, interval: Interval, second: i64) -> (i64, i64) {
        let day = || self.zone.local(DateTime::from_timestamp(second, 0).unwrap_or_default()).date_naive();
        let days = |first: NaiveDate, count| (first, first + Days::new(count));
        let months = |days_before: u32, count| {
            let first = day() - Days::new(days_before.into());
            (first, first + Months::new(count))
        };
        let (first, next) = match interval {
            Interval::Minute => {
                return (second - second.rem_euclid(MINUTE), second - second.rem_euclid(MINUTE) + MINUTE);
            }
            Interval::Hour => return self.hour(second),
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

    /// From one full hour on the clocks to the next. A change of the clocks ends a bucket too, since some are by half
    /// an hour.
    fn hour(&self, second: i64) -> (i64, i64) {
        let offset = |second| {
            i64::from(
                self.zone.local(DateTime::from_timestamp(second, 0).unwrap_or_default()).offset().local_minus_utc(),
            )
        };
        let own = offset(second);
        // The first second after `low` at which the offset is that of `high`.
        let change = |mut low: i64, mut high: i64| {
            while high - low > 1 {
                let middle = low.midpoint(high);
                *(if offset(middle) == offset(high) { &mut high } else { &mut low }) = middle;
            }
            high
        };
        let start = second - (second + own).rem_euclid(HOUR);
        let last = start + HOUR - 1;
        (
            if offset(start) == own { start } else { change(start, second) },
            if offset(last) == own { last + 1 } else { change(second, last) },
        )
    }

    fn start_of(&self, day: NaiveDate) -> i64 {
        self.zone.first_from(day.and_time(NaiveTime::MIN)).timestamp()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Timestamp;

    #[test]
    fn buckets_start_where_local_clocks_say() {
        let second = |text: &str| Timestamp::parse(text).unwrap().utc().timestamp();
        for (zone, interval, time, start, end) in [
            ("UTC", Interval::Minute, "1969-12-31T23:59:59Z", "1969-12-31T23:59Z", "1970-01-01"),
            ("Asia/Kathmandu", Interval::Hour, "2026-05-12T12:00Z", "2026-05-12T11:15Z", "2026-05-12T12:15Z"),
            ("Asia/Kathmandu", Interval::Hour, "1985-05-12T12:00Z", "1985-05-12T11:30Z", "1985-05-12T12:30Z"),
            ("Australia/Lord_Howe", Interval::Hour, "2026-01-12T12:10Z", "2026-01-12T12:00Z", "2026-01-12T13:00Z"),
            ("Australia/Lord_Howe", Interval::Hour, "2026-04-04T15:10Z", "2026-04-04T15:00Z", "2026-04-04T15:30Z"),
            ("Europe/Berlin", Interval::Day, "2026-03-29T12:00Z", "2026-03-28T23:00Z", "2026-03-29T22:00Z"),
            ("America/Santiago", Interval::Day, "2026-09-06T12:00Z", "2026-09-06T04:00Z", "2026-09-07T03:00Z"),
            ("America/St_Johns", Interval::Day, "2006-10-29T03:00Z", "2006-10-29T02:30Z", "2006-10-30T03:30Z"),
            ("Pacific/Apia", Interval::Day, "2011-12-29T12:00Z", "2011-12-29T10:00Z", "2011-12-30T10:00Z"),
            ("UTC", Interval::Week, "2027-01-03T23:59Z", "2026-12-28", "2027-01-04"),
            ("Asia/Tokyo", Interval::Month, "2026-01-31T15:00Z", "2026-01-31T15:00Z", "2026-02-28T15:00Z"),
            ("UTC", Interval::Year, "2024-12-31", "2024-01-01", "2025-01-01"),
        ] {
            let calendar = Calendar::new(Zone::named(zone).unwrap());
            assert_eq!(calendar.bucket(interval, second(time)), (second(start), second(end)), "{zone} {time}");
        }
    }
}
