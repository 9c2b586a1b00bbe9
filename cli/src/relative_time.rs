//! Times such as `1h` and `yesterday`, which the API does not take.

use annal_shared::model::{DAY, HOUR, MINUTE, Timestamp, Zone};

/// The length of `90s`, `15m`, `1h`, `7d` or `2w`.
pub fn span_seconds(text: &str) -> Option<i64> {
    let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    let unit_seconds = match unit {
        "s" => 1,
        "m" => MINUTE,
        "h" => HOUR,
        "d" => DAY,
        "w" => 7 * DAY,
        _ => return None,
    };
    count.parse::<i64>().ok()?.checked_mul(unit_seconds)
}

/// What the API takes for `text`, if that is relative. A day is one in `zone`, as any other date is.
pub fn resolve(text: &str, now: Timestamp, zone: &Zone) -> Option<String> {
    let today = zone.local(now.utc()).date_naive();
    Some(match text {
        "now" => now.to_string(),
        "today" => today.to_string(),
        "yesterday" => today.pred_opt()?.to_string(),
        _ => now.plus_seconds(-span_seconds(text)?).to_string(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_count_back_and_days_are_dates() {
        let now = Timestamp::parse("2026-03-01T00:30:00Z").unwrap();
        for (text, resolved) in [
            ("now", Some("2026-03-01T00:30:00.000000Z")),
            ("90s", Some("2026-03-01T00:28:30.000000Z")),
            ("15m", Some("2026-03-01T00:15:00.000000Z")),
            ("1h", Some("2026-02-28T23:30:00.000000Z")),
            ("7d", Some("2026-02-22T00:30:00.000000Z")),
            ("2w", Some("2026-02-15T00:30:00.000000Z")),
            ("today", Some("2026-03-01")),
            ("yesterday", Some("2026-02-28")),
            ("2026-01-01", None),
            ("12", None),
            ("h", None),
            ("1M", None),
            ("-1h", None),
            ("1h30m", None),
            ("9223372036854775807w", None),
        ] {
            assert_eq!(resolve(text, now, &Zone::UTC).as_deref(), resolved, "{text}");
        }
    }
}
