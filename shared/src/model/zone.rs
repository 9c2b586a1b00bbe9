//! Time zones by their IANA names.
//!
//! The rules come from jiff, whose copy of the database is one block of bytes. chrono-tz's holds some 30,000 pointers,
//! which the loader has to adjust at every cold start.

use std::fmt;

use chrono::{DateTime, FixedOffset, NaiveDateTime, Offset, Utc};
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::error::{InputError, Result};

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
        offsets.iter().map(|offset| local.and_utc() - chrono::TimeDelta::seconds(offset.seconds().into())).collect()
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
    fn only_names_of_the_database_are_zones() {
        for name in ["", "Berlin", "+02:00", "Etc/Unknown", "../UTC"] {
            assert!(Zone::named(name).is_err(), "{name}");
        }
    }
}
