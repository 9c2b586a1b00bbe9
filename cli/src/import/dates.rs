//! Reads times as people and spreadsheets write them, and never guesses between day and month.

use annal_shared::text::first_chars;
use annal_shared::time::{DAY, Timestamp};
use anyhow::bail;
use chrono::{FixedOffset, Month, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone, Weekday};
use chrono_tz::Tz;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum DateOrder {
    /// Day first: 01/02/2026 is 1 February
    Dmy,
    /// Month first: 01/02/2026 is 2 January
    Mdy,
}

pub(super) struct Dates {
    order: Option<DateOrder>,
    zone: Tz,
    /// The first line and value that can only be day first, only month first, and either.
    evidence: [Option<(u64, String)>; 3],
}

/// A time as written, with the offset if it names one.
type Written = (NaiveDateTime, Option<FixedOffset>);

impl Dates {
    pub(super) fn new(order: Option<DateOrder>, zone: Tz) -> Self {
        Self { order, zone, evidence: Default::default() }
    }

    pub(super) fn observe(&mut self, text: &str, line: u64) {
        let kind = match (written(text, DateOrder::Dmy), written(text, DateOrder::Mdy)) {
            (day_first, month_first) if day_first == month_first => return,
            (_, None) => 0,
            (None, _) => 1,
            _ => 2,
        };
        self.evidence[kind].get_or_insert_with(|| (line, text.into()));
    }

    /// Takes the order from the dates that can be read only one way.
    pub(super) fn settle(&mut self) -> anyhow::Result<()> {
        const FLAG: &str = "say which with --date-order dmy or --date-order mdy";
        self.order = match &self.evidence {
            _ if self.order.is_some() => self.order,
            [Some((day_line, day)), Some((month_line, month)), _] => {
                bail!("line {day_line} has the day first ({day}) and line {month_line} the month ({month}); {FLAG}")
            }
            [None, None, Some((line, text))] => {
                bail!("line {line}: {text} can have the day or the month first; {FLAG}")
            }
            [None, Some(_), _] => Some(DateOrder::Mdy),
            _ => Some(DateOrder::Dmy),
        };
        Ok(())
    }

    pub(super) fn parse(&self, text: &str) -> Result<Timestamp, String> {
        let shown = first_chars(text, 60);
        if text.trim().is_empty() {
            return Err("the time is blank".into());
        }
        let (time, offset) = written(text, self.order.unwrap_or(DateOrder::Dmy)).ok_or_else(|| {
            format!("{shown:?} is not a time that can be read; write it as 2026-05-12T14:00:00+02:00")
        })?;
        let instant = match offset {
            Some(offset) => offset.from_local_datetime(&time).single().map(|time| time.to_utc()),
            None => self.zone.from_local_datetime(&time).single().map(|time| time.to_utc()),
        };
        instant.map(Timestamp::from).ok_or_else(|| {
            format!("{shown:?} occurs twice or never in {}, as the clocks changed; add its offset", self.zone)
        })
    }
}

fn written(text: &str, order: DateOrder) -> Option<Written> {
    let text = text.trim().trim_start_matches('\'').replace(['\u{a0}', '\u{202f}'], " ").to_ascii_lowercase();
    if text.len() > 80 || !text.is_ascii() {
        return None;
    }
    if let Ok(time) = NaiveDateTime::parse_from_str(text.trim_end_matches('z'), "%Y%m%dt%H%M%S") {
        return Some((time, FixedOffset::east_opt(0).filter(|_| text.ends_with('z'))));
    }
    number(&text).or_else(|| spelled(&text, order))
}

/// Epoch seconds to nanoseconds, `20260512`, or a spreadsheet's count of days.
fn number(text: &str) -> Option<Written> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let billionths = whole.parse::<i128>().ok()?.checked_mul(1_000_000_000)?
        + format!("{fraction:0<9}")[..9].parse::<i128>().ok()?;
    let epoch = |per_micro: i128| {
        Some((
            Timestamp::from_micros((billionths / per_micro).try_into().ok()?).utc().naive_utc(),
            FixedOffset::east_opt(0),
        ))
    };
    match whole.len() {
        5 => {
            // A count of days keeps a time only to about the second.
            let seconds = (billionths * i128::from(DAY) + 500_000_000) / 1_000_000_000;
            Some((
                NaiveDate::from_ymd_opt(1899, 12, 30)?.and_time(NaiveTime::MIN)
                    + TimeDelta::seconds(seconds.try_into().ok()?),
                None,
            ))
        }
        8 => Some((NaiveDate::parse_from_str(text, "%Y%m%d").ok()?.and_time(NaiveTime::MIN), None)),
        14 => Some((NaiveDateTime::parse_from_str(text, "%Y%m%d%H%M%S").ok()?, None)),
        9..=10 => epoch(1_000),
        12..=13 => epoch(1_000_000),
        15..=16 => epoch(1_000_000_000),
        18..=19 => epoch(1_000_000_000_000),
        _ => None,
    }
}

