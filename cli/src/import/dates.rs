//! Turns a file's times into instants, and never guesses between day and month.

use std::collections::BTreeSet;

use annal_shared::model::text::first_chars;
use annal_shared::model::{Timestamp, Zone};
use anyhow::bail;
use chrono::{Datelike, TimeZone};

use super::notes::Notes;
pub(super) use super::spelled_time::DateOrder;
use super::spelled_time::{self, SpelledTime};

pub(super) struct Dates {
    order: Option<DateOrder>,
    /// For times without an offset, if it was given.
    zone: Option<Zone>,
    /// A column that speaks against taking them as UTC.
    sign_of_zone: Option<String>,
    only_day_first: Option<Example>,
    only_month_first: Option<Example>,
    either: Option<Example>,
    /// The years that dates such as 26-05-13 have if the year is first, and if it is last. `None` once a date has
    /// shown that it is not first.
    years: Option<[BTreeSet<i32>; 2]>,
}

/// The first date of its kind in the file.
struct Example {
    line: u64,
    text: String,
}

impl Dates {
    pub(super) fn new(order: Option<DateOrder>, zone: Option<Zone>) -> Self {
        Self {
            order,
            zone,
            sign_of_zone: None,
            only_day_first: None,
            only_month_first: None,
            either: None,
            years: Some(Default::default()),
        }
    }

    /// Notes what `text` shows about the order of day and month.
    pub(super) fn observe(&mut self, text: &str, sign_of_zone: Option<&str>, line: u64, notes: &mut Notes) {
        let day_first = spelled_time::parse(text, DateOrder::Dmy);
        let month_first = spelled_time::parse(text, DateOrder::Mdy);
        if self.zone.is_none() && day_first.or(month_first).is_some_and(|time| time.offset.is_none()) {
            notes.assume("the time has no offset, so it is taken as UTC; --timezone names its zone");
            self.sign_of_zone = self.sign_of_zone.take().or(sign_of_zone.map(String::from));
        }
        match (spelled_time::parse(text, DateOrder::Ymd), day_first.or(month_first), &mut self.years) {
            (None, Some(_), years) => *years = None,
            (Some(first), Some(last), Some([if_first, if_last])) if first != last => {
                if_first.insert(first.local.year());
                if_last.insert(last.local.year());
            }
            _ => {}
        }
        let example = match (day_first, month_first) {
            _ if day_first == month_first => return,
            (_, None) => &mut self.only_day_first,
            (None, _) => &mut self.only_month_first,
            _ => &mut self.either,
        };
        example.get_or_insert_with(|| Example { line, text: text.into() });
    }

    /// Takes the order from the dates that can be read only one way, unless it was given.
    pub(super) fn settle(&mut self, notes: &mut Notes) -> anyhow::Result<()> {
        const FLAG: &str = "say which with --date-order dmy or --date-order mdy";
        if let Some(column) = &self.sign_of_zone {
            bail!("times have no offset, and `{column}` names a zone; say which they are in, as with --timezone UTC");
        }
        if self.order.is_some() {
            return Ok(());
        }
        // A log has more days than years.
        if self.years.as_ref().is_some_and(|[if_first, if_last]| if_first.len() < if_last.len()) {
            bail!("the dates may have a year of two digits first; say so with --date-order ymd, or else dmy or mdy");
        }
        self.order = match (&self.only_day_first, &self.only_month_first, &self.either) {
            (Some(Example { line: day_line, text: day }), Some(Example { line: month_line, text: month }), _) => {
                bail!("line {day_line} has the day first ({day}) and line {month_line} the month ({month}); {FLAG}")
            }
            (None, None, Some(Example { line, text })) => {
                bail!("line {line}: {text} can have the day or the month first; {FLAG}")
            }
            (None, Some(_), _) => Some(DateOrder::Mdy),
            _ => Some(DateOrder::Dmy),
        };
        if let (Some(Example { line, text }), Some(_)) =
            (self.only_day_first.as_ref().or(self.only_month_first.as_ref()), &self.either)
        {
            notes.remark(&format!("dates are read in the order of {text} in line {line}; --date-order names another"));
        }
        Ok(())
    }

    pub(super) fn parse(&self, text: &str) -> Result<Timestamp, String> {
        if text.trim().is_empty() {
            return Err("the time is blank".into());
        }
        let shown = first_chars(text, 60);
        let Some(SpelledTime { local, offset }) = spelled_time::parse(text, self.order.unwrap_or(DateOrder::Dmy))
        else {
            return Err(format!("{shown:?} is not a time that can be read; write it as 2026-05-12T14:00:00+02:00"));
        };
        let zone = self.zone.clone().unwrap_or(Zone::UTC);
        let instants = match offset {
            Some(offset) => Vec::from_iter(offset.from_local_datetime(&local).single().map(|time| time.to_utc())),
            None => zone.instants(local),
        };
        match instants[..] {
            [instant] => Ok(instant.into()),
            _ => Err(format!("{shown:?} occurs twice or never in {zone}, as the clocks changed; add its offset")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first of a file's times, in UTC to the minute.
    fn first_time(texts: &[&str]) -> Option<String> {
        let mut dates = Dates::new(None, Zone::named("Europe/Berlin").ok());
        for (line, text) in (1..).zip(texts) {
            dates.observe(text, None, line, &mut Notes::default());
        }
        dates.settle(&mut Notes::default()).ok()?;
        Some(dates.parse(texts[0]).ok()?.utc().format("%F %R").to_string())
    }

    #[test]
    fn the_file_settles_the_order_and_doubt_is_refused() {
        for (texts, expected) in [
            (&["01/02/2026 12:00", "13/02/2026"][..], Some("2026-02-01 11:00")),
            (&["01/02/2026 12:00", "02/13/2026"], Some("2026-01-02 11:00")),
            (&["01/02/2026", "03/04/2026"], None),
            (&["13/02/2026", "02/13/2026"], None),
            (&["26-05-13 14:05", "26-05-14 09:00", "25-12-01 09:00"], None),
            (&["26/05/13", "26/05/14"], None),
            (&["13-05-26 12:00", "14-05-26", "01-12-25"], Some("2026-05-13 10:00")),
            (&["13/05/26 12:00", "13/05/25", "13/05/99"], Some("2026-05-13 10:00")),
            (&["07/07/2026 12:00"], Some("2026-07-07 10:00")),
            (&["2026-10-25 02:30"], None),
            (&["2026-03-29 02:30"], None),
            (&["2026-10-25 02:30 +01:00"], Some("2026-10-25 01:30")),
        ] {
            assert_eq!(first_time(texts).as_deref(), expected, "{texts:?}");
        }
    }
}
