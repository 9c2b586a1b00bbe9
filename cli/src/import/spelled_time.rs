//! Reads one time as people, servers and spreadsheets write it.

use annal_shared::model::{DAY, Timestamp};
use chrono::{FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Weekday};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum DateOrder {
    /// Day first: 01/02/2026 is 1 February
    Dmy,
    /// Month first: 01/02/2026 is 2 January
    Mdy,
    /// Year first: 26-02-01 is 1 February 2026
    Ymd,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct SpelledTime {
    pub local: NaiveDateTime,
    /// `None` if the text names none.
    pub offset: Option<FixedOffset>,
}

const UTC: Option<FixedOffset> = FixedOffset::east_opt(0);
const MAX_BYTES: usize = 80;
const BILLION: i128 = 1_000_000_000;

pub(super) fn parse(text: &str, order: DateOrder) -> Option<SpelledTime> {
    // Spreadsheets put `'` before text, and some locales a no-break space before AM.
    let text = text.trim().trim_start_matches('\'').replace(['\u{a0}', '\u{202f}'], " ").to_ascii_lowercase();
    if text.len() > MAX_BYTES || !text.is_ascii() {
        return None;
    }
    compact_iso(&text).or_else(|| number(&text)).or_else(|| date_and_clock(&text, order))
}

/// `20260512t140000z`, `20260512 140000.5+0200` or LDAP's `20260512140000z`.
fn compact_iso(text: &str) -> Option<SpelledTime> {
    let formats = ["%Y%m%dt%H%M%S%.f", "%Y%m%d %H%M%S%.f", "%Y%m%d_%H%M%S", "%Y%m%d-%H%M%S", "%Y%m%d%H%M%S%.f"];
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let (local, zone) = formats
        .iter()
        .filter(|_| digits == 8 || digits == 14)
        .find_map(|format| NaiveDateTime::parse_and_remainder(text, format).ok())?;
    let offset = match zone {
        "" => None,
        "z" => UTC,
        _ if zone.starts_with(['+', '-']) => Some(numeric_offset(zone)?),
        _ => return None,
    };
    Some(SpelledTime { local, offset })
}

/// The count of its digits tells what a number is.
fn number(text: &str) -> Option<SpelledTime> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let nine_decimals: i128 = format!("{fraction:0<9}")[..9].parse().ok()?;
    let billionths = whole.parse::<i128>().ok()?.checked_mul(BILLION)? + nine_decimals;
    let local = match whole.len() {
        5 => spreadsheet_days(billionths)?,
        8 => NaiveDate::parse_from_str(text, "%Y%m%d").ok()?.and_time(NaiveTime::MIN),
        17 => NaiveDateTime::parse_from_str(text, "%Y%m%d%H%M%S%3f").ok()?,
        9..=10 => return since_epoch(billionths, 1),
        12 => NaiveDateTime::parse_from_str(text, "%Y%m%d%H%M").ok()?,
        // With one digit less, each of these would be before 2001. Windows's and .NET's ticks have 18.
        13 => return since_epoch(billionths, 1_000),
        16 => return since_epoch(billionths, 1_000_000),
        19 => return since_epoch(billionths, BILLION),
        _ => return None,
    };
    Some(SpelledTime { local, offset: None })
}

fn since_epoch(billionths: i128, units_per_second: i128) -> Option<SpelledTime> {
    let micros = billionths / (units_per_second * 1_000);
    Some(SpelledTime { local: Timestamp::from_micros(micros.try_into().ok()?).utc().naive_utc(), offset: UTC })
}

/// A count of days keeps a time only to about the second, so it is rounded to that.
fn spreadsheet_days(billionths: i128) -> Option<NaiveDateTime> {
    let day_zero = NaiveDate::from_ymd_opt(1899, 12, 30)?.and_time(NaiveTime::MIN);
    let seconds = (billionths * i128::from(DAY) + BILLION / 2) / BILLION;
    Some(day_zero + TimeDelta::seconds(seconds.try_into().ok()?))
}

fn date_and_clock(text: &str, order: DateOrder) -> Option<SpelledTime> {
    let Some(clock) = find_clock(text) else {
        return Some(SpelledTime { local: date(text, order)?.and_time(NaiveTime::MIN), offset: None });
    };
    let mut date_text = text[..clock.start].to_owned();
    let after_clock = &text[clock.end..];
    let clock = text[clock].trim_end_matches(',').replace(',', ".");
    let mut time = ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|format| NaiveTime::parse_from_str(&clock, format).ok())?;
    let mut offset = None;

    // JavaScript adds the zone's name in brackets.
    let after_clock = after_clock.split('(').next()?.replace('.', "").replace('+', " +").replace('-', " -");
    for word in after_clock.split_whitespace() {
        let is_twelve_hour = (1..=12).contains(&time.hour());
        match word {
            "am" if is_twelve_hour => time = time.with_hour(time.hour() % 12)?,
            "pm" if is_twelve_hour => time = time.with_hour(time.hour() % 12 + 12)?,
            "z" | "utc" | "gmt" => offset = offset.or(UTC),
            _ if word.starts_with(['+', '-']) => offset = Some(numeric_offset(word)?),
            // The year of `Tue May 12 14:00:00 2026`.
            _ if word.len() == 4 && word.parse::<u16>().is_ok() => date_text = format!("{date_text} {word}"),
            // Such as EST or IST, which name more than one zone.
            _ => return None,
        }
    }
    Some(SpelledTime { local: date(&date_text, order)?.and_time(time), offset })
}

