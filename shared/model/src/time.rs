//! Instants at the precision that entries keep.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
const MICROS: i64 = 1_000_000;

/// An instant, to the microsecond, in the years 0 to 9999. It prints at a fixed width, so the text
/// sorts as the time does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[cfg_attr(feature = "server", schema(value_type = String, format = DateTime))]
pub struct Timestamp(i64);

impl Timestamp {
    pub const MIN: Self = Self(-62_167_219_200 * MICROS);
    pub const EPOCH: Self = Self(0);
    pub const MAX: Self = Self(253_402_300_800 * MICROS - 1);

    pub fn now() -> Self {
        Utc::now().into()
    }

    pub fn from_micros(micros: i64) -> Self {
        Self(micros.clamp(Self::MIN.0, Self::MAX.0))
    }

    pub fn micros(self) -> i64 {
        self.0
    }

    /// Epoch seconds, rounded down.
    pub fn second(self) -> i64 {
        self.0.div_euclid(MICROS)
    }

    /// Epoch seconds, rounded up so that DynamoDB never deletes before the instant.
    pub fn ttl(self) -> i64 {
        (self.0 + MICROS - 1).div_euclid(MICROS)
    }

    #[must_use]
    pub fn plus_seconds(self, seconds: i64) -> Self {
        Self::from_micros(self.0.saturating_add(seconds.saturating_mul(MICROS)))
    }

    pub fn seconds_since(self, earlier: Self) -> i64 {
        (self.0 - earlier.0) / MICROS
    }

    pub fn utc(self) -> DateTime<Utc> {
        DateTime::from_timestamp_micros(self.0).unwrap_or_default()
    }

    /// Reads an ISO 8601 date-time, or a date as the start of that day. No offset means UTC.
    pub fn parse(text: &str) -> Option<Self> {
        match date(text) {
            Some(day) => Some(day.and_time(NaiveTime::MIN).and_utc().into()),
            None => date_time(text),
        }
    }

    /// As [`Self::parse`], but a date is the last microsecond of that day.
    pub fn parse_end(text: &str) -> Option<Self> {
        let start = Self::parse(text)?;
        let is_whole_day = date(text).is_some();
        Some(if is_whole_day { Self::from_micros(start.0 + DAY * MICROS - 1) } else { start })
    }
}

fn date(text: &str) -> Option<NaiveDate> {
    if !starts_with_year(text) {
        return None;
    }
    NaiveDate::parse_from_str(text, "%Y-%m-%d").ok()
}

/// chrono would read `12-05-26` as the year 12.
fn starts_with_year(text: &str) -> bool {
    text.as_bytes().get(..4).is_some_and(|year| year.iter().all(u8::is_ascii_digit))
}

fn date_time(text: &str) -> Option<Timestamp> {
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.to_utc().into());
    }
    if !starts_with_year(text) {
        return None;
    }
    let (day, clock) = text.split_once(['T', 't', ' '])?;
    // A `+` that was not percent-encoded arrives as a space.
    let clock = clock.replace(" +", "+").replace(" -", "-").replace(' ', "+");
    let text = format!("{day}T{clock}");
    for format in ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"] {
        if let Ok(with_offset) = DateTime::parse_from_str(&text, &format!("{format}%#z")) {
            return Some(with_offset.to_utc().into());
        }
        if let Ok(without_offset) = NaiveDateTime::parse_from_str(&text, format) {
            return Some(without_offset.and_utc().into());
        }
    }
    None
}

impl From<DateTime<Utc>> for Timestamp {
    fn from(time: DateTime<Utc>) -> Self {
        Self::from_micros(time.timestamp_micros())
    }
}

impl std::fmt::Display for Timestamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.utc().to_rfc3339_opts(SecondsFormat::Micros, true))
    }
}

impl Serialize for Timestamp {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        date_time(&String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("expected an ISO 8601 date-time"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn iso_8601_is_read_in_its_usual_spellings() {
        for (text, expected) in [
            ("2026-05-12", Some("2026-05-12T00:00:00.000000Z")),
            ("2026-05-12T14:00:00Z", Some("2026-05-12T14:00:00.000000Z")),
            ("2026-05-12T14:00:00+02:00", Some("2026-05-12T12:00:00.000000Z")),
            ("2026-05-12T14:00:00 02:00", Some("2026-05-12T12:00:00.000000Z")),
            ("2026-05-12 14:00:00 -0330", Some("2026-05-12T17:30:00.000000Z")),
            ("2026-05-12 14:00", Some("2026-05-12T14:00:00.000000Z")),
            ("2026-05-12T14:00:00.123456789Z", Some("2026-05-12T14:00:00.123456Z")),
            ("12-05-26", None),
            ("2026-02-30", None),
            ("2026-05-12T25:00", None),
            ("yesterday", None),
        ] {
            assert_eq!(Timestamp::parse(text).map(|time| time.to_string()).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn as_an_end_a_date_includes_its_whole_day() {
        for (text, expected) in
            [("2026-05-12", "2026-05-12T23:59:59.999999Z"), ("2026-05-12T00:00Z", "2026-05-12T00:00:00.000000Z")]
        {
            assert_eq!(Timestamp::parse_end(text).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn a_ttl_is_never_before_its_instant() {
        for (micros, ttl) in [(0, 0), (1, 1), (1_000_000, 1), (1_000_001, 2)] {
            assert_eq!(Timestamp::from_micros(micros).ttl(), ttl);
        }
    }
}
