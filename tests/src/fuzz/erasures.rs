//! The request for an erasure on the first line, and on the second an entry for it to amend.

use annal_shared::entry::Entry;
use annal_shared::json::{Json, to_text};
use annal_shared::limits::ENTRY_DEPTH;
use annal_shared::model::erasure::{Request, Rules, Subject};
use annal_shared::time::Timestamp;
use uuid::Uuid;

use super::{open_object, stored_entry, tenant};

pub(super) fn seeds() -> Vec<String> {
    let entry = r#"{"key":"k/Zoë Ito","action":"a","actor":{"id":"u_1","label":"Zoë Ito <z@x.io>"},"target":{"type":"user","id":"u_1"},
        "context":{"ip":"::1","endpoint":"/?q=Zo%C3%AB+Ito"},"before":{"name":"ZOË ITO"},"after":{"Zoë Ito":[9001234]},"metadata":{"a":"\"Zo\\u00eb Ito\""}}"#;
    let subjects = [
        r#""person":{"id":"u_1","type":"user","also":["u_1","9001234"]}"#,
        r#""text":"Zoë Ito","dry_run":true"#,
        r#""text":"900123""#,
        r#""recorded_before":"2026-01-01""#,
    ];
    let only_escaped = [r#"{"reason":"r","text":"say \"a\\b\""}"#, r#"{"action":"a","summary":"I say \"a\\b\""}"#];
    let seeds = subjects.map(|subject| format!("{{\"reason\":\"r\",{subject}}}\n{entry}"));
    seeds.into_iter().chain([only_escaped.join("\n")]).collect()
}

/// Every value in `value`, and every member's name.
fn texts(value: &Json) -> Vec<String> {
    match value {
        Json::Array(items) => items.iter().flat_map(texts).collect(),
        Json::Object(members) => {
            members.iter().flat_map(|(name, member)| [vec![name.clone()], texts(member)].concat()).collect()
        }
        Json::Null | Json::Bool(_) => Vec::new(),
        other => vec![other.as_str().map_or_else(|| other.to_string(), String::from)],
    }
}

/// An amended entry reads back, is the same each time, and has lost the text. The quick look never spares one.
pub(super) fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let Some((request, sent)) = text.split_once('\n') else { return false };
    let request = open_object(request, &Request::FIELDS).map(|body| Request::read(body, &tenant(), Timestamp::now()));
    let (Some(Ok(Request { mut subject, .. })), Some(original)) = (request, stored_entry(sent)) else { return false };
    if let Subject::Person(person) = &mut subject {
        person.learn_from(&original.entry);
    }
    let Some(rules) = Rules::of(&subject) else { return true };
    let amend = || rules.amend(&original.entry, Uuid::max()).map(|entry| to_text(&entry));
    let left = amend();
    assert_eq!(left, amend(), "its hash is signed before it is stored");
    assert!(left.is_none() || rules.may_concern(&original.text), "the erasure would pass over {}", original.text);

    let left = left.unwrap_or(original.text);
    let entry: Entry = serde_json::from_str(&left).unwrap();
    assert_eq!((to_text(&entry), entry.parsed_changes().is_ok()), (left.clone(), true));
    // A text with a bracket can come about anew, beside the mark that takes its place.
    if let Subject::Text(erased) = &subject
        && !erased.contains(['[', ']'])
    {
        let metadata = entry.metadata.map(|metadata| Json::parse(metadata.get(), ENTRY_DEPTH).unwrap());
        let places = metadata.iter().flat_map(texts).chain(entry.summary).chain(entry.key).chain(entry.project);
        assert_eq!(places.into_iter().find(|text| text.contains(erased)), None);
    }
    true
}
