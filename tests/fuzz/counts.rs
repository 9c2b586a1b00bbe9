//! The parameters of statistics, with commas only in the last: interval, time zone, two entries' times, top lists.

use annal_shared::model::Filter;
use annal_shared::model::stats::{StatsOptions, Tally};
use serde_json::json;

pub(super) fn seeds() -> Vec<String> {
    let seeds = [
        "day,America/St_Johns,2006-10-29T03:00Z,2006-11-02,actor,ip",
        ",Pacific/Apia,2011-12-29T12:00Z,2012-01-01,result",
        "year,+05:45,1970-01-01,2026-01-01,",
        "week,Europe/Berlin,1893-03-31T23:00Z,1893-04-09,",
    ];
    seeds.map(String::from).into()
}

/// The buckets follow one another, and hold each entry once.
pub(super) fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let parts: Vec<_> = text.splitn(5, ',').map(|part| Some(part).filter(|part| !part.is_empty())).collect();
    let [interval, zone, first, second, top] = parts[..] else { return false };
    let Ok(options) = StatsOptions::parse(interval, zone, top) else { return false };
    let mut tally = Tally::new(&options, &Filter::default()).unwrap();
    for time in [first, second] {
        let Some(stored) = super::stored_entry(&json!({"action": "a", "occurred_at": time}).to_string()) else {
            return false;
        };
        tally.add(&stored.entry);
    }
    let Ok(stats) = tally.into_stats(true) else { return false };
    assert_eq!((stats.total, stats.buckets.iter().map(|bucket| bucket.count).sum()), (2, 2));
    assert!(stats.buckets.is_sorted_by(|earlier, later| earlier.start < later.start), "{:?}", stats.buckets);
    true
}
