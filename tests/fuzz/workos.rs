//! The bodies that WorkOS's SDKs send.

use annal_compat::fuzzing::{EXPORT_FIELDS, read_filter, translate};
use annal_shared::model::Filter;
use annal_shared::model::entry::Draft;
use annal_shared::model::redact::Redactor;

use super::{open_object, stored};

pub(super) fn seeds() -> Vec<String> {
    let seeds = [
        r#"{"event":{"action":"a","occurred_at":"2026-05-12T14:00:00Z","version":1,"actor":{"id":"u","type":"user","name":"é","metadata":{"a":1}},
            "targets":[{"id":1,"type":"t"},{"id":2,"type":"t","metadata":{"b":[]}}],"context":{"location":"::1","user_agent":"x"},"metadata":{"c":{}}}}"#,
        r#"{"range_start":"2026-01-01","range_end":"2026-02-01","actions":["a.*","b\" OR \\"],"actor_ids":[7],"targets":["t"]}"#,
    ];
    seeds.map(String::from).into()
}

pub(super) fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let entry = open_object(&text, &["event"]).and_then(|mut body| translate(&mut body).ok());
    let entry = entry.and_then(|entry| Draft::from_json(entry, &Redactor::default()).ok()).and_then(stored);
    let filter = open_object(&text, &EXPORT_FIELDS).and_then(|mut body| read_filter(&mut body).ok());
    if let Some(filter) = &filter {
        assert_eq!(&Filter::parse(filter.to_pairs()).unwrap(), filter, "the export's worker reads it from these");
    }
    entry.is_some() || filter.is_some()
}