fn spelled(text: &str, order: DateOrder) -> Option<Written> {
    // The web server's `12/May/2026:14:00:00` has a colon after the year.
    let colon = text
        .match_indices(':')
        .map(|(at, _)| at)
        .find(|at| text[..*at].bytes().rev().take_while(u8::is_ascii_digit).count() <= 2);
    let Some(colon) = colon else { return Some((date(text, order)?.and_time(NaiveTime::MIN), None)) };
    let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let end = text[colon..]
        .find(|c: char| !c.is_ascii_digit() && !":.,".contains(c))
        .map_or(text.len(), |length| colon + length);
    let clock = text[start..end].trim_end_matches(',').replace(',', ".");
    let mut time = ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|format| NaiveTime::parse_from_str(&clock, format).ok())?;

    let (mut day, mut offset) = (text[..start].to_owned(), None);
    // JavaScript adds the zone's name in brackets.
    let tail = text[end..].split('(').next()?.replace('.', "").replace('+', " +").replace('-', " -");
    for word in tail.split_whitespace() {
        let hour = i64::from(chrono::Timelike::hour(&time));
        match word {
            "am" | "pm" if (1..=12).contains(&hour) => {
                time += TimeDelta::hours(hour % 12 - hour + if word == "pm" { 12 } else { 0 })
            }
            "z" | "utc" | "gmt" => offset = offset.or(FixedOffset::east_opt(0)),
            _ if word.starts_with(['+', '-']) => offset = Some(numeric_offset(word)?),
            // The year of `Tue May 12 14:00:00 2026`.
            _ if word.len() == 4 && word.parse::<u16>().is_ok() => day = format!("{day} {word}"),
            // Such as EST or IST, which name more than one zone.
            _ => return None,
        }
    }
    Some((date(&day, order)?.and_time(time), offset))
}

fn numeric_offset(word: &str) -> Option<FixedOffset> {
    let (sign, digits) = word.split_at(1);
    let (hours, minutes) =
        digits.split_once(':').unwrap_or(if digits.len() == 4 { digits.split_at(2) } else { (digits, "0") });
    let seconds = i32::from(hours.parse::<u8>().ok()?) * 3600
        + i32::from(minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?) * 60;
    FixedOffset::east_opt(if sign == "-" { -seconds } else { seconds })
}

fn date(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let (mut month_name, mut numbers) = (None, Vec::new());
    for word in text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        let digits = word.trim_end_matches(|c: char| c.is_ascii_alphabetic());
        if !digits.is_empty() && ["", "t", "st", "nd", "rd", "th"].contains(&&word[digits.len()..]) {
            numbers.push((digits.parse::<u32>().ok()?, digits.len()));
        } else if let Ok(month) = word.replace("sept", "sep").parse::<Month>().or(word.parse()) {
            month_name = Some(month.number_from_month());
        } else if word != "at" && word.parse::<Weekday>().is_err() {
            return None;
        }
    }
    let (year, month, day) = match (month_name, &numbers[..]) {
        (Some(month), &[year @ (_, 4), (day, _)] | &[(day, _), year]) => (year, month, day),
        (None, &[year @ (_, 4), (month, _), (day, _)]) => (year, month, day),
        // Dots are only ever written day first.
        (None, &[(day, _), (month, _), year]) if order == DateOrder::Dmy || text.contains('.') => (year, month, day),
        (None, &[(month, _), (day, _), year]) => (year, month, day),
        _ => return None,
    };
    let year = match year {
        (year, 4) => year,
        (year @ ..70, 2) => 2000 + year,
        (year, 2) => 1900 + year,
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)
}
