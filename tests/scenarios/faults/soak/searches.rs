//! Searches and counts under faults, against what the plain matcher makes of the tenant's entries.

use std::cell::Cell;
use std::time::Instant;

use annal_shared::model::{Entry, Filter};
use serde_json::Value;

use super::customer::{Customer, LEAK, LEAVER};
use crate::{column, sorted};

fn keys(entries: &[Value]) -> Vec<&str> {
    sorted(column(entries, "/key"))
}

fn parsed(entries: &[Value]) -> Vec<Entry> {
    entries.iter().map(|entry| serde_json::from_str(&entry.to_string()).unwrap()).collect()
}

fn matching_keys<'a>(entries: &'a [Entry], search: &str) -> Vec<&'a str> {
    let filter = Filter::parse([("search", search)]).unwrap();
    sorted(entries.iter().filter(|entry| filter.matches(entry)).filter_map(|entry| entry.key.as_deref()).collect())
}

impl Customer<'_> {
    /// The early entries must be found, each once, whatever the indexer and the eraser are doing to their splits.
    pub async fn search_early_entries_until(&self, is_done: &Cell<bool>, early: &[Value]) {
        let early = parsed(early);
        for lot in (0..self.lots()).cycle().take_while(|_| !is_done.get()) {
            let (search, started) = (format!("lot{lot}x metadata.is_early:true"), Instant::now());
            let found = self.history(&[("search", &search)]).await;
            assert_eq!(keys(&found), matching_keys(&early, &search), "{search} in {}", self.tenant);
            let rest = Instant::now() + self.pause() + 2 * started.elapsed();
            self.soak.wait_for("a pause", async || (is_done.get() || Instant::now() > rest).then_some(())).await;
        }
    }

    /// `entries` are all that the tenant has, and no longer change.
    pub async fn compare_searches_with(&self, entries: &[Value]) {
        let entries = parsed(entries);
        let searches = [
            "lot1x".to_owned(),
            "(lot2x OR lot3x) -project:1".into(),
            "ip:203.0.113.4/31 result:denied,success".into(),
            format!("\"{LEAVER}\" actor:3"),
            format!("{LEAK} actor:5"),
        ];
        for search in searches.map(|search| format!("action:soak {search}")) {
            let (expected, case) = (matching_keys(&entries, &search), format!("{search} in {}", self.tenant));
            assert_eq!(keys(&self.history(&[("search", &search)]).await), expected, "{case}");
            let exact_count = async || {
                let stats =
                    self.insist(|api| api.request("GET", "/v1/stats").query(&[("search", &search)])).await.json();
                let buckets =
                    stats["buckets"].as_array().unwrap().iter().map(|bucket| bucket["count"].as_u64().unwrap());
                let total = stats["total"].as_u64().unwrap();
                assert!(total == buckets.sum::<u64>() && total <= expected.len() as u64, "{case}: {stats}");
                (stats["is_exact"] == true).then_some(total)
            };
            assert_eq!(self.soak.wait_for(&case, exact_count).await, expected.len() as u64, "{case}");
        }
    }
}
