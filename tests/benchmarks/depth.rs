//! The time from a request's text to a stored entry, for the same fields at two depths.

use std::time::Instant;

use annal_shared::model::Timestamp;
use annal_shared::model::entry::{Draft, Stamp};
use annal_shared::model::redact::Redactor;
use serde_json::{Value, json};

use crate::{median, table};

const RUNS: usize = 21;
const FIELDS: usize = 20_000;

fn entry_at(depth: usize) -> String {
    let snapshot = |last: usize| {
        let fields = (1..=FIELDS).map(|n| (format!("field{n}"), json!(if n == FIELDS { last } else { n }))).collect();
        (0..depth).fold(fields, |inner: Value, _| json!({"a": inner}))
    };
    json!({"key": "k", "action": "a", "before": snapshot(1), "after": snapshot(2)}).to_string()
}

pub fn run() {
    let (texts, tenant) = ([entry_at(1), entry_at(60)], annal_tests::tenant("acme"));
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..RUNS {
        for (text, times) in texts.iter().zip(&mut times) {
            let started = Instant::now();
            let draft = Draft::from_text(text, &Redactor::default()).unwrap();
            draft.fingerprint();
            draft
                .finish(Stamp { tenant: &tenant, recorded_by: "k", now: Timestamp::now(), retention_days: None })
                .unwrap();
            times.push(started.elapsed());
        }
    }
    let [shallow, deep] = times.map(median);
    table("One change among many fields", &["Fields", "At depth 1, ms", "At depth 60, ms", "Ratio"]);
    println!("| {FIELDS} | {shallow:.1} | {deep:.1} | {:.2} |", deep / shallow);
}