/// Where the time of day stands.
fn find_clock(text: &str) -> Option<std::ops::Range<usize>> {
    let digits_before = |end: usize| text[..end].bytes().rev().take_while(u8::is_ascii_digit).count();
    // The web server's `12/May/2026:14:00:00` has a colon after the year too.
    let (colon, _) = text.match_indices(':').find(|(colon, _)| digits_before(*colon) <= 2)?;
    let length = text[colon..].bytes().take_while(|byte| byte.is_ascii_digit() || b":.,".contains(byte)).count();
    Some(colon - digits_before(colon)..colon + length)
}

/// `+2`, `+02:00` or `-0330`.
fn numeric_offset(word: &str) -> Option<FixedOffset> {
    let (sign, digits) = word.split_at(1);
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at(2),
        None => (digits, "0"),
    };
    let hours: u8 = hours.parse().ok()?;
    let minutes: u8 = minutes.parse().ok().filter(|minutes| *minutes < 60)?;
    let seconds = i32::from(hours) * 3600 + i32::from(minutes) * 60;
    FixedOffset::east_opt(if sign == "-" { -seconds } else { seconds })
}

fn date(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric());
    let words = words.filter(|word| !["", "at"].contains(word) && word.parse::<Weekday>().is_err());
    let mut parts = Vec::from_iter(words.map(plain_part));
    // A month's name goes to the front, which leaves few formats.
    parts.sort_by_key(|part| part.starts_with(|c: char| c.is_ascii_digit()));
    // Dots are only ever written day first.
    let is_day_first = order == DateOrder::Dmy || text.contains('.');
    // chrono would take any count of digits for a year.
    let formats: &[&str] = match Vec::from_iter(parts.iter().map(|part| part.len()))[..] {
        [_, 4, _] => &["%B-%Y-%d"],
        [_, _, 4] if order == DateOrder::Ymd => &["%B-%d-%Y"],
        [_, _, 4] => &["%B-%d-%Y", if is_day_first { "%d-%m-%Y" } else { "%m-%d-%Y" }],
        [4, _, _] if parts[0].starts_with(|c: char| c.is_ascii_digit()) => &["%Y-%m-%d"],
        [2, _, _] if order == DateOrder::Ymd => &["%y-%m-%d"],
        [_, _, 2] => &["%B-%d-%y", if is_day_first { "%d-%m-%y" } else { "%m-%d-%y" }],
        _ => &[],
    };
    formats.iter().find_map(|format| NaiveDate::parse_from_str(&parts.join("-"), format).ok())
}

/// A number without its ending, or a word as chrono knows it. `t` is what ISO 8601 has before the clock.
fn plain_part(word: &str) -> &str {
    let digits = word.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    match &word[digits.len()..] {
        "t" | "st" | "nd" | "rd" | "th" if !digits.is_empty() => digits,
        "sept" if digits.is_empty() => "sep",
        _ => word,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time as `12 May 2026 14:00:00`, with the offset if the text names one.
    fn read(text: &str) -> Option<String> {
        let SpelledTime { local, offset } = parse(text, DateOrder::Dmy)?;
        Some(format!(
            "{}{}",
            local.format("%-d %b %Y %T%.f"),
            offset.map(|offset| offset.to_string()).unwrap_or_default()
        ))
    }

    #[test]
    fn times_are_read_however_they_are_spelt() {
        for (expected, texts) in [
            (
                "12 May 2026 14:00:00",
                &["2026-05-12T14:00", "'12/05/2026 14:00:00", "12.5.26 14:00", "20260512140000"][..],
            ),
            ("12 May 2026 14:00:00", &["May 12th, 2026 at 2:00\u{202f}PM", "Tue May 12 14:00:00 2026", "46154.583333"]),
            ("12 May 2026 14:00:00+00:00", &["20260512T140000Z", "Tue, 12 May 2026 14:00:00 GMT", "1778594400"]),
            ("12 May 2026 14:00:00.500+00:00", &["1778594400,5", "1778594400500", "1778594400500000000"]),
            ("12 May 2026 14:00:00+02:00", &["12/May/2026:14:00:00 +0200", "May 12 2026 14:00:00 GMT+0200 (CEST)"]),
            ("12 May 2026 14:00:00.500", &["20260512140000.500", "20260512140000500", "20260512T140000.5"]),
            ("12 May 2026 14:00:00-03:30", &["2026-05-12 14:00-03:30", "20260512T140000-0330"]),
            ("12 May 2026 00:30:00", &["12 May 2026 12:30 a.m."]),
            ("1 Sep 1999 00:00:00", &["1-Sept-99", "19990901"]),
        ] {
            for text in texts {
                assert_eq!(read(text).as_deref(), Some(expected), "{text}");
            }
        }
    }

    #[test]
    fn a_year_of_two_digits_is_first_on_request() {
        for (text, expected) in
            [("26-05-13", Some("2026-05-13")), ("13 May 26", Some("2026-05-13")), ("05/13/2026", None)]
        {
            assert_eq!(parse(text, DateOrder::Ymd).map(|time| time.local.date().to_string()).as_deref(), expected);
        }
    }

    #[test]
    fn what_is_doubtful_or_impossible_is_not_read() {
        for text in ["2026-05-12 14:00 EST", "2026-05-12 14:00 PM", "30/02/2026", "12/05", "14:00", "1234567", "soon"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
