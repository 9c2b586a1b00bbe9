//! Time zones by their IANA names.
//!
//! The rules come from jiff, whose copy of the database is one block of bytes. chrono-tz's holds some 30,000 pointers,
//! which the loader has to adjust at every cold start.

use std::fmt;

use chrono::{DateTime, FixedOffset, NaiveDateTime, Offset, TimeDelta, Utc};
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::error::{InputError, Result};
use super::filter::Filter;
use super::time::Timestamp;

#[derive(Clone, Debug)]
pub struct Zone(TimeZone);

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    /// The error names the parameter `timezone`.
    pub fn named(name: &str) -> Result<Self> {
        match TimeZone::get(name) {
            Ok(zone) if !zone.is_unknown() => Ok(Self(zone)),
            _ => Err(InputError::invalid("timezone", "must be the name of a zone, such as Europe/Berlin")),
        }
    }

    /// `time` as the zone's clocks show it.
    pub fn local(&self, time: DateTime<Utc>) -> DateTime<FixedOffset> {
        let seconds_east = self.0.to_offset(nearest_timestamp(time)).seconds();
        time.with_timezone(&FixedOffset::east_opt(seconds_east).unwrap_or(Utc.fix()))
    }

    /// When the zone's clocks show `local`, earliest first. That is never or twice where they were changed.
    pub fn instants(&self, local: NaiveDateTime) -> Vec<DateTime<Utc>> {
        let on_the_clock = TimeZone::UTC.to_datetime(nearest_timestamp(local.and_utc()));
        let offsets = match self.0.to_ambiguous_timestamp(on_the_clock).offset() {
            AmbiguousOffset::Unambiguous { offset } => vec![offset],
            AmbiguousOffset::Gap { .. } => Vec::new(),
            AmbiguousOffset::Fold { before, after } => vec![before, after],
        };
        offsets.iter().map(|offset| local.and_utc() - TimeDelta::seconds(offset.seconds().into())).collect()
    }

    /// The first time at which the clocks show `local`. Where they skip it, the first time after that.
    pub fn first_from(&self, local: NaiveDateTime) -> DateTime<Utc> {
        let mut tried = (0..).map(|quarters| local + TimeDelta::minutes(15 * quarters));
        tried.find_map(|time| self.instants(time).first().copied()).unwrap_or_default()
    }

    /// As [`Filter::parse`], with a `since` or `until` that has no offset read on this zone's clocks.
    pub fn filter<N: AsRef<str>>(&self, pairs: impl IntoIterator<Item = (N, String)>) -> Result<Filter> {
        Filter::parse(pairs.into_iter().map(|(name, text)| {
            let bound = ["since", "until"].contains(&name.as_ref()).then(|| self.bound(name.as_ref(), text.trim()));
            (name, bound.flatten().map_or(text, |time| time.to_string()))
        }))
    }

    /// `None` if `text` has an offset, or is no time.
    fn bound(&self, name: &str, text: &str) -> Option<Timestamp> {
        let local = Timestamp::parse(text)?.utc().naive_utc();
        let clock = text.split_once(['T', 't', ' ']).map(|(_, clock)| clock);
        match clock {
            Some(clock) if clock.contains(['Z', 'z', '+', '-', ' ']) => None,
            _ if name == "since" => Some(self.first_from(local).into()),
            Some(_) => Some(self.instants(local).pop().unwrap_or_else(|| self.first_from(local)).into()),
            None => Some((self.first_from(local + TimeDelta::days(1)) - TimeDelta::microseconds(1)).into()),
        }
    }
}

/// jiff's timestamps end a day before the year 9999 does.
fn nearest_timestamp(time: DateTime<Utc>) -> jiff::Timestamp {
    let limit = if time.timestamp() < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
    jiff::Timestamp::from_second(time.timestamp()).unwrap_or(limit)
}

impl fmt::Display for Zone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.iana_name().unwrap_or("UTC"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_local_time_occurs_once_twice_or_never() {
        for (zone, local, expected) in [
            ("UTC", "2026-03-29T02:30:00", &["2026-03-29 02:30"][..]),
            ("Europe/Berlin", "2026-03-29T02:30:00", &[]),
            ("Europe/Berlin", "2026-10-25T02:30:00", &["2026-10-25 00:30", "2026-10-25 01:30"]),
            ("US/Eastern", "2150-07-01T12:00:00", &["2150-07-01 16:00"]),
            ("Asia/Calcutta", "9999-12-31T23:59:59", &["9999-12-31 18:29"]),
            ("Etc/GMT+5", "0001-01-01T00:00:00", &["0001-01-01 05:00"]),
        ] {
            let (zone, local) = (Zone::named(zone).unwrap(), local.parse().unwrap());
            let instants = zone.instants(local);
            assert_eq!(Vec::from_iter(instants.iter().map(|time| time.format("%F %R").to_string())), expected);
            assert!(instants.iter().all(|time| zone.local(*time).naive_local() == local), "{zone} {local}");
        }
    }

    #[test]
    fn a_bound_without_an_offset_is_on_the_zones_clocks() {
        for (zone, name, text, expected) in [
            ("America/Los_Angeles", "since", "2026-05-01", "2026-05-01T07:00:00.000000Z"),
            ("America/Los_Angeles", "until", "2026-01-31", "2026-02-01T07:59:59.999999Z"),
            ("America/Los_Angeles", "since", "2026-05-01 09:30", "2026-05-01T16:30:00.000000Z"),
            ("America/Los_Angeles", "since", "2026-05-01T09:30Z", "2026-05-01T09:30:00.000000Z"),
            ("America/Los_Angeles", "since", "2026-05-01T09:30 02:00", "2026-05-01T07:30:00.000000Z"),
            ("America/Santiago", "since", "2026-09-06", "2026-09-06T04:00:00.000000Z"),
            ("America/Santiago", "until", "2026-04-04", "2026-04-05T03:59:59.999999Z"),
            ("Europe/Berlin", "until", "2026-10-25T02:30", "2026-10-25T01:30:00.000000Z"),
        ] {
            let filter = Zone::named(zone).unwrap().filter([(name, text.into())]).unwrap();
            assert_eq!(filter.to_pairs(), [(name, expected.into())], "{zone} {text}");
        }
    }

    #[test]
    fn only_names_of_the_database_are_zones() {
        for name in ["", "Berlin", "+02:00", "Etc/Unknown", "../UTC"] {
            assert!(Zone::named(name).is_err(), "{name}");
        }
    }
}
