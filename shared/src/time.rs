//! Instants at the precision that entries keep, and the clock that gives them.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
const MICROS: i64 = 1_000_000;

/// An instant, to the microsecond, in the years 0 to 9999. It prints at a fixed width, so the text
/// sorts as the time does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[cfg_attr(feature = "service", schema(value_type = String, format = DateTime))]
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
        date(text).map(|day| day.and_time(NaiveTime::MIN).and_utc().into()).or_else(|| date_time(text))
    }

    /// As [`Self::parse`], but a date is the last microsecond of that day.
    pub fn parse_end(text: &str) -> Option<Self> {
        let start = Self::parse(text)?;
        Some(if date(text).is_some() { Self::from_micros(start.0 + DAY * MICROS - 1) } else { start })
    }
}

fn date(text: &str) -> Option<NaiveDate> {
    starts_with_year(text).then(|| NaiveDate::parse_from_str(text, "%Y-%m-%d").ok())?
}

/// chrono would read `12-05-26` as the year 12.
fn starts_with_year(text: &str) -> bool {
    text.as_bytes().get(..4).is_some_and(|year| year.iter().all(u8::is_ascii_digit))
}

fn date_time(text: &str) -> Option<Timestamp> {
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.to_utc().into());
    }
    let (day, rest) = text.split_once(['T', 't', ' ']).filter(|_| starts_with_year(text))?;
    // A `+` that was not percent-encoded arrives as a space.
    let rest = rest.replace(" +", "+").replace(" -", "-").replace(' ', "+");
    let text = format!("{day}T{rest}");
    ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"].iter().find_map(|format| {
        DateTime::parse_from_str(&text, &format!("{format}%#z"))
            .map(|time| time.to_utc())
            .or_else(|_| NaiveDateTime::parse_from_str(&text, format).map(|time| time.and_utc()))
            .ok()
            .map(Timestamp::from)
    })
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

/// The system clock plus an offset, which lets tests pass days without waiting.
#[derive(Clone, Debug, Default)]
pub struct Clock(Arc<AtomicI64>);

impl Clock {
    pub fn now(&self) -> Timestamp {
        Timestamp::now().plus_seconds(self.0.load(Ordering::Relaxed))
    }

    pub fn advance(&self, seconds: i64) {
        self.0.fetch_add(seconds, Ordering::Relaxed);
    }
}
